"""IO that hold lists: beacons and crash traces. A list that breaks off gives the entries before the break."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from struct import Struct

from decoders.protocol import FrameError
from decoders.teltonika.cursor import Cursor
from decoders.teltonika.io.common import BLE_ERRORS
from decoders.teltonika.io.elements import read_text
from schemas.wire import Record

_IS_IBEACON, _HAS_BATTERY, _HAS_TEMPERATURE = 0x20, 0x02, 0x04
_DATA = 2
_SAMPLE = Struct(">hhh")


def _signed(data: bytes) -> int:
    return int.from_bytes(data, signed=True)


def _degrees(data: bytes) -> float | None:
    return None if _signed(data) in BLE_ERRORS else _signed(data) / 100


_ITEMS: Mapping[int, tuple[str, int | None, Callable[[bytes], object]]] = {
    0: ("rssi_dbm", 1, _signed),
    1: ("id", None, bytes.hex),
    _DATA: ("data", None, bytes),
    5: ("name", None, read_text),
    6: ("temperature_c", 2, _degrees),
    7: ("humidity_pct", 1, int.from_bytes),
    8: ("magnet", 1, any),
    9: ("movement", 1, any),
    10: ("movement_count", 2, int.from_bytes),
    11: ("pitch_deg", 1, _signed),
    12: ("roll_deg", 2, _signed),
    13: ("battery_low", 1, any),
    14: ("battery", 2, int.from_bytes),
    15: ("mac", 6, bytes.hex),
}
"""An item's type to its field, its length if that is fixed, and its reader. At another length it is left unread."""
_EYE_BATTERY_LOW, _EYE_HAS_VOLTAGE = 0x40, 0x80
_EYE_VALUE_BYTES = {0x01: 2, 0x02: 1, 0x10: 2, 0x20: 3, _EYE_HAS_VOLTAGE: 1}
"""The flags of an EYE's advertisement that announce temperature, humidity, movement, angles and voltage, in order."""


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
                unsaid = {"io_id": io_id, "id": None, "rssi_dbm": None, "data": None}
                yield unsaid | _eye_battery(items.get(_DATA, b"")) | dict(_read_items(items))


def _read_items(items: Mapping[int, bytes]) -> Iterator[tuple[str, object]]:
    for item_type, data in items.items():
        if item_type in _ITEMS:
            field, length, read = _ITEMS[item_type]
            if length in (None, len(data)):
                yield field, read(data)


def _eye_battery(data: bytes) -> Record:
    """An EYE sensor's battery, if the bytes fit its flags exactly: a tracker may pass on any advertised bytes."""
    if not data or not data[0] & _EYE_HAS_VOLTAGE:
        return {}
    if len(data) != 1 + sum(size for flag, size in _EYE_VALUE_BYTES.items() if data[0] & flag):
        return {}
    return {"battery": 2000 + 10 * data[-1], "battery_low": bool(data[0] & _EYE_BATTERY_LOW)}


def _crash_trace(io_id: int, data: bytes) -> Iterator[Record]:
    for x, y, z in _SAMPLE.iter_unpack(data[: len(data) - len(data) % _SAMPLE.size]):
        yield {"x_mg": x, "y_mg": y, "z_mg": z}


LISTS: dict[str, tuple[str, Callable[[int, bytes], Iterator[Record]]]] = {
    "beacons": ("beacons", _beacons),
    "advanced_beacons": ("beacons", _advanced_beacons),
    "crash_trace": ("crash_trace", _crash_trace),
}
"""An element's kind to the record's field that it fills, and its reader."""
