"""What passes between the platform and the driver, and the vehicle's controls (8.16 to 8.27)."""

from collections.abc import Sequence

from decoders.jt808.messages.codes import codes
from decoders.jt808.messages.location import LOCATION, has_time_at
from decoders.jt808.messages.message import REPLY_SERIAL, Message, Reply, any_form
from decoders.jt808.messages.parameters import COUNT
from decoders.layout import (
    U8,
    U16,
    BcdTime,
    Digits,
    Except,
    Field,
    Flags,
    Item,
    Items,
    List,
    Maybe,
    Only,
    PerEdition,
    Record,
    Switch,
    Text,
    When,
    one_of,
    other_than,
)
from decoders.layout.members import FlagNames
from decoders.layout.numbers import Prefix

TEXT_CLASSES: FlagNames = {(3, 1): "service", (3, 2): "urgent", (3, 3): "notice"}
_TEXT_FLAGS = PerEdition[FlagNames](
    {0: "urgent", 2: "display", 3: "speak", 4: "advert_screen", 5: "can_fault"},
    {"2019": {**TEXT_CLASSES, 2: "display", 3: "speak", 5: "can_fault"}},
)
_LIST_ACTIONS = ("delete_all", "replace", "append", "modify")
_ACTION = Field("action", codes(*_LIST_ACTIONS), "What to do with the terminal's list.", default="append")
_EVENT = Record(
    "EventChoice",
    "An event that the driver can report.",
    Field("id", U8, "The event's id."),
    Except("ids_only", Field("text", Text(prefix=U8), "What the driver sees.", default="")),
)
_ANSWER = Record(
    "AnswerChoice",
    "An answer that the driver can pick.",
    Field("id", U8, "The answer's id."),
    Field("text", Text(prefix=U16), "What the driver sees."),
)
_SERVICE = Record(
    "MenuEntry",
    "A service that the driver can subscribe to.",
    Field("kind", U8, "The kind of information."),
    Field("name", Text(prefix=U16), "What the driver sees."),
)
_CONTACT = Record(
    "Contact",
    "An entry of the phone book.",
    Field("calls", codes("incoming", "outgoing", "both", start=1), "The calls that are allowed.", default="both"),
    Field("phone", Text(prefix=U8), "The phone number."),
    Field("name", Text(prefix=U8), "The contact's name."),
)
_DOORS_DOC = "What to do with the doors. The bit is the other way round in 2019, which is taken care of."

_NAME = Field("name", Text(prefix=U8), "The driver's name.", default="")
_ID_CARD = Field("id_card", Text(20), "The number of the driver's identity card.", default="")
_CERTIFICATE = Field(
    "certificate", Text(PerEdition(20, {"draft": 40, "2011": 40})), "The number of the driver's permit.", default=""
)
_AGENCY = Field("agency", Text(prefix=U8), "Who issued the permit.", default="")
_CARD_RESULTS = codes("success", "key_refused", "card_locked", "card_pulled", "checksum_wrong")


def _identity_forms(body: bytes, edition: str) -> Sequence[str]:
    with_card = "2019" if edition == "2019" else "2013"
    if body[:1] not in (b"\1", b"\2"):
        return ("2011", with_card)
    return (with_card, "2013") if has_time_at(body, 1) else (with_card, "2013", "2011")


