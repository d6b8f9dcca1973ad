"""Data that is carried for others: the recorder, waybills, CAN, pass-through, GZIP and keys."""

from collections.abc import Sequence

from decoders.jt808.messages.message import REPLY_SERIAL, Message, Reply
from decoders.jt808.messages.parameters import CAN_ID
from decoders.jt808.peripherals import PERIPHERAL_FRAME
from decoders.jt808.rsa import BLOCK_BYTES
from decoders.layout import U8, U16, U32, Bytes, Derived, Digits, Except, Field, List, Maybe, PerEdition, Record
from decoders.layout.numbers import Prefix

_RECORDER_COMMAND = Field("command", U8, "The command word of GB/T 19056.")
_RECORDER_MARK = b"\x55\x7a"
_CAN_FRAME = Record("CanFrame", "One frame of a CAN bus.", CAN_ID, Field("data", Bytes(8), "Its data."))
_PASS_THROUGH = (
    Field("kind", U8, "0x00 GNSS, 0x0b IC card, 0x41 and 0x42 serial ports, 0xf0 to 0xff the vendor's.", default=0x41),
    Field("data", Bytes(prefix=PerEdition[Prefix](None, {"draft": (U32, U16)})), "The bytes passed on.", default=b""),
    Derived("peripheral_frames", List(PERIPHERAL_FRAME), "The data as frames of appendix A; it can stand for `data`."),
)


def _recorder_forms(body: bytes, edition: str) -> Sequence[str]:
    later = "2013" if edition == "draft" else edition
    return (later,) if edition == "2019" or body.startswith(_RECORDER_MARK, 3) else ("draft", later)


def _pass_through_forms(body: bytes, edition: str) -> Sequence[str]:
    """The draft's two lengths are only believed if they are exact, and if more than padding suggests them."""
    if edition == "2019":
        return (edition,)
    return ("draft", "2013") if edition == "draft" or len(body) > 7 else (edition,)


def _key(owner: str) -> tuple[Field, Field]:
    return (
        Field("exponent", U32, f"The e of the {owner}'s key."),
        Field("modulus", Bytes(BLOCK_BYTES), f"The n of the {owner}'s key."),
    )


MESSAGES = (
    Message(
        0x8700,
        "query_recorder",
        "Ask the driving recorder for data.",
        _RECORDER_COMMAND,
        Except("draft", Maybe(Field("data", Bytes(), "A whole GB/T 19056 packet."))),
        reply=Reply(0x0700),
    ),
    Message(
        0x0700,
        "recorder_data",
        "Data of the driving recorder.",
        Except("draft", REPLY_SERIAL),
        _RECORDER_COMMAND,
        Field("data", Bytes(prefix=PerEdition[Prefix](None, {"draft": (U16, U16)})), "As in GB/T 19056."),
        forms=_recorder_forms,
    ),
    Message(
        0x8701,
        "set_recorder",
        "Send settings to the driving recorder.",
        _RECORDER_COMMAND,
        Field("data", Bytes(), "As in GB/T 19056."),
    ),
    Message(
        0x0701, "waybill", "An electronic waybill.", Maybe(Field("data", Bytes(prefix=U32), "The waybill's bytes."))
    ),
    Message(
        0x0705,
        "can_data",
        "Frames of the vehicle's CAN buses.",
        Field("count", U16, "How many frames the terminal says there are.", default=None),
        Field("time_of_day", Digits(5), "Of the first frame on the terminal's clock: hhmmss, then four digits of ms."),
        Field("frames", List(_CAN_FRAME, lenient=True), "The frames that are whole."),
    ),
    Message(
        0x8900, "pass_down", "Pass bytes to a device behind the terminal.", *_PASS_THROUGH, forms=_pass_through_forms
    ),
    Message(0x0900, "pass_up", "Bytes from a device behind the terminal.", *_PASS_THROUGH, forms=_pass_through_forms),
    Message(
        0x8A00,
        "platform_key",
        "Send the platform's public RSA key and ask for the terminal's. By default it is that of rsa_key_file.",
        Maybe(*_key("platform")),
        reply=Reply(0x0A00),
    ),
    Message(0x0A00, "terminal_key", "The terminal's public RSA key.", *_key("terminal")),
)
