"""Reading the topics as an outside program would: confluent-kafka, fastavro and the published schema files."""

import io
import json
from contextlib import suppress
from pathlib import Path

import fastavro
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, TopicPartition

SCHEMA_FOLDER = Path(__file__).parents[2] / "schemas/avro"
OUTPUTS = {
    "positions": "position",
    "alarms": "alarm",
    "geofence-events": "geofence_event",
    "media": "media",
    "command-results": "command_result",
    "rejected": "rejected",
}
SCHEMAS = OUTPUTS | {"device-state": "device_state"}
HEADER_BYTES = 5
"""Of the Confluent wire format: a zero and the schema's id."""
QUERY_SECONDS = 10
RECORDS_A_READ = 20_000
READING = {
    "isolation.level": "read_committed",
    "enable.auto.commit": False,
    "auto.offset.reset": "earliest",
    "fetch.min.bytes": 1 << 18,  # few large fetches cost the brokers less
    "fetch.queue.backoff.ms": 20,
    "log_level": 0,
}


class Topics:
    """Topics and groups are named without their prefix."""

    def __init__(self, servers, prefix, partitions):
        self._servers = servers
        self._prefix = f"{prefix}."
        self._numbers = range(partitions)
        self._schemas = {topic: _load_schema(name) for topic, name in SCHEMAS.items()}
        self._reader = self._consumer("checker")
        self._groups = {}
        self._read_up_to = {(topic, number): 0 for topic in SCHEMAS for number in self._numbers}
        self._reader.assign([self._partition(*place, OFFSET_BEGINNING) for place in self._read_up_to])

    def close(self):
        for consumer in (self._reader, *self._groups.values()):
            consumer.close()

    def ends(self, *topics):
        """None while a partition changes its leader."""
        places = [(topic, number) for topic in topics for number in self._numbers]
        with suppress(KafkaException):
            for topic in topics:  # or librdkafka may keep a leader that has gone
                self._reader.list_topics(self._prefix + topic, QUERY_SECONDS)
            return {at: self._reader.get_watermark_offsets(self._partition(*at), QUERY_SECONDS)[1] for at in places}

    def has_committed(self, group, ends):
        if group not in self._groups:
            self._groups[group] = self._consumer(group)
        with suppress(KafkaException):
            committed = self._groups[group].committed([self._partition(*place) for place in ends], QUERY_SECONDS)
            return all(max(each.offset, 0) >= end for each, end in zip(committed, ends.values(), strict=True))

    def has_read(self, ends):
        return all(self._read_up_to[place] >= end for place, end in ends.items())

    def read(self, take, seconds):
        """Call `take(topic, key, record)` for what arrives within that time, and for no offset twice."""
        for message in self._reader.consume(RECORDS_A_READ, seconds):
            if message.error():
                continue
            topic, value = message.topic().removeprefix(self._prefix), message.value()
            place, offset = (topic, message.partition()), message.offset()
            if offset >= self._read_up_to[place]:
                self._read_up_to[place] = offset + 1
                record = value and fastavro.schemaless_reader(io.BytesIO(value[HEADER_BYTES:]), self._schemas[topic])
                take(topic, (message.key() or b"").decode(), record)

    def _partition(self, topic, *where):
        return TopicPartition(self._prefix + topic, *where)

    def _consumer(self, group):
        return Consumer({"bootstrap.servers": self._servers, "group.id": self._prefix + group} | READING)


def _load_schema(name):
    """Without logical types, times stay Unix milliseconds."""

    def plain(node):
        return {key: value for key, value in node.items() if key != "logicalType"}

    newest = max(SCHEMA_FOLDER.glob(f"{name}.v*.avsc"))
    return fastavro.parse_schema(json.loads(newest.read_bytes(), object_hook=plain))
