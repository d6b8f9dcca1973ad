"""Raw Kafka records in the JSON form that the tools and the API show."""

from typing import Any

from confluent_kafka import Message

from decoders.worker.records import read_raw
from schemas.jsonform import iso_time
from schemas.raw import Kind


def raw_json(message: Message) -> dict[str, Any]:
    key, value, received_at, origin = read_raw(message)
    record = {
        "key": key,
        "partition": message.partition(),
        "offset": message.offset(),
        "received_at": iso_time(received_at),
        **origin._asdict(),
        "hex": value.hex(),
    }
    if origin.kind not in (Kind.FRAME, Kind.GREETING):
        record["text"] = value.decode(errors="replace")
    return record
