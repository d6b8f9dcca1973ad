"""Replies, registration and the upkeep of a terminal (8.1 to 8.11)."""

from collections.abc import Iterable, Sequence
from datetime import UTC
from typing import Any

from decoders.jt808.messages.codes import codes
from decoders.jt808.messages.message import REPLY_SERIAL, Message, Reply, any_form
from decoders.jt808.messages.parameters import GNSS_SYSTEMS, PLATE_COLOUR
from decoders.layout import (
    U8,
    U16,
    U32,
    BcdTime,
    Bytes,
    Code,
    Column,
    Digits,
    Except,
    Field,
    Flags,
    LayoutError,
    List,
    Member,
    Only,
    Output,
    PerEdition,
    Source,
    Text,
    Values,
    When,
    one_of,
)
from decoders.layout.numbers import Prefix

_GENERAL_REPLY = (
    REPLY_SERIAL,
    Field("reply_id", U16, "The id of the message that this answers."),
    Field(
        "result",
        codes("success", "failure", "malformed", "unsupported", "alarm_handled"),
        "How it was taken.",
        default="success",
    ),
)
_RESEND = (
    Field("first_serial", U16, "The serial number of the message's first sub-packet."),
    Field("packets", List(U16, PerEdition[Prefix](U8, {"2019": U16})), "The missing sub-packets, counted from 1."),
)
REGISTRATION_RESULT = codes("success", "vehicle_taken", "unknown_vehicle", "terminal_taken", "unknown_terminal")
_UPGRADE_TARGET = Field(
    "target", Code(U8, {0: "terminal", 12: "card_reader", 52: "beidou_module"}), "What is upgraded.", default="terminal"
)
_USES = {0: "passenger", 1: "dangerous_goods", 2: "freight", 3: "taxi", 6: "disk_video", 7: "split_unit", 8: "trailer"}
_RADIOS = {0: "gprs", 1: "cdma", 2: "td_scdma", 3: "wcdma", 4: "cdma2000", 5: "td_lte", 7: "other"}

_SHORT_COLOUR_OFFSET, _COLOUR_OFFSET = 24, 36
_IMEI_BYTES, _SOFTWARE_BYTES = 15, 20


def _registration_forms(body: bytes, edition: str) -> Sequence[str]:
    """A long plate makes a body of 2011 as long as one of 2013. A colour is a small number, which text is not."""
    if edition == "2019":
        return ("2019", "2013", "2011")
    if len(body) <= _COLOUR_OFFSET:
        return ("2011",)
    colour_at_24, colour_at_36 = body[_SHORT_COLOUR_OFFSET], body[_COLOUR_OFFSET]
    is_short = 0 < colour_at_24 <= 9 or (colour_at_24 == 0 and colour_at_36 > 9 and body[_SHORT_COLOUR_OFFSET + 1] != 0)
    return ("2011",) if is_short else ("2013",)


def _authentication_forms(body: bytes, edition: str) -> Sequence[str]:
    """A bare code uses every byte of any body, so it must not compete with a code that has a length."""
    if edition != "2019":
        return (edition,)
    if body and len(body) >= 1 + body[0] + _IMEI_BYTES + _SOFTWARE_BYTES:
        return ("2019",)
    return ("2019+code_only",) if body and 0 < body[0] <= ord(" ") and body[0] < len(body) else ("2013",)


def _attribute_forms(body: bytes, edition: str) -> Sequence[str]:
    return ("2019", "2019+long_maker", "2013") if edition == "2019" else (edition, "2019", "2019+long_maker")


class _Separated(Member):
    """Optional texts with semicolons between them. Ports and minutes are decimal digits."""

    _TEXT = Text()

    def __init__(self, **docs: str) -> None:
        self._columns = [Column(name, self._TEXT, doc, optional=True) for name, doc in docs.items()]

    def columns(self) -> Iterable[Column]:
        return self._columns

    def _split(self, text: str) -> dict[str, Any]:
        parts = text.split(";", len(self._columns) - 1)
        return {column.name: part for column, part in zip(self._columns, parts, strict=False) if part}

    def read(self, source: Source, record: str) -> None:
        with source.inside("parameters"):
            source.line(f"{record}.update({source.constant(self._split)}({self._TEXT.read(source)}))")

    def write(self, values: Values, output: Output) -> None:
        parts = {column.name: values.get(column.name) or "" for column in self._columns}
        for name, part in parts.items():
            if ";" in part:
                raise LayoutError(f"{name}: a semicolon would end the value")
        # Going back to the usual server takes no further parameters (table 14).
        self._TEXT.write("1" if parts.get("connection") == "1" else ";".join(parts.values()), output)
        values.written.update(parts)


