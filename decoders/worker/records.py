"""Reading a Kafka message of a raw topic."""

from typing import Any, Final

from confluent_kafka import Message

from decoders.events import LATEST_DATE_MS
from schemas.raw import RECEIVED_AT, Kind, Origin, Transport

_KINDS: Final = {kind.encode(): kind for kind in Kind}
_FRAME: Final = Kind.FRAME
_TRANSPORTS: Final[dict[bytes, Transport]] = {b"udp": "udp", b"sms": "sms"}


def read_raw(message: Message) -> tuple[str, bytes, int, Origin]:
    """Key, value, receive time and origin.

    Headers that are missing or odd take their defaults, so other programs can feed a raw topic with bare frames.
    """
    headers: dict[str, Any] = dict(message.headers() or ())
    origin = Origin(
        _KINDS.get(headers.get("kind", b""), _FRAME),
        _text(headers.get("frontend")),
        _text(headers.get("connection")),
        _text(headers.get("peer")),
        _TRANSPORTS.get(headers.get("transport", b""), "tcp"),
        headers.get("authenticated") == b"true",
    )
    try:
        received_at = int(headers[RECEIVED_AT])
    except (KeyError, TypeError, ValueError):
        received_at = 0
    if not 0 < received_at < LATEST_DATE_MS:
        received_at = message.timestamp()[1]
    return _text(message.key()), message.value() or b"", received_at, origin


def _text(data: bytes | None) -> str:
    if data is None:
        return ""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="replace")
