"""Teltonika frames: the handshake, AVL data over TCP and UDP, and text messages."""

import struct
from collections.abc import Callable, Sequence
from functools import cache

from crcmod.predefined import mkPredefinedCrcFun

from fleetwire.simulator.frames import sensors
from fleetwire.simulator.route import Fix

CODEC_8 = 0x08
CODEC_8E = 0x8E
CODEC_16 = 0x10
CODEC_12 = 0x0C
CODEC_14 = 0x0E
COMMAND = 0x05
RESPONSE = 0x06

ACCEPTED = b"\x01"
KEEP_ALIVE = b"\xff"
PREAMBLE = bytes(4)
MAX_BATCH = 18
"""As many of our records as keep a frame of any codec within 1280 bytes."""

_ODOMETER, _SIGNAL, _VOLTAGE, _ALARM, _IGNITION, _MOVEMENT = 16, 21, 66, 236, 239, 240
_FIRST_ZONE, _CRASH = 155, 247
_BLE_TEMPERATURE, _FUEL_LEVEL = 25, 89
_ON_CHANGE, _PERIODICAL = 5, 7
_PANIC = 2

_crc: Callable[[bytes], int] = mkPredefinedCrcFun("crc-16")
_GPS = struct.Struct(">QBiihHBH")


@cache
def _io_layout(codec: int, one_byte: int, two_byte: int) -> struct.Struct:
    """The event, the total, then the groups of one, two, four and eight bytes."""
    event, number, count = {CODEC_8: ("B", "B", "B"), CODEC_8E: ("H", "H", "H"), CODEC_16: ("HB", "H", "B")}[codec]
    groups = f"{count}{(number + 'B') * one_byte} {count}{(number + 'H') * two_byte} {count}{number}I {count}"
    variable_group = "xx" if codec == CODEC_8E else ""
    return struct.Struct(f">{event} {count} {groups} {variable_group}")


def handshake(imei: str) -> bytes:
    return len(imei).to_bytes(2) + imei.encode()


def record(fix: Fix, codec: int = CODEC_8, with_sensors: bool = False) -> bytes:
    """`with_sensors` adds the fuel level and a temperature, and makes the voltage vary."""
    gps = _GPS.pack(
        fix.time,
        _PANIC if fix.alarm or fix.crash else 0,
        round(fix.longitude * 1e7),
        round(fix.latitude * 1e7),
        fix.altitude_m,
        fix.heading_deg,
        fix.satellites if fix.located else 0,
        round(fix.speed_kmh),
    )
    cause = _cause(fix)
    event, generation = (cause[0], _ON_CHANGE) if cause else (0, _PERIODICAL)
    narrow = [_IGNITION, fix.ignition, _MOVEMENT, fix.speed_kmh > 0, _SIGNAL, 4, *(cause or (_ALARM, 0))]
    wide = [_VOLTAGE, 13_800]
    if with_sensors:
        narrow += _FUEL_LEVEL, round(sensors.fuel_percent(fix))
        wide = [_VOLTAGE, round(sensors.supply_volts(fix) * 1000)]
        wide += _BLE_TEMPERATURE, round(sensors.cargo_celsius(fix) * 100)
    counts = len(narrow) // 2, len(wide) // 2
    return gps + _io_layout(codec, *counts).pack(
        *((event, generation) if codec == CODEC_16 else (event,)),
        sum(counts) + 1,
        *(counts[0], *narrow),
        *(counts[1], *wide),
        *(1, _ODOMETER, fix.odometer_m),
        0,
    )


def _cause(fix: Fix) -> tuple[int, int] | None:
    """The IO that caused the record, and its value."""
    if fix.crash:
        return _CRASH, fix.crash
    if fix.entering is not None:
        return _FIRST_ZONE, fix.entering
    return (_ALARM, 1) if fix.alarm else None


def avl_data(fixes: Sequence[Fix], codec: int = CODEC_8, with_sensors: bool = False) -> bytes:
    records = b"".join(record(fix, codec, with_sensors) for fix in fixes)
    return bytes([codec, len(fixes)]) + records + bytes([len(fixes)])


def envelope(data: bytes) -> bytes:
    return PREAMBLE + len(data).to_bytes(4) + data + _crc(data).to_bytes(4)


def tcp_frame(fixes: Sequence[Fix], codec: int = CODEC_8, with_sensors: bool = False) -> bytes:
    return envelope(avl_data(fixes, codec, with_sensors))


def tcp_acknowledgement(count: int) -> bytes:
    return count.to_bytes(4)


def udp_frame(
    imei: str, packet_id: int, fixes: Sequence[Fix], codec: int = CODEC_8, with_sensors: bool = False
) -> bytes:
    """The AVL packet id is the low byte of `packet_id`."""
    content = struct.pack(">HBB", packet_id, 1, packet_id & 0xFF) + handshake(imei)
    content += avl_data(fixes, codec, with_sensors)
    return len(content).to_bytes(2) + content


def udp_acknowledgement(packet_id: int, count: int) -> bytes:
    return struct.pack(">HHBBB", 5, packet_id, 1, packet_id & 0xFF, count)


def text_frame(payload: bytes, kind: int = RESPONSE, codec: int = CODEC_12) -> bytes:
    return envelope(struct.pack(">BBBI", codec, 1, kind, len(payload)) + payload + b"\x01")