_DIAL_UP = {
    "apn": "The access point.",
    "apn_user": "The user name at the access point.",
    "apn_password": "The password at the access point.",
    "host": "The server's address or name.",
    "tcp_port": "The server's TCP port.",
    "udp_port": "The server's UDP port.",
}
_TIME_LIMIT = "Minutes until the terminal goes back to its usual server; 0 is never."
_UPGRADE = _Separated(
    url="Where the upgrade is.",
    **_DIAL_UP,
    maker="The maker's code.",
    hardware="The hardware version.",
    firmware="The firmware version.",
    limit_min=_TIME_LIMIT,
)
_CONNECT = _Separated(
    connection="0 moves to the given server, 1 back to the usual one.",
    auth_code="The code for the given server.",
    **_DIAL_UP,
    limit_min=_TIME_LIMIT,
)
_CONTROLS = codes("upgrade", "connect", "power_off", "reset", "factory_reset", "data_off", "radio_off", start=1)

MESSAGES = (
    Message(0x0001, "terminal_reply", "The terminal's general reply.", *_GENERAL_REPLY),
    Message(
        0x8001,
        "general_reply",
        "The general reply. The result alarm_handled confirms a report's alarms.",
        *_GENERAL_REPLY,
    ),
    Message(0x0002, "heartbeat", "The terminal is alive."),
    Message(0x0003, "logout", "The terminal leaves its vehicle and gives up its auth code."),
    Message(0x0004, "query_time", "The terminal asks for the time."),
    Message(
        0x8004, "server_time", "Tell the time.", Field("time", BcdTime(UTC), "Sent in UTC, unlike every other time.")
    ),
    Message(0x0005, "terminal_resend_request", "The terminal asks for missing sub-packets.", *_RESEND, forms=any_form),
    Message(0x8003, "resend_request", "Ask for missing sub-packets.", *_RESEND, forms=any_form),
    Message(
        0x0100,
        "registration",
        "The terminal says which vehicle it is in.",
        Field("province", U16, "The first two digits of the GB/T 2260 code.", default=0),
        Field("city", U16, "The last four digits of the GB/T 2260 code.", default=0),
        Field("maker", Text(PerEdition(5, {"2019": 11}), or_hex=True), "The maker's code.", default=""),
        Field("model", Text(PerEdition(20, {"draft": 8, "2011": 8, "2019": 30})), "The terminal's model.", default=""),
        Field("terminal_id", Text(PerEdition(7, {"2019": 30}), or_hex=True), "The maker's id for it.", default=""),
        Field("plate_colour", PLATE_COLOUR, "The plate's colour; none means that `plate` is a VIN.", default="none"),
        Field("plate", Text(), "The vehicle's plate or VIN.", default=""),
        forms=_registration_forms,
    ),
    Message(
        0x8100,
        "registration_reply",
        "Answer a registration.",
        REPLY_SERIAL,
        Field("result", REGISTRATION_RESULT, "How it was taken.", default="success"),
        When(one_of("result", "success"), Field("auth_code", Text(), "The code to authenticate with.")),
    ),
    Message(
        0x0102,
        "authentication",
        "The terminal proves who it is.",
        Field("auth_code", Text(prefix=PerEdition[Prefix](None, {"2019": U8})), "The code that it was given."),
        Only(
            "2019",
            Except(
                "code_only",
                Field("imei", Text(_IMEI_BYTES), "The terminal's IMEI.", default=""),
                Field("software", Text(_SOFTWARE_BYTES), "The terminal's software version.", default=""),
            ),
        ),
        forms=_authentication_forms,
    ),
    Message(
        0x8105,
        "terminal_control",
        "Upgrade, redirect, reset or switch off the terminal. The 2019 edition has only connect and the two resets.",
        Field("command", _CONTROLS, "What to do."),
        When(one_of("command", "upgrade"), _UPGRADE),
        When(one_of("command", "connect"), _CONNECT),
    ),
    Message(0x8107, "query_attributes", "Ask what the terminal is.", reply=Reply(0x0107)),
    Message(
        0x0107,
        "attributes",
        "What the terminal is.",
        Flags("use_word", "uses", U16, _USES, "What it is made for."),
        Field("maker", Text(PerEdition(5, {"long_maker": 11}), or_hex=True), "The maker's code."),
        Field("model", Text(PerEdition(20, {"2019": 30})), "The terminal's model."),
        Field("terminal_id", Text(PerEdition(7, {"2019": 30}), or_hex=True), "The maker's id for it."),
        Field("iccid", Digits(10), "The number of its SIM card."),
        Field("hardware", Text(prefix=U8), "The hardware version."),
        Field("firmware", Text(prefix=U8), "The firmware version."),
        Flags("gnss_system_word", "gnss_systems", U8, GNSS_SYSTEMS, "The satellite systems that it can use."),
        Flags("radio_word", "radios", U8, _RADIOS, "The networks that it can use."),
        forms=_attribute_forms,
    ),
    Message(
        0x8108,
        "upgrade",
        "Send an upgrade package.",
        _UPGRADE_TARGET,
        Field("maker", Text(5, or_hex=True), "The maker's code."),
        Field("firmware", Text(prefix=U8), "The package's version."),
        Field("data", Bytes(prefix=U32), "The package."),
        reply=Reply(0x0108),
    ),
    Message(
        0x0108,
        "upgrade_result",
        "How an upgrade ended.",
        _UPGRADE_TARGET,
        Field("result", codes("success", "failure", "cancelled"), "How it ended."),
    ),
    Message(0x8204, "check_link", "Check that the terminal answers."),
)
