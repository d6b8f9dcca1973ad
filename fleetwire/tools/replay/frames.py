"""A raw record, wherever it was stored."""

from typing import NamedTuple

from confluent_kafka import Message

from decoders.worker.records import output_key, read_raw
from schemas.raw import Origin


class Frame(NamedTuple):
    key: str
    value: bytes
    received_at: int
    origin: Origin
    partition: int
    offset: int
    output_key: bytes | None


def frame_of(message: Message) -> Frame:
    return Frame(*read_raw(message), message.partition() or 0, message.offset() or 0, output_key(message))
