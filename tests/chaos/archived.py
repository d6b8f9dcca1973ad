"""Compares the archive's tables with their topics. It reads them with deltalake, and imports nothing of the gateway."""

import io
from collections import Counter
from contextlib import closing, suppress
from zlib import crc32

import fastavro
import pyarrow as pa
import pyarrow.compute as pc
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, TopicCollection, TopicPartition
from confluent_kafka.admin import AdminClient
from deltalake import DeltaTable

from tests.chaos.ledger import Finding
from tests.chaos.topics import HEADER_BYTES, READING, RECORDS_A_READ
from tests.support import wait_until

TOPICS_OF = {
    "raw": ("raw.jt808", "raw.teltonika"),
    "positions": ("positions",),
    "signals": ("signals",),
    "alarms": ("alarms",),
    "geofence_events": ("geofence-events",),
    "media": ("media",),
    "command_results": ("command-results",),
}
TOPICS = tuple(topic for topics in TOPICS_OF.values() for topic in topics)
RAW_COLUMNS = ["protocol", "partition", "offset", "value"]
READ_SECONDS = 1200
MAX_FINDINGS = 1000
"""Of one kind in one table."""


class Archived:
    """`folder` has the tables. `on_read` is called all through a check, which takes minutes after a long run."""

    def __init__(self, servers, prefix, partitions, folder, on_read=lambda: None):
        self.rows = Counter()
        """Per table, as of the last check."""
        self._servers = servers
        self._prefix = f"{prefix}."
        self._numbers = range(partitions)
        self._folder = folder
        self._on_read = on_read
        self._admin = AdminClient({"bootstrap.servers": servers, "log_level": 0})
        self._topic_ids = {}

    def offsets(self, name):
        """By topic and partition, the first offset that the table has not taken."""
        return self._offsets(name, self._open(name))

    def has_reached(self, ends):
        """`ends` maps a topic and a partition to an offset."""
        names = [name for name, topics in TOPICS_OF.items() if any(topic in topics for topic, _ in ends)]
        return all(offset >= ends.get(place, 0) for name in names for place, offset in self.offsets(name).items())

    def findings(self):
        """The gateway may go on writing: each table is compared with the records below the offsets committed in it."""
        return [finding for name in TOPICS_OF for finding in self._check(name)]

    def _check(self, name):
        """A frame must be there once. An event may be there less often than in Kafka, since compaction drops copies."""
        table = self._open(name)
        in_table = pa.chunked_array(self._names_in_table(name, table) if table else [], pa.string())
        in_kafka = pa.chunked_array(self._names_in_kafka(name, self._offsets(name, table)), pa.string())
        self.rows[name] = len(in_table)
        counts = _count(in_kafka, "records").join(_count(in_table, "rows"), "name", join_type="full outer")
        faults = {
            "lost": pc.field("rows").is_null(),
            "invented": pc.field("records").is_null(),
            "repeated": pc.field("rows") > pc.field("records"),
        }
        for kind, test in faults.items():
            for each in counts.filter(test)[:MAX_FINDINGS].to_pylist():
                detail = f"{each['name']}: {each['records'] or 0} in Kafka, {each['rows'] or 0} in the table"
                yield Finding(f"archived record {kind}", name, detail)

    def _open(self, name):
        path = f"{self._folder}/{name}"
        return DeltaTable(path) if DeltaTable.is_deltatable(path) else None

    def _offsets(self, name, table):
        places = [(topic, number) for topic in TOPICS_OF[name] for number in self._numbers]
        return {place: (table and table.transaction_version(self._transaction_id(*place))) or 0 for place in places}

    def _transaction_id(self, topic, number):
        name = self._prefix + topic

        def describe():
            with suppress(KafkaException):  # a broker may be away
                return self._admin.describe_topics(TopicCollection([name]), request_timeout=5)[name].result()

        if name not in self._topic_ids:
            self._topic_ids[name] = wait_until(describe, f"the id of {name}").topic_id
        return f"{name}:{self._topic_ids[name]}:{number}"

    def _names_in_table(self, name, table):
        names = []
        for batch in table.to_pyarrow_dataset().to_batches(RAW_COLUMNS if name == "raw" else ["event_id"]):
            self._on_read()
            if name == "raw":
                names.append(pa.array([_frame_name(**row) for row in batch.to_pylist()], pa.string()))
            else:
                names.append(batch["event_id"].cast(pa.string()))
        return names

    def _names_in_kafka(self, name, ends):
        unread = {(self._prefix + topic, number): end for (topic, number), end in ends.items() if end}
        name_of = self._name_of_frame if name == "raw" else _event_id
        config = {
            "bootstrap.servers": self._servers,
            "group.id": self._prefix + "checker",
            "enable.partition.eof": True,
        }
        names = []

        def read():
            self._on_read()
            found = []
            for message in consumer.consume(RECORDS_A_READ, 0.2):
                place, error = (message.topic(), message.partition()), message.error()
                if error and error.code() != KafkaError._PARTITION_EOF:
                    continue
                if error or message.offset() >= unread.get(place, 0):
                    unread.pop(place, None)
                else:
                    found.append(name_of(message))
            names.append(pa.array(found, pa.string()))
            return not unread

        with closing(Consumer(config | READING | {"fetch.wait.max.ms": 50})) as consumer:
            consumer.assign([TopicPartition(*place, OFFSET_BEGINNING) for place in unread])
            wait_until(read, f"the records of {name}", READ_SECONDS)
        return names

    def _name_of_frame(self, message):
        protocol = message.topic().removeprefix(f"{self._prefix}raw.")
        return _frame_name(protocol, message.partition(), message.offset(), message.value())


def _frame_name(protocol, partition, offset, value):
    return f"raw.{protocol}/{partition}/{offset} with checksum {crc32(value or b''):08x}"


def _event_id(message):
    """It is the first field of every archived schema."""
    return fastavro.schemaless_reader(io.BytesIO(message.value()[HEADER_BYTES:]), "string")


def _count(names, column):
    return pa.table({"name": names}).group_by("name").aggregate([([], "count_all")]).rename_columns(["name", column])
