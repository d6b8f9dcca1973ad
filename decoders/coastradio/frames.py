"""One frame of table 3: header, type, id, command, parameters, parity, trailer."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from struct import calcsize
from typing import Any, NamedTuple

from decoders.coastradio import messages
from decoders.coastradio.devices import Kind
from decoders.coastradio.messages import RadioCommand
from decoders.coastradio.options import RadioOptions
from decoders.layout import LayoutError, Record
from decoders.protocol import EncodeError, FrameError

HEADER = b"\xad\xb3\xe6"
TRAILER = b"\xa6\x12\xbb"
ID_BYTES = 5
TAIL_BYTES = 1 + len(TRAILER)
MAX_PARAMETER_BYTES = 8199

VARIABLE_SIZES = {
    messages.DSC_TRANSMITTER_STATUS: range(7, 264),
    messages.NAVTEX_STATUS: range(7, MAX_PARAMETER_BYTES + 1),
    messages.SEND_NAVTEX: range(8193),
    messages.UNKNOWN: range(MAX_PARAMETER_BYTES + 1),
}
_COUNTED = {messages.DSC_RECEIVED: (0, 1), messages.SEND_DSC: (1, 3)}
"""Where the count of symbols is, and how many bytes are not symbols."""


class Head(NamedTuple):
    device_type: int | None
    """None, like the id, when the bytes do not fit the coding."""
    device_id: str | None
    number: int
    kind: Kind | None


class Form(NamedTuple):
    """One way to read a command number."""

    name: str
    record: Record
    from_radio: bool


class RadioMessage(NamedTuple):
    head: Head
    form: Form
    values: dict[str, Any]


def head_size(options: RadioOptions) -> int:
    return len(HEADER) + (2 if options.type_coding == "ascii" else 1) + ID_BYTES + 2


def parity(data: bytes | bytearray, options: RadioOptions) -> int:
    folded, size = int.from_bytes(data), len(data)
    while size > 1:
        size = (size + 1) // 2
        folded = folded >> 8 * size ^ folded & (1 << 8 * size) - 1
    return folded ^ 0xFF if options.parity == "odd" else folded


def read_head(frame: bytes, options: RadioOptions) -> Head:
    end = head_size(options)
    type_bytes, id_bytes = frame[len(HEADER) : end - 2 - ID_BYTES], frame[end - 2 - ID_BYTES : end - 2]
    device_type = _read_number(type_bytes, options.type_coding)
    device_id = _read_number(id_bytes, options.id_coding)
    number = int.from_bytes(frame[end - 2 : end])
    kind = options.kind or messages.guess_kind(number, device_type)
    return Head(device_type, None if device_id is None else str(device_id), number, kind)


def _read_number(data: bytes, coding: str) -> int | None:
    match coding:
        case "binary":
            return int.from_bytes(data)
        case "bcd":
            digits = data.hex().encode()
        case "digits":
            digits = bytes(byte + 48 if byte <= 9 else 0 for byte in data)
        case _:
            digits = data
    return int(digits) if digits.isdigit() else None


def _write_number(number: int, size: int, coding: str) -> bytes:
    if coding == "binary":
        return number.to_bytes(size)
    places = 2 if coding == "bcd" else size
    digits = f"{number:0{places}}"
    if len(digits) > places:
        raise EncodeError(f"{number} does not fit {places} digits")
    return (
        bytes.fromhex(digits) if coding == "bcd" else digits.encode() if coding == "ascii" else bytes(map(int, digits))
    )


def forms_of(command: RadioCommand) -> list[Form]:
    forms = [Form(command.reply_name, command.reply, True)] if command.reply else []
    return [*forms, Form(command.name, command.request, False)] if command.request else forms


def forms(head: Head, options: RadioOptions) -> list[Form]:
    """The ways to read a frame, the expected sender's first, since nothing in it says which way it travels."""
    command = messages.by_number(head.kind, head.number, options)
    if command is None:
        return [Form("unknown", messages.UNKNOWN, True)]
    return forms_of(command) if options.sent_by == "radio" else forms_of(command)[::-1]


