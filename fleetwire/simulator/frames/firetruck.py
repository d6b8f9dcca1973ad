"""T/CFPA fire-truck frames, in the gateway's default byte orders and with its default CRC."""

import struct
import time
from collections.abc import Callable, Sequence
from functools import reduce
from operator import xor

from crcmod.predefined import mkPredefinedCrcFun

from fleetwire.simulator.frames import sensors
from fleetwire.simulator.route import Fix

CAN = 0x00CA
TAGS = 0x00A1
BATTERY = 0x00B1
START_STOP = 0x00D1
POSITION = 0xFF4A

WATER_TENDER = 0x81
KMH_PER_KNOT = 1.852

_crc: Callable[[bytes], int] = mkPredefinedCrcFun("modbus")


def frame(vehicle_id: str, message_type: int, payload: bytes, vehicle_type: int = WATER_TENDER) -> bytes:
    content = struct.pack(">H4sBHH", 0xF55F, bytes.fromhex(vehicle_id), vehicle_type, message_type, len(payload))
    content += payload
    return content + _crc(content).to_bytes(2, "little")


def rmc(fix: Fix) -> bytes:
    moment = time.gmtime(fix.time // 1000)
    fields = (
        "GNRMC",
        f"{time.strftime('%H%M%S', moment)}.{fix.time % 1000:03}",
        "A",
        _degrees_and_minutes(fix.latitude, 2),
        "S" if fix.latitude < 0 else "N",
        _degrees_and_minutes(fix.longitude, 3),
        "W" if fix.longitude < 0 else "E",
        f"{fix.speed_kmh / KMH_PER_KNOT:.2f}",
        f"{fix.heading_deg:.1f}",
        time.strftime("%d%m%y", moment),
        "",
        "",
        "A",
    )
    sentence = ",".join(fields).encode()
    return b"$%b*%02X\r\n" % (sentence, reduce(xor, sentence))


def _degrees_and_minutes(angle: float, width: int) -> str:
    degrees, millionths = divmod(round(abs(angle) * 1e6), 1_000_000)
    return f"{degrees:0{width}}{millionths * 60 / 1e6:08.5f}"


def can(identifier: int, data: bytes) -> bytes:
    return identifier.to_bytes(4) + data.ljust(8, b"\xff")


def engine(hours: int, rpm: int) -> bytes:
    return can(0x18FFB001, struct.pack("<IH", hours, rpm))


def driving(fix: Fix) -> bytes:
    whole, fraction = divmod(round(fix.speed_kmh * 256), 256)
    gear = min(6, 1 + whole // 15)
    return can(0x18FFB401, struct.pack("<IBBB", fix.odometer_m // 1000, whole, fraction, gear + 10))


def chassis(fix: Fix) -> bytes:
    """Three CAN records: the fuel level, the coolant's temperature, and the voltage of a 24 V system."""
    return (
        can(0x18FFC001, b"\xff" * 4 + bytes([round(sensors.fuel_percent(fix) / 0.4)]))
        + can(0x18FFBC01, bytes([round(sensors.coolant_celsius(fix)) + 40]))
        + can(0x18FFC401, struct.pack("<H", round(2 * sensors.supply_volts(fix) / 0.05)))
    )


def tanks(water_percent: int, foam_percent: int) -> bytes:
    """Six tonnes of water and half a tonne of class A foam."""
    return can(0x18FF1501, struct.pack("<HBBHBB", 6000, water_percent, 0, 500, foam_percent, 1))


def alarms(low_water: bool) -> bytes:
    return can(0x0CFF0001, bytes([0, 0, low_water << 3, 0, 0, 0, 0, 0]))


def tags(numbers: Sequence[int]) -> bytes:
    return b"".join(number.to_bytes(6) for number in numbers)


def battery(millivolts: int = 12_600, milliamps: int = 450, percent: int = 92, celsius: int = 28) -> bytes:
    return struct.pack("<HHBBH", millivolts, milliamps, percent, celsius + 40, 37)
