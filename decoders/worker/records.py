"""Reading a Kafka message of a raw topic."""

from typing import Any

from confluent_kafka import Message

from decoders.events import LATEST_DATE_MS
from schemas.raw import RECEIVED_AT, Origin


def read_raw(message: Message) -> tuple[str, bytes, int, Origin]:
    """Key, value, receive time and origin. Whatever another program wrote there, this does not raise."""
    headers: Any = message.headers() or ()
    try:
        received_at = int(dict(headers)[RECEIVED_AT])
    except (KeyError, TypeError, ValueError):
        received_at = 0
    if not 0 < received_at < LATEST_DATE_MS:
        received_at = message.timestamp()[1]
    key = (message.key() or b"").decode(errors="replace")
    return key, message.value() or b"", received_at, Origin.from_headers(headers)
