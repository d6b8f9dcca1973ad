"""Fire-truck frames, built without the code under test."""

from functools import reduce
from operator import xor

from decoders.firetruck import PROTOCOL
from decoders.firetruck.options import FireTruckOptions
from decoders.protocol import Context

NOW = 1_772_323_200_000  # 2026-03-01T00:00:00Z


def modbus(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


def frame(kind, payload=b"", vehicle="20010007", vehicle_type=0x81, start="f55f", order="big", crc_order="little"):
    payload = bytes.fromhex(payload) if isinstance(payload, str) else payload
    head = bytes.fromhex(start + vehicle) + bytes([vehicle_type]) + kind.to_bytes(2, order)
    covered = head + len(payload).to_bytes(2, order) + payload
    return covered + modbus(covered).to_bytes(2, crc_order)


def can(can_id, data, **header):
    return frame(0x00CA, f"{can_id:08x}{data}", **header)


def sentence(text):
    return f"${text}*{reduce(xor, text.encode()):02X}\r\n".encode()


def context(received_at=NOW, **options):
    return Context("20010007", received_at, "tcp", FireTruckOptions(**options))


def decode(data, received_at=NOW, **options):
    return PROTOCOL.decode(data, context(received_at, **options))


def signals(can_id, data, **options):
    return decode(can(can_id, data), **options).body["records"][0]["signals"][1]


ENGINE = can(0x18FFB001, "d2040000dc05ffff")
