"""A frame byte by byte."""

from collections.abc import Iterator
from itertools import groupby

from decoders.firetruck.codec import LayoutCodec, codecs
from decoders.firetruck.decoding import CAN_ID_BYTES, CAN_RECORD_BYTES, TAG_BYTES, TruckContext, chunks
from decoders.firetruck.framing import CRC_BYTES, HEADER_BYTES, OVERHEAD, MessageType, check_crc, header_orders
from decoders.firetruck.options import FireTruckOptions
from decoders.firetruck.signals import DATA_BYTES, Signal, Value
from decoders.firetruck.vehicles import describe_vehicle
from decoders.protocol import FrameError, Span

_TYPE_NAMES = {int(kind): kind.name.lower() for kind in MessageType}


def explain(frame: bytes, context: TruckContext) -> list[Span]:
    rows: list[Span] = []
    try:
        for row in _rows(frame, context.options):
            rows.append(row)  # the rows before a fault are kept
    except FrameError as error:
        rows.append(Span(frame[sum(len(row.data) for row in rows) :], "unreadable", str(error)))
    return rows


def _rows(frame: bytes, options: FireTruckOptions) -> Iterator[Span]:
    if len(frame) < OVERHEAD or frame[:2] not in (b"\xf5\x5f", b"\x5f\xf5"):
        raise FrameError(f"a frame starts with f55f and has at least {OVERHEAD} bytes")
    size = len(frame) - OVERHEAD
    order = min(header_orders(frame, options), key=lambda order: int.from_bytes(frame[9:11], order) != size)
    vehicle = describe_vehicle(frame[2:6], frame[6], order, options.province_coding)
    message_type, length = int.from_bytes(frame[7:9], order), int.from_bytes(frame[9:11], order)
    yield Span(frame[:2], "start", f"{order}-endian header")
    yield Span(frame[2:3], "province", f"{vehicle['province_code']} {vehicle['province'] or 'unknown'}")
    yield Span(frame[3:4], "brigade", str(vehicle["brigade"]))
    yield Span(frame[4:6], "number", str(vehicle["number"]))
    yield Span(frame[6:7], "vehicle_type", vehicle["type"] or "unknown")
    yield Span(frame[7:9], "message_type", f"{message_type:#06x} {_TYPE_NAMES.get(message_type, 'unknown')}")
    yield Span(frame[9:11], "length", str(length))
    if length != size:
        raise FrameError(f"the length says {length} bytes; the payload has {size}")
    if size:
        yield from _payload_rows(message_type, frame[HEADER_BYTES:-CRC_BYTES], options)
    variant, crc_order = check_crc(frame, options.crc, options.crc_order)
    yield Span(frame[-CRC_BYTES:], "crc", f"right: {variant}, {crc_order or 'little'}-endian")


def _payload_rows(message_type: int, payload: bytes, options: FireTruckOptions) -> Iterator[Span]:
    if message_type == MessageType.CAN:
        for chunk in chunks(payload, CAN_RECORD_BYTES, "CAN records"):
            can_id, codec = codecs(options).identify(chunk[:CAN_ID_BYTES])
            yield Span(chunk[:CAN_ID_BYTES], "can_id", f"{can_id:#010x} {codec.layout.name if codec else 'unknown'}")
            data = chunk[CAN_ID_BYTES:]
            yield from _signal_rows(codec, data) if codec else [Span(data, "data", "")]
    elif message_type == MessageType.EQUIPMENT_TAGS:
        yield from (Span(tag, "tag", tag.hex()) for tag in chunks(payload, TAG_BYTES, "equipment tags"))
    elif message_type == MessageType.BATTERY and len(payload) == DATA_BYTES:
        yield from _signal_rows(codecs(options).battery, payload)
    elif message_type == MessageType.START_STOP:
        yield Span(payload, "started", {0: "false", 1: "true"}.get(payload[0], "not available"))
    elif message_type in (MessageType.POSITION, MessageType.POSITION_2) and payload.startswith(b"$"):
        for line in payload.splitlines(keepends=True):
            yield Span(line, "sentence", line.decode("ascii", errors="replace").strip())
    else:
        yield Span(payload, "data", "")


def _signal_rows(codec: LayoutCodec, data: bytes) -> Iterator[Span]:
    values = codec.read(data)
    at = 0
    for (first, last), group in groupby(codec.layout.signals, lambda signal: (signal.first, signal.last)):
        if first - 1 > at:
            yield Span(data[at : first - 1], "undefined", "")
        for index, signal in enumerate(group):  # flags share their bytes, which the first one shows
            yield Span(b"" if index else data[first - 1 : last], signal.name, _text(signal, values[signal.name]))
        at = last
    if at < len(data):
        yield Span(data[at:], "undefined", "")


def _text(signal: Signal, value: Value) -> str:
    return "not available" if value is None else f"{str(value).lower()} {signal.unit or ''}".rstrip()
