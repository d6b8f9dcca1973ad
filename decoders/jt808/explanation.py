"""A frame byte by byte, as it is on the wire."""

import re
from collections.abc import Iterator
from contextlib import suppress

from decoders.jt808 import framing, variants
from decoders.jt808.decoding import Reading, suggested_edition
from decoders.jt808.dialects.reading import read_extra, read_message
from decoders.jt808.dialects.suggesting import in_words
from decoders.jt808.framing import ENCRYPTION, FLAG, LENGTH, SPLIT, VERSIONED, Frame
from decoders.jt808.messages import MESSAGES
from decoders.options import parse_zone
from decoders.protocol import FrameError, Span

Step = tuple[int, str, str]
"""A count of unescaped bytes, a name and a value."""

_WIRE_BYTE = re.compile(rb"\x7d[\x01\x02]|.", re.DOTALL)


def explain(frame: bytes, context: Reading) -> list[Span]:
    if variants.TEXT_FRAME.fullmatch(frame):
        return [Span(frame, "text_frame", repr(frame.decode("gb18030", "replace")))]
    flag = variants.E7 if variants.E7_OPENING.match(frame) else FLAG
    if not frame.startswith(flag):
        return [Span(frame, "unread", "a frame begins with 0x7e")]
    escaped, closing, beyond = frame[1:].partition(flag)
    wire_bytes = (_WIRE_BYTE if flag == FLAG else variants.E7_WIRE_BYTE).findall(escaped)
    data = framing.unescape(escaped) if flag == FLAG else variants.unescape_e7(escaped)
    spans, at = [Span(flag, "flag", "")], 0
    for size, name, value in _steps(data, flag, bool(closing), context):
        spans.append(Span(b"".join(wire_bytes[at : at + size]), name, value))
        at += size
    spans.append(Span(flag, "flag", "") if closing else Span(b"", "unread", f"the closing 0x{flag.hex()} is missing"))
    return [*spans, Span(beyond, "unread", "bytes after the frame's end")] if beyond else spans


def _steps(data: bytes, flag: bytes, closed: bool, context: Reading) -> Iterator[Step]:
    content = data[:-1] if closed else data
    try:
        frame = (
            framing.read_header(content, context.options.binary_imei)
            if flag == FLAG
            else framing.read_e7_header(content)
        )
    except FrameError as error:
        yield len(data), "unread", str(error)
        return
    zone, whole = parse_zone(context.options.time_zone), frame.total <= 1 and not frame.attributes & ENCRYPTION
    vendor = read_message(context.options.spoken, frame.message_id, frame.body, zone) if whole else None
    yield from _header(frame, vendor[0].name if vendor else "unknown")
    if vendor and frame.body:
        yield len(frame.body), "vendor", in_words(vendor[1])
    else:
        yield from _body(frame, context)
    if closed:
        right = framing.xor(content)
        yield 1, "checksum", "right" if data[-1] == right else f"wrong: the bytes give 0x{right:02x}"


def _header(frame: Frame, other_name: str) -> Iterator[Step]:
    message = MESSAGES.get(frame.message_id)
    yield 2, "message_id", f"0x{frame.message_id:04x} {message.name if message else other_name}"
    length = frame.attributes & LENGTH
    notes = [
        f"length {length}" if length == len(frame.body) else f"length {length}, but {len(frame.body)} bytes follow"
    ]
    marks = {ENCRYPTION: "encrypted", SPLIT: "sub-packet", VERSIONED: "version bit"}
    yield 2, "attributes", ", ".join(notes + [mark for bits, mark in marks.items() if frame.attributes & bits])
    if frame.version is not None:
        yield 1, "version", str(frame.version)
    yield len(frame.address) - (frame.version is not None), "phone", frame.device_id
    yield 1 if frame.framing == variants.SHORT_HEADER else 2, "serial", str(frame.serial)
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
        value = row.value
        if row.name.endswith("other_extras"):  # its id and length come just before it
            extra = frame.body[row.start - 2], frame.body[row.start : row.end]
            if (found := read_extra(context.options.spoken, *extra, zone)) and (words := in_words(found)):
                value = f"{value}, and read as: {words}"
        yield row.end - row.start, row.name, value
