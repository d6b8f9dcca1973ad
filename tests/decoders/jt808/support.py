"""Frames built and taken apart by the letter of 4.4, with none of the code under test."""

import io
from datetime import datetime
from functools import cache, reduce
from operator import xor
from typing import NamedTuple

import fastavro

from decoders.jt808 import PROTOCOL
from decoders.protocol import Context
from schemas import catalog
from schemas.compiler import compile_writer
from schemas.jsonform import JsonForm

PHONE = "13800138000"
NOW = int(datetime.fromisoformat("2026-03-01T01:00:00Z").timestamp() * 1000)
TIME_HEX, TIME = "260301083000", "2026-03-01T00:30:00.000Z"


def basic(alarms=0, status=0b11, latitude=31_230_416, longitude=121_473_701, altitude=12, time=TIME_HEX):
    """A location at 60.5 km/h, heading east, in hex."""
    return f"{alarms:08x}{status:08x}{latitude:08x}{longitude:08x}{altitude:04x} 025d 005a {time}"


def text(value, size=0):
    return value.encode("gbk").ljust(size, b"\0").hex()


def wrap(content):
    content += bytes([reduce(xor, content)])
    return b"\x7e" + content.replace(b"\x7d", b"\x7d\x01").replace(b"\x7e", b"\x7d\x02") + b"\x7e"


def frame(message_id, body="", serial=7, modern=False, phone=PHONE, packet=None, flags=0, length=None):
    body = bytes.fromhex(body) if isinstance(body, str) else body
    attributes = (len(body) if length is None else length) | flags | modern << 14 | bool(packet) << 13
    address = "01" + phone.zfill(20) if modern else phone.zfill(12)
    numbers = f"{packet[0]:04x}{packet[1]:04x}" if packet else ""
    return wrap(bytes.fromhex(f"{message_id:04x}{attributes:04x}{address}{serial:04x}{numbers}") + body)


class Parsed(NamedTuple):
    message_id: int
    serial: int
    body: str
    address: str
    packet: tuple[int, int] | None
    encrypted: bool


def parse(wire):
    data = wire[1:-1].replace(b"\x7d\x02", b"\x7e").replace(b"\x7d\x01", b"\x7d")
    assert wire[0] == wire[-1] == 0x7E and reduce(xor, data) == 0
    attributes = int.from_bytes(data[2:4])
    end = 15 if attributes & 0x4000 else 10
    body, packet = data[end + 2 : -1], None
    if attributes & 0x2000:
        body, packet = body[4:], (int.from_bytes(body[:2]), int.from_bytes(body[2:4]))
    assert len(body) == attributes & 0x3FF
    serial = int.from_bytes(data[end : end + 2])
    return Parsed(int.from_bytes(data[:2]), serial, body.hex(), data[4:end].hex(), packet, bool(attributes & 0x400))


def context(received_at=NOW, **options):
    return Context(PHONE, received_at, "tcp", PROTOCOL.options(**options))


def decode(wire, **options):
    return PROTOCOL.decode(wire, context(**options))


def encode(message, body, message_id=None, **options):
    json_form = {"device_id": PHONE, "message": message, "message_id": message_id, "serial": 7, "body": body}
    return PROTOCOL.encode(json_form, "tcp", PROTOCOL.options(**options))


@cache
def _codecs():
    schema = catalog.latest("decoded_jt808")
    return compile_writer(schema), fastavro.parse_schema(schema), JsonForm(schema)


def _record(decoded):
    return {
        "event_id": "e",
        "protocol": "jt808",
        "device_id": PHONE,
        "received_at": NOW,
        "transport": "tcp",
        "message_id": decoded.message_id,
        "message": decoded.message,
        "body": (decoded.body_type, decoded.body),
    }


def through_avro(decoded):
    """The body as fastavro reads what the gateway's writer wrote."""
    write, schema, _ = _codecs()
    stream = io.BytesIO(write(_record(decoded)))
    body = fastavro.schemaless_reader(stream, schema)["body"]
    assert not stream.read()
    return body


def json_body(decoded):
    return _codecs()[2](_record(decoded))["body"]


def pruned(got, wanted):
    """`got` with only the keys that `wanted` has, at every depth."""
    if isinstance(wanted, dict) and isinstance(got, dict):
        return {key: pruned(got[key], wanted[key]) for key in wanted if key in got}
    if isinstance(wanted, list) and isinstance(got, list) and len(got) == len(wanted):
        return [pruned(*pair) for pair in zip(got, wanted, strict=True)]
    return got
