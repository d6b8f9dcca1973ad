"""JT/T 808 frames. `modern` chooses the 2019 header and bodies over those of 2013."""

import struct
import time
from collections.abc import Sequence
from functools import reduce
from operator import xor
from random import Random
from typing import NamedTuple

from fleetwire.simulator.frames.dashcam import drowsy_extra
from fleetwire.simulator.route import Fix

TERMINAL_REPLY = 0x0001
HEARTBEAT = 0x0002
REGISTER = 0x0100
AUTHENTICATE = 0x0102
PARAMETERS = 0x0104
LOCATION = 0x0200
LOCATION_REPLY = 0x0201
VEHICLE_CONTROL_REPLY = 0x0500
BATCH = 0x0704
PLATFORM_REPLY = 0x8001
REGISTER_REPLY = 0x8100
VEHICLE_CONTROL = 0x8500
PLATFORM_KEY = 0x8A00

FLAG = b"\x7e"
MAX_BATCH = 20
"""As many of our locations as fit the largest body, 1023 bytes."""

_MODERN_BIT = 1 << 14
_SPLIT_BIT = 1 << 13
_RSA_BIT = 1 << 10
_RSA_BYTES = 128
_AREA_ALARM = 1 << 20
_CIRCLE = 1
_BEIJING_SECONDS = 8 * 3600
_LOCATION = struct.Struct(">IIIIHHH6s BBI BBH BBH BBB BBB")


class PlatformMessage(NamedTuple):
    message_id: int
    serial: int
    body: bytes


def frame(
    phone: str,
    message_id: int,
    serial: int,
    body: bytes = b"",
    modern: bool = False,
    packet: tuple[int, int] | None = None,
    encrypted: bool = False,
) -> bytes:
    """`packet` makes it a sub-packet: how many there are, and which this is, counted from 1."""
    attributes = len(body) | (_SPLIT_BIT if packet else 0) | (_RSA_BIT if encrypted else 0)
    if modern:
        header = struct.pack(">HHB", message_id, _MODERN_BIT | attributes, 1) + bytes.fromhex(phone.zfill(20))
    else:
        header = struct.pack(">HH", message_id, attributes) + bytes.fromhex(phone.zfill(12))
    content = header + serial.to_bytes(2) + (struct.pack(">HH", *packet) if packet else b"") + body
    content += bytes([reduce(xor, content)])
    return FLAG + content.replace(b"\x7d", b"\x7d\x01").replace(FLAG, b"\x7d\x02") + FLAG


def parse(data: bytes) -> PlatformMessage:
    """Read one frame, flags included; ValueError if its checksum or its length is wrong."""
    content = data.strip(FLAG).replace(b"\x7d\x02", FLAG).replace(b"\x7d\x01", b"\x7d")
    attributes = int.from_bytes(content[2:4])
    serial_at = 15 if attributes & _MODERN_BIT else 10
    body_at = serial_at + (6 if attributes & _SPLIT_BIT else 2)
    if len(content) != body_at + (attributes & 0x3FF) + 1 or reduce(xor, content):
        raise ValueError(f"{data.hex()} has a wrong length or checksum")
    return PlatformMessage(
        int.from_bytes(content[:2]), int.from_bytes(content[serial_at : serial_at + 2]), content[body_at:-1]
    )


def registration(phone: str, modern: bool = False) -> bytes:
    """A terminal in Nanjing, Jiangsu, in a vehicle with a yellow plate."""
    maker, model, terminal = (11, 30, 30) if modern else (5, 20, 7)
    fixed = struct.pack(f">HH{maker}s{model}s{terminal}sB", 32, 100, b"FLEET", b"SIM-1", phone[-7:].encode(), 2)
    return fixed + f"苏A{phone[-5:]}".encode("gbk")


def authentication(phone: str, code: bytes, modern: bool = False) -> bytes:
    if not modern:
        return code
    return bytes([len(code)]) + code + struct.pack("15s20s", phone.zfill(15).encode(), b"1.0")


def location(fix: Fix) -> bytes:
    """The body of 0x0200, with the extras odometer, fuel, recorder speed, signal, satellites and any crossing."""
    status = fix.ignition | fix.located << 1 | (fix.latitude < 0) << 2 | (fix.longitude < 0) << 3
    speed = round(fix.speed_kmh * 10)
    crossing = b"" if fix.entering is None else struct.pack(">BBBIB", 0x12, 6, _CIRCLE, 1, not fix.entering)
    body = _LOCATION.pack(
        fix.alarm | (_AREA_ALARM if crossing else 0),  # bit 0 is the emergency button
        status,
        round(abs(fix.latitude) * 1e6),
        round(abs(fix.longitude) * 1e6),
        fix.altitude_m & 0xFFFF,
        speed,
        fix.heading_deg,
        bcd_time(fix),
        *(0x01, 4, fix.odometer_m // 100),
        *(0x02, 2, 800 - fix.odometer_m // 1000 % 600),
        *(0x03, 2, speed),
        *(0x30, 1, 24),
        *(0x31, 1, fix.satellites if fix.located else 0),
    )
    return body + crossing + (drowsy_extra(body, fix.label) if fix.label else b"")


def bcd_time(fix: Fix) -> bytes:
    return bytes.fromhex(time.strftime("%y%m%d%H%M%S", time.gmtime(fix.time // 1000 + _BEIJING_SECONDS)))


def encrypt(body: bytes, exponent: int, modulus: int, chance: Random) -> bytes:
    """One RSA block, padded as in PKCS #1 v1.5."""
    padding = bytes(chance.randint(1, 255) for _ in range(_RSA_BYTES - 3 - len(body)))
    return pow(int.from_bytes(b"\0\2" + padding + b"\0" + body), exponent, modulus).to_bytes(_RSA_BYTES)


def batch(fixes: Sequence[Fix], stored: bool = True) -> bytes:
    """The body of 0x0704."""
    return struct.pack(">HB", len(fixes), stored) + b"".join(len(it).to_bytes(2) + it for it in map(location, fixes))


def reply(serial: int, message_id: int, result: int = 0) -> bytes:
    """The body of 0x0001 and of 0x8001."""
    return struct.pack(">HHB", serial, message_id, result)


def parameters(serial: int, values: dict[int, int]) -> bytes:
    """The body of 0x0104, for parameters of four bytes."""
    items = (struct.pack(">IBI", number, 4, value) for number, value in values.items())
    return struct.pack(">HB", serial, len(values)) + b"".join(items)
