"""The records of Codec 7, which the GH1201, GH3000 and GH4000 send. Masks say which fields are there."""

import math
from functools import lru_cache

from decoders.protocol import FrameError
from decoders.teltonika.avl import ARRAY_HEAD_SIZE, Reading, check_counts, walk_group
from decoders.teltonika.codecs import CODEC_7, AvlCodec
from decoders.teltonika.cursor import Cursor
from decoders.teltonika.io.elements import Table
from decoders.teltonika.io.naming import io_reader
from schemas.jsonform import iso_time
from schemas.wire import Record

EPOCH_S = 1_167_609_600
"""2007-01-01T00:00:00Z."""
TIME_BITS = 30
DEGREES_PER_STEP = 360 / 256
IO_GROUPS = AvlCodec(CODEC_7, id_size=1, count_size=1, widths=(1, 2, 4))
"""Bit 0 of a record's mask stands for the position block, and the next bits for these groups."""

POSITION_BLOCK = (
    {"latitude": "f", "longitude": "f"},
    {"altitude_m": "h"},
    {"heading_deg": "B"},
    {"speed_kmh": "B"},
    {"satellites": "B"},
    {"cell_area_code": "H", "cell_id": "H"},
    {"cell_signal": "B"},
    {"operator_code": "I"},
)
"""The fields of each bit of the block's mask."""
_CELL_FIELDS = ("cell_area_code", "cell_id", "cell_signal", "operator_code")
_RECORD_FIELDS = ("latitude", "longitude", "altitude_m", "heading_deg", "speed_kmh", "satellites")

_io_reader = lru_cache(maxsize=128)(io_reader)


def read_records(data: bytes, table: Table) -> list[Reading]:
    check_counts(data)
    cursor = Cursor(data[:-1], ARRAY_HEAD_SIZE)
    readings = [read_record(cursor, table) for _ in range(data[1])]
    if cursor.left:
        raise FrameError(f"{cursor.left} bytes are left after the {data[1]} records")
    return readings


def read_record(cursor: Cursor, table: Table) -> Reading:
    start = cursor.offset
    priority, seconds = divmod(cursor.unsigned("priority_and_time", 4), 1 << TIME_BITS)
    time = (EPOCH_S + seconds) * 1000
    cursor.show(f"{priority}, {iso_time(time)}")
    mask = cursor.unsigned("mask", 1)
    block = _read_position_block(cursor) if mask & 1 else {}
    record: Record = {"time": time, "priority": priority} | {name: block.get(name) for name in _RECORD_FIELDS}
    widths = [width for bit, width in enumerate(IO_GROUPS.widths, 1) if mask >> bit & 1]
    slots = [slot for width in widths for slot in walk_group(cursor, width, IO_GROUPS, table)]
    raw = cursor.data[start : cursor.offset]
    alarms = _io_reader(table, tuple(slot._replace(offset=slot.offset - start) for slot in slots))(raw, record)
    record["values"] |= {name: block[name] for name in _CELL_FIELDS if name in block}
    return record, raw, alarms


def _read_position_block(cursor: Cursor) -> Record:
    mask = cursor.unsigned("position_mask", 1)
    present = [fields for bit, fields in enumerate(POSITION_BLOCK) if mask >> bit & 1]
    block = {name: cursor.field(name, code) for fields in present for name, code in fields.items()}
    if "heading_deg" in block:
        block["heading_deg"] *= DEGREES_PER_STEP
    return {name: value for name, value in block.items() if math.isfinite(value)}
