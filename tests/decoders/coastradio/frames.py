"""Frames and calls put together by hand, without the codec."""

from functools import reduce
from operator import xor

from decoders.coastradio import PROTOCOL
from decoders.coastradio.options import RadioOptions
from decoders.protocol import Context

RECEIVED_AT = 1_700_000_000_000
"""2023-11-14 22:13:20 UTC."""


def frame(number, parameters=b"", device_type=41, device_id=1001):
    parameters = bytes.fromhex(parameters) if isinstance(parameters, str) else parameters
    covered = bytes([device_type]) + device_id.to_bytes(5) + number.to_bytes(2) + parameters
    return b"\xad\xb3\xe6" + covered + bytes([reduce(xor, covered)]) + b"\xa6\x12\xbb"


def with_ecc(*symbols):
    """From one format specifier to the end of sequence."""
    return bytes([symbols[0], *symbols, reduce(xor, symbols)])


def heard(symbols):
    return frame(0x0202, bytes([len(symbols)]) + symbols.ljust(256, b"\0"))


def context(received_at=RECEIVED_AT, **options):
    return Context("1001", received_at, "tcp", RadioOptions(**options))


def decode(data, **options):
    return PROTOCOL.decode(data, context(**options))
