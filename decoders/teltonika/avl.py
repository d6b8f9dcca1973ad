"""The records of Codecs 8, 8E and 16.

A device repeats a few sets of IO ids and widths. The first record of such a shape is walked field by field, which
yields a reader for it; the others are recognised by masking out their values.
"""

from typing import NamedTuple

from decoders.events import LATEST_DATE_MS
from decoders.protocol import FrameError
from decoders.teltonika.codecs import AVL_CODECS, GENERATIONS, UNITS_PER_DEGREE, AvlCodec
from decoders.teltonika.cursor import Cursor
from decoders.teltonika.io.elements import Table
from decoders.teltonika.io.naming import Alarms, ReadIo, Slot, add_variable, describe_io, io_reader
from schemas.jsonform import iso_time
from schemas.wire import Record

CACHED_SHAPE_BYTES = 2**19
"""The summed record sizes of the shapes that are kept: about 4,000 usual ones."""
ARRAY_HEAD_SIZE = 2
"""The codec id and the first count."""
_NO_VARIABLE_IO = b"\0\0"

Reading = tuple[Record, bytes, Alarms]
"""A record of the body, its own bytes, and the alarms of its IO."""


class _Shape(NamedTuple):
    size: int
    mask: int
    """Set over the counts and ids."""
    skeleton: int
    """What the mask leaves of a record."""
    read_io: ReadIo


class _Shapes:
    def __init__(self) -> None:
        self._known: dict[tuple[Table, AvlCodec, bytes], _Shape] = {}
        self._bytes = 0

    def at(self, data: bytes, start: int, codec: AvlCodec, table: Table) -> _Shape:
        mask_bytes = _mask(data, start, codec)
        size, mask = len(mask_bytes), int.from_bytes(mask_bytes)
        raw = data[start : start + size]
        skeleton = int.from_bytes(raw) & mask
        key = (table, codec, skeleton.to_bytes(size))
        if key not in self._known:
            shape = _Shape(size, mask, skeleton, io_reader(table, walk(Cursor(raw), codec, table)))
            if self._bytes > CACHED_SHAPE_BYTES:
                self._known, self._bytes = {}, 0
            self._known[key] = shape
            self._bytes += size
            return shape
        return self._known[key]


_shapes = _Shapes()


def read_records(data: bytes, table: Table) -> tuple[AvlCodec, list[Reading]]:
    """Read an AVL data array, from its codec id to its second count."""
    check_counts(data)
    faults = []
    for codec in AVL_CODECS[data[0]]:
        try:
            return codec, _read_records(data[:-1], codec, table)
        except FrameError as fault:
            faults.append(fault)
    raise faults[0]


def check_counts(data: bytes) -> None:
    if data[1] != data[-1]:
        raise FrameError(f"the record counts differ: {data[1]} at the start, {data[-1]} at the end")


def _read_records(data: bytes, codec: AvlCodec, table: Table) -> list[Reading]:
    readings: list[Reading] = []
    unpack_head = codec.head.unpack_from
    size, mask, skeleton = 0, 0, -1
    start = ARRAY_HEAD_SIZE
    for _ in range(data[1]):
        raw = data[start : start + size]
        if int.from_bytes(raw) & mask != skeleton or len(raw) < size:
            size, mask, skeleton, read_io = _shapes.at(data, start, codec, table)
            raw = data[start : start + size]
        head = unpack_head(raw)
        record = {
            "time": head[0] if head[0] < LATEST_DATE_MS else None,
            "priority": head[1],
            "longitude": head[2] / UNITS_PER_DEGREE,
            "latitude": head[3] / UNITS_PER_DEGREE,
            "altitude_m": head[4],
            "heading_deg": head[5],
            "satellites": head[6],
            "speed_kmh": head[7],
            "event_io_id": head[8],
        }
        if codec.has_generation:
            record["generation"] = GENERATIONS[head[9]] if head[9] < len(GENERATIONS) else str(head[9])
        alarms = read_io(raw, record)
        end = start + size
        if codec.has_variable_group:
            if data[end : end + 2] == _NO_VARIABLE_IO:
                end += 2
            else:
                cursor = Cursor(data, end)
                add_variable(table, walk_variable(cursor, table), record)
                end = cursor.offset
        readings.append((record, data[start:end], alarms))
        start = end
    if start != len(data):
        raise FrameError(f"{len(data) - start} bytes are left after the {data[1]} records")
    return readings


def _mask(data: bytes, start: int, codec: AvlCodec) -> bytes:
    mask = bytes(codec.head.size)
    for width in codec.widths:
        at = start + len(mask)
        count = int.from_bytes(data[at : at + codec.count_size])
        if at + codec.count_size + count * (codec.id_size + width) > len(data):
            raise FrameError(f"the record at byte {start} runs past the end, in its {width}-byte IO")
        mask += b"\xff" * codec.count_size + (b"\xff" * codec.id_size + bytes(width)) * count
    return mask


def walk(cursor: Cursor, codec: AvlCodec, table: Table) -> list[Slot]:
    """Pass over a record's head and fixed-width IO."""
    for name, code in codec.head_fields.items():
        value = cursor.field(name, code)
        if name in ("longitude", "latitude"):
            cursor.show(value / UNITS_PER_DEGREE)
        elif name == "time" and value < LATEST_DATE_MS:
            cursor.show(iso_time(value))
    return [slot for width in codec.widths for slot in walk_group(cursor, width, codec, table)]


def walk_group(cursor: Cursor, width: int, codec: AvlCodec, table: Table) -> list[Slot]:
    slots = []
    for _ in range(cursor.unsigned(f"{width}_byte_io_count", codec.count_size)):
        io_id = cursor.unsigned("io_id", codec.id_size)
        slots.append(Slot(io_id, cursor.offset, width))
        _take_value(cursor, io_id, width, table)
    return slots


def walk_variable(cursor: Cursor, table: Table) -> list[tuple[int, bytes]]:
    values = []
    for _ in range(cursor.unsigned("variable_io_count", 2)):
        io_id = cursor.unsigned("io_id", 2)
        values.append((io_id, _take_value(cursor, io_id, cursor.unsigned("io_length", 2), table)))
    return values


def _take_value(cursor: Cursor, io_id: int, width: int, table: Table) -> bytes:
    data = cursor.take(f"io_{io_id}", width)
    if cursor.spans is not None:
        cursor.show(describe_io(table, io_id, data))
    return data
