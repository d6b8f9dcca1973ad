"""Reading a Kafka message of a raw topic."""

from typing import Any, Final

from confluent_kafka import Message

from decoders.events import LATEST_DATE_MS
from schemas.raw import RECEIVED_AT, Kind, Origin, Transport

_KINDS: Final = {kind.encode(): kind for kind in Kind}
_FRAME: Final = Kind.FRAME


def read_raw(message: Message) -> tuple[str, bytes, int, Origin]:
    """Key, value, receive time and origin.

    Headers that are missing or odd take their defaults, so other programs can feed a raw topic with bare frames.
    """
    kind, frontend, connection, peer, authenticated, received_at = _FRAME, "", "", "", False, 0
    transport: Transport = "tcp"
    headers: Any = message.headers() or ()
    for header in headers:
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
    if not 0 < received_at < LATEST_DATE_MS:
        received_at = message.timestamp()[1]
    origin = Origin(kind, frontend, connection, peer, transport, authenticated)
    return _text(message.key() or b""), message.value() or b"", received_at, origin


def _number(data: bytes) -> int:
    try:
        return int(data)
    except ValueError:
        return 0


def _text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="replace")
