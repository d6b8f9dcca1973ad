"""IO that hold lists: beacons and crash traces. A list that breaks off gives the entries before the break."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from struct import Struct

from decoders.protocol import FrameError
from decoders.teltonika.cursor import Cursor
from schemas.wire import Record

_IS_IBEACON, _HAS_BATTERY, _HAS_TEMPERATURE = 0x20, 0x02, 0x04
_RSSI, _ID, _DATA = 0, 1, 2
_SAMPLE = Struct(">hhh")


def _beacons(io_id: int, data: bytes) -> Iterator[Record]:
    cursor = Cursor(data, 1)
    with suppress(FrameError):
        while cursor.left > 0:
            flags = cursor.unsigned("flags", 1)
            kind, id_size = ("ibeacon", 20) if flags & _IS_IBEACON else ("eddystone", 16)
            yield {
                "io_id": io_id,
                "kind": kind,
                "id": cursor.take("id", id_size).hex(),
                "rssi_dbm": cursor.field("rssi", "b"),
                "battery": cursor.field("battery", "H") if flags & _HAS_BATTERY else None,
                "temperature": cursor.field("temperature", "h") if flags & _HAS_TEMPERATURE else None,
            }


def _advanced_beacons(io_id: int, data: bytes) -> Iterator[Record]:
    cursor = Cursor(data, 1)
    with suppress(FrameError):
        while cursor.left > 0:
            entry = Cursor(cursor.take("beacon", cursor.unsigned("length", 1)))
            items = {}
            while entry.left:
                item_type = entry.unsigned("type", 1)
                items[item_type] = entry.take("item", entry.unsigned("length", 1))
            if items:
                yield {
                    "io_id": io_id,
                    "id": items[_ID].hex() if _ID in items else None,
                    "rssi_dbm": int.from_bytes(items[_RSSI], signed=True) if len(items.get(_RSSI, b"")) == 1 else None,
                    "data": items.get(_DATA),
                }


def _crash_trace(io_id: int, data: bytes) -> Iterator[Record]:
    for x, y, z in _SAMPLE.iter_unpack(data[: len(data) - len(data) % _SAMPLE.size]):
        yield {"x_mg": x, "y_mg": y, "z_mg": z}


LISTS: dict[str, tuple[str, Callable[[int, bytes], Iterator[Record]]]] = {
    "beacons": ("beacons", _beacons),
    "advanced_beacons": ("beacons", _advanced_beacons),
    "crash_trace": ("crash_trace", _crash_trace),
}
"""An element's kind to the record's field that it fills, and its reader."""