def sizes(record: Record, parameters: bytes | bytearray) -> Sequence[int]:
    """How long parameters may be, from their first two bytes."""
    if record in _COUNTED:
        count_at, others = _COUNTED[record]
        padded = others + messages.DSC_BYTES
        return (others + parameters[count_at], padded) if len(parameters) > count_at else (padded,)
    return VARIABLE_SIZES.get(record) or (_fixed_size(record),)


@cache
def _fixed_size(record: Record) -> int:
    return calcsize(">" + "".join(member.format("") or "" for member in record.members))


def verify(frame: bytes, options: RadioOptions) -> Head:
    if len(frame) < head_size(options) + TAIL_BYTES:
        raise FrameError(f"a frame has at least {head_size(options) + TAIL_BYTES} bytes, not {len(frame)}")
    if not (frame.startswith(HEADER) and frame.endswith(TRAILER)):
        raise FrameError("a frame starts with adb3e6 and ends with a612bb")
    if (computed := parity(frame[len(HEADER) : -TAIL_BYTES], options)) != frame[-TAIL_BYTES]:
        raise FrameError(
            f"wrong parity checksum: the frame has {frame[-TAIL_BYTES]:02x}, its bytes give {computed:02x}"
        )
    head = read_head(frame, options)
    if head.device_type is None or head.device_id is None:
        raise FrameError("the type or the id is not digits; see the options type_coding and id_coding")
    return head


def form_of(head: Head, parameters: bytes, options: RadioOptions) -> Form:
    candidates = forms(head, options)
    fitting = [form for form in candidates if len(parameters) in sizes(form.record, parameters)]
    if not fitting:
        raise FrameError(f"{candidates[0].name} of a {head.kind} cannot have {len(parameters)} bytes of parameters")
    # A result is 0 or 1, so a greater single byte is a setting on its way to the radio.
    if fitting[0].record is messages.RESULT and parameters[0] > 1:
        if len(fitting) == 1:
            raise FrameError(f"a result is 0 or 1, not {parameters[0]}")
        return fitting[1]
    return fitting[0]


def read(frame: bytes, options: RadioOptions) -> RadioMessage:
    head = verify(frame, options)
    parameters = frame[head_size(options) : -TAIL_BYTES]
    form = form_of(head, parameters, options)
    try:
        return RadioMessage(head, form, form.record.decode(parameters))
    except LayoutError as error:
        raise FrameError(f"{form.name}: {error}") from None


def write(
    device_type: int, device_id: str, number: int, record: Record, values: Mapping[str, Any], options: RadioOptions
) -> bytes:
    is_navtex = record in (messages.SEND_NAVTEX, messages.NAVTEX_STATUS)
    try:
        parameters = record.encode(values, "padded" if (options.pad_navtex if is_navtex else options.pad_dsc) else "")
    except LayoutError as error:
        raise EncodeError(str(error)) from None
    if len(parameters) not in sizes(record, parameters):
        raise EncodeError(f"{len(parameters)} bytes of parameters are too many")
    covered = (
        _write_number(device_type, 2 if options.type_coding == "ascii" else 1, options.type_coding)
        + _write_number(int(device_id), ID_BYTES, options.id_coding)
        + number.to_bytes(2)
        + parameters
    )
    return HEADER + covered + bytes([parity(covered, options)]) + TRAILER


def request(device_id: str, name: str, values: Mapping[str, Any], options: RadioOptions) -> bytes:
    """A frame for a radio. Its configured kind alone picks the number: 0x0508 is an antenna or the PTT."""
    kind = options.kind
    if kind is None:
        raise EncodeError(f"set the radio's option `kind` first, to one of {', '.join(Kind)}")
    command = messages.by_name(kind, name, options)
    if command is None or command.request is None:
        option, _, kinds = messages.MAKERS_COMMANDS.get(name, ("", None, ()))
        hint = f"; the standard has no such command, so give the maker's number in `{option}`" if kind in kinds else ""
        raise EncodeError(f"{name} is unsupported on a radio of kind {kind}{hint}")
    return write(options.device_type(kind), device_id, command.number, command.request, values, options)


def canonical_id(text: str) -> str:
    text = text.strip()
    if not re.fullmatch(r"[0-9]{1,13}", text) or int(text) >> 8 * ID_BYTES:
        raise ValueError("a radio's id is a decimal number below 2^40; its 18-digit code is the option device_code")
    return str(int(text))
