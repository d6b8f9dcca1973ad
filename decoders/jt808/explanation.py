"""A frame byte by byte, as it is on the wire."""

import re
from collections.abc import Iterator
from contextlib import suppress

from decoders.jt808 import framing
from decoders.jt808.decoding import Reading, suggested_edition
from decoders.jt808.framing import ENCRYPTION, FLAG, LENGTH, SPLIT, VERSIONED, Frame
from decoders.jt808.messages import MESSAGES
from decoders.options import parse_zone
from decoders.protocol import FrameError, Span

Step = tuple[int, str, str]
"""A count of unescaped bytes, a name and a value."""

_WIRE_BYTE = re.compile(rb"\x7d[\x01\x02]|.", re.DOTALL)


def explain(frame: bytes, context: Reading) -> list[Span]:
    if not frame.startswith(FLAG):
        return [Span(frame, "unread", "a frame begins with 0x7e")]
    escaped, closing, beyond = frame[1:].partition(FLAG)
    wire_bytes = _WIRE_BYTE.findall(escaped)
    spans, at = [Span(FLAG, "flag", "")], 0
    for size, name, value in _steps(framing.unescape(escaped), bool(closing), context):
        spans.append(Span(b"".join(wire_bytes[at : at + size]), name, value))
        at += size
    spans.append(Span(FLAG, "flag", "") if closing else Span(b"", "unread", "the closing 0x7e is missing"))
    return [*spans, Span(beyond, "unread", "bytes after the frame's end")] if beyond else spans


def _steps(data: bytes, closed: bool, context: Reading) -> Iterator[Step]:
    content = data[:-1] if closed else data
    try:
        frame = framing.read_header(content, context.options.binary_imei)
    except FrameError as error:
        yield len(data), "unread", str(error)
        return
    yield from _header(frame)
    yield from _body(frame, context)
    if closed:
        right = framing.xor(content)
        yield 1, "checksum", "right" if data[-1] == right else f"wrong: the bytes give 0x{right:02x}"


def _header(frame: Frame) -> Iterator[Step]:
    message = MESSAGES.get(frame.message_id)
    yield 2, "message_id", f"0x{frame.message_id:04x} {message.name if message else 'unknown'}"
    length = frame.attributes & LENGTH
    notes = [
        f"length {length}" if length == len(frame.body) else f"length {length}, but {len(frame.body)} bytes follow"
    ]
    marks = {ENCRYPTION: "encrypted", SPLIT: "sub-packet", VERSIONED: "version bit"}
    yield 2, "attributes", ", ".join(notes + [mark for bits, mark in marks.items() if frame.attributes & bits])
    if frame.version is not None:
        yield 1, "version", str(frame.version)
    yield len(frame.address) - (frame.version is not None), "phone", frame.device_id
    yield 2, "serial", str(frame.serial)
    if frame.attributes & SPLIT:
        yield 2, "total", str(frame.total)
        yield 2, "index", str(frame.index)


def _body(frame: Frame, context: Reading) -> Iterator[Step]:
    message = MESSAGES.get(frame.message_id)
    if message is None or frame.total > 1 or frame.attributes & ENCRYPTION:
        if frame.body:
            reason = "part of a message" if frame.total > 1 else "encrypted" if message else "not in the standard"
            yield len(frame.body), "data", reason
        return
    edition, zone = suggested_edition(frame.address, context.options), parse_zone(context.options.time_zone)
    with suppress(FrameError):
        edition = message.read(frame.body, edition, zone)["edition"]
    for row in message.record.explain(frame.body, edition, zone):
        yield row.end - row.start, row.name, row.value
