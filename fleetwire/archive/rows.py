"""From Kafka's records to a table's rows."""

import logging
from collections.abc import Sequence

import pyarrow as pa
from confluent_kafka import Message

from decoders.events import LATEST_DATE_MS
from decoders.worker.records import read_raw
from fleetwire.archive.columns import Unusual, read_columns
from fleetwire.archive.tables import TIME, Table
from runtime.registry import SchemaRegistry
from schemas.wire import Record, WireError

log = logging.getLogger(__name__)

EARLIEST_DATE_MS = -62_135_510_400_000
"""In the year 1. Most readers fail on an earlier time."""
_MILLIS = pa.timestamp("ms", "UTC")


class Rows:
    def __init__(self, registry: SchemaRegistry, table: Table) -> None:
        self._registry = registry
        self._table = table
        self._times = [field.name for field in table.schema if field.type == TIME]
        self._in_millis = pa.schema([it.with_type(_MILLIS) if it.type == TIME else it for it in table.schema])

    def of(self, messages: Sequence[Message]) -> pa.Table:
        """A row for each record, in their order. One that cannot be read is logged and left out."""
        table = self._table
        if not messages:
            return table.schema.empty_table()
        if table.avro is None:
            return self._raw(messages)
        values = [message.value() or b"" for message in messages]
        header = b"\0" + self._registry.schema_id(table.topics[0]).to_bytes(4)
        if all(value.startswith(header) for value in values):
            try:
                return pa.table(read_columns(table.avro, values), table.schema)
            except Unusual:
                pass
        return pa.Table.from_pylist(self._one_by_one(messages), self._in_millis).cast(table.schema)

    def _one_by_one(self, messages: Sequence[Message]) -> list[Record]:
        topic = self._table.topics[0]
        read, records, fault = self._registry.reader(topic), [], None
        for message in messages:
            try:
                record = read(message.value() or b"")
                if not all(EARLIEST_DATE_MS <= (record[name] or 0) <= LATEST_DATE_MS for name in self._times):
                    raise WireError("one of its times is no date")
                if any(abs(record[it.name] or 0) >= 2**31 for it in self._table.schema if it.type == pa.int32()):
                    raise WireError("one of its numbers is too large for its field")
                records.append(record)
            except WireError as error:
                fault = fault or {"partition": message.partition(), "offset": message.offset(), "cause": str(error)}
        if fault:
            count = len(messages) - len(records)
            log.warning("records cannot be read, and are left out", extra={"topic": topic, "count": count} | fault)
        return records

    def _raw(self, messages: Sequence[Message]) -> pa.Table:
        keys, values, times, origins = zip(*map(read_raw, messages), strict=True)
        protocols = list(map(Message.topic, messages))
        names = {topic: f"{topic}".rpartition(".")[2] for topic in set(protocols)}
        protocols = [names[topic] for topic in protocols]
        ids = [key.removeprefix(f"{protocol}:") for key, protocol in zip(keys, protocols, strict=True)]
        places = list(map(Message.partition, messages)), list(map(Message.offset, messages))
        columns = [protocols, ids, times, values, *zip(*origins, strict=True), *places]
        return pa.table(columns, self._in_millis).cast(self._table.schema)
