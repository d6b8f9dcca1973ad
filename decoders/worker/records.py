"""Reading a Kafka message of a raw topic."""

from typing import Any, Final

from confluent_kafka import Message

from decoders.events import LATEST_DATE_MS
from runtime.headers import headers_of
from schemas.raw import RECEIVED_AT, Kind, Origin, Transport

_KINDS: Final = {kind.encode(): kind for kind in Kind}
_FRAME: Final = Kind.FRAME
MAX_TEXT_BYTES: Final = 1024
"""The most bytes of a key or a header that are read."""
MAX_HEADER_LEAD_MS: Final = 86_400_000
"""How far the receive time may be ahead of the record's timestamp, which brokers check against their clock."""
_new_tuple: Final[Any] = tuple.__new__
"""Quicker than a named tuple's own constructor, which is Python code."""


def read_raw(message: Message) -> tuple[str, bytes, int, Origin]:
    """Key, value, receive time and origin.

    Headers that are missing or odd take their defaults, so other programs can feed a raw topic with bare frames.
    The receive time is 0 if neither the header nor the timestamp is a date.
    """
    kind, frontend, connection, peer, authenticated, received_at = _FRAME, "", "", "", False, 0
    transport: Transport = "tcp"
    for header in headers_of(message):
        name: str = header[0]
        value: bytes = header[1] or b""
        if name == "kind":
            kind = _KINDS.get(value, _FRAME)
        elif name == "frontend":
            frontend = _text(value)
        elif name == "connection":
            connection = _text(value)
        elif name == "peer":
            peer = _text(value)
        elif name == "transport":
            transport = "udp" if value == b"udp" else "sms" if value == b"sms" else "tcp"
        elif name == "authenticated":
            authenticated = value == b"true"
        elif name == RECEIVED_AT:
            received_at = _number(value)
    stamp: int = message.timestamp()[1]
    if not 0 < stamp < LATEST_DATE_MS:
        stamp = 0
    if not 0 < received_at < LATEST_DATE_MS or 0 < stamp < received_at - MAX_HEADER_LEAD_MS:
        received_at = stamp
    origin: Origin = _new_tuple(Origin, (kind, frontend, connection, peer, transport, authenticated))
    return _text(message.key() or b""), message.value() or b"", received_at, origin


def output_key(message: Message) -> bytes | None:
    """The key for what a raw record decodes to: its own, cut so that it leaves room for any value."""
    key = message.key()
    return key if key is None or len(key) <= MAX_TEXT_BYTES else key[:MAX_TEXT_BYTES]


def _number(data: bytes) -> int:
    try:
        return int(data)
    except ValueError:
        return 0


def _text(data: bytes) -> str:
    if len(data) > MAX_TEXT_BYTES:
        data = data[:MAX_TEXT_BYTES]
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="replace")