MESSAGES = (
    Message(
        0x8300,
        "text",
        "Show or speak a text.",
        Flags("flag_word", "flags", U8, _TEXT_FLAGS, "How to present it.", default=["display", "speak"]),
        Only(
            "2019", Field("kind", codes("notice", "service", start=1), "The kind of text, in 2019.", default="notice")
        ),
        Field("text", Text(longest=1024), "Up to 1024 bytes of GBK."),
    ),
    Message(
        0x8301,
        "set_events",
        "Set the events that the driver can report. Not in the 2019 edition.",
        Field("action", codes(*_LIST_ACTIONS, "delete"), "What to do with the terminal's list.", default="append"),
        When(other_than("action", "delete_all"), Field("events", List(_EVENT, COUNT), "The events.")),
        # Whether an event to delete has an empty text or none is not said.
        forms=lambda body, edition: (*any_form(body, edition), f"{edition}+ids_only"),
    ),
    Message(0x0301, "event", "The driver reports an event.", Field("event_id", U8, "The event's id.")),
    Message(
        0x8302,
        "question",
        "Ask the driver a question. Not in the 2019 edition.",
        Flags("flag_word", "flags", U8, {0: "urgent", 3: "speak", 4: "advert_screen"}, "How to present it."),
        Field("question", Text(prefix=U8), "The question."),
        Field("answers", List(_ANSWER), "The answers to pick from."),
        reply=Reply(0x0302),
    ),
    Message(
        0x0302, "answer", "The driver answers a question.", REPLY_SERIAL, Field("answer_id", U8, "The answer picked.")
    ),
    Message(
        0x8303,
        "set_menu",
        "Set the services that the driver can subscribe to. Not in the 2019 edition.",
        _ACTION,
        Field("services", List(_SERVICE, COUNT), "The services.", default=()),
        forms=any_form,
    ),
    Message(
        0x0303,
        "subscription",
        "The driver subscribes to a service, or cancels it.",
        Field("kind", U8, "The kind of information."),
        Field("subscribe", Switch(), "False cancels."),
    ),
    Message(
        0x8304,
        "information",
        "Send news of a service. Not in the 2019 edition.",
        Field("kind", U8, "The kind of information."),
        Field("text", Text(prefix=PerEdition[Prefix](U16, {"draft": (U16, U16)})), "The news."),
        forms=any_form,
    ),
    Message(
        0x8400,
        "call_back",
        "Have the terminal call a number.",
        Field("mode", codes("call", "listen"), "Listening keeps the loudspeaker off.", default="call"),
        Field("phone", Text(longest=20), "The number to call."),
    ),
    Message(
        0x8401,
        "set_phone_book",
        "Set the phone book.",
        _ACTION,
        Field("contacts", List(_CONTACT, COUNT), "The contacts.", default=()),
        forms=any_form,
    ),
    Message(
        0x8500,
        "vehicle_control",
        "Lock or unlock the doors.",
        Except("2019", Field("doors", codes("unlock", "lock"), _DOORS_DOC)),
        Only(
            "2019",
            Items(U16, 1, "other_controls", Item(1, Field("doors", codes("lock", "unlock"), _DOORS_DOC)), count=U16),
        ),
        forms=lambda body, edition: (edition, "2013") if edition == "2019" else (edition,),
        reply=Reply(0x0500),
    ),
    Message(0x0500, "vehicle_control_reply", "The vehicle's state after a control.", REPLY_SERIAL, LOCATION),
    Message(0x8702, "query_driver", "Ask who is driving.", reply=Reply(0x0702)),
    Message(
        0x0702,
        "driver_identity",
        "Who is driving.",
        Only("draft 2011", _NAME, _ID_CARD, _CERTIFICATE, _AGENCY),
        Only(
            "2013 2019",
            Field("state", codes("card_in", "card_out", start=1), "The driver starts or ends a shift."),
            Field("time", BcdTime(), "When the card went in or out.", default=None),
            When(
                one_of("state", "card_in"),
                Field("card_result", _CARD_RESULTS, "How reading the card went.", default="success"),
                When(
                    one_of("card_result", "success"),
                    _NAME,
                    _CERTIFICATE,
                    _AGENCY,
                    Field("expiry", Digits(4), "The permit's last day, as YYYYMMDD.", default=""),
                    Only("2019", _ID_CARD),
                    Only("2013", Maybe(Field("id_card", Text(20), "Some terminals add it under the older header."))),
                ),
            ),
        ),
        forms=_identity_forms,
    ),
)
