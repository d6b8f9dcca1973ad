"""Small JT808 frames that unpack to thousands of locations."""

import gzip
import struct
from functools import reduce
from operator import xor

from decoders.jt808 import framing
from fleetwire.simulator.frames import jt808

COMPRESSED = 0x0901


def backlog(phone, locations, serial=1):
    """0x0901 around a 0x0704 of those bodies of 0x0200, without their extras.

    Equal locations fit a frame that a front-end takes. Thousands of different ones need a longer frame, which only
    a program that writes to the raw topic can bring.
    """
    body = struct.pack(">HB", len(locations), 1) + b"".join(b"\0\x1c" + each[:28] for each in locations)
    packed = gzip.compress(_message(phone, jt808.BATCH, 1, body), mtime=0)
    data = _message(phone, COMPRESSED, serial, len(packed).to_bytes(4) + packed)
    return framing.FLAG + framing.escape(data + bytes([reduce(xor, data)])) + framing.FLAG


def _message(phone, message_id, serial, body):
    attributes = min(len(body), framing.MAX_BODY_BYTES)
    return struct.pack(">HH6sH", message_id, attributes, bytes.fromhex(phone.zfill(12)), serial) + body
