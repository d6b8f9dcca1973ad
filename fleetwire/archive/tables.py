"""The archive's tables, their columns, and the day under which a row is filed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from decoders.registry import PROTOCOLS
from fleetwire.archive.settings import TableName
from schemas import catalog
from schemas.catalog import Schema
from schemas.topics import DAY_MS, schema_of

DATE = "date"
"""The partition column of every table."""
MAX_AGE_DAYS = 90
"""A row that was older when it arrived has a null date, so a wandering clock cannot open a partition for every day."""
TIME = pa.timestamp("us", "UTC")

_PRIMITIVES = {
    "boolean": pa.bool_(),
    "int": pa.int32(),
    "long": pa.int64(),
    "double": pa.float64(),
    "string": pa.string(),
    "bytes": pa.binary(),
}
_RAW_COLUMNS = (
    ("protocol", pa.string(), "The protocol of the topic."),
    ("device_id", pa.string(), "The record's key, without the protocol."),
    ("received_at", TIME, "When the front-end received it."),
    ("value", pa.binary(), "The frame exactly as received, or what `kind` says."),
    ("kind", pa.string(), "frame, greeting, open, close or outcome."),
    ("frontend", pa.string(), "The front-end process."),
    ("connection", pa.string(), "The connection."),
    ("peer", pa.string(), "The device's address."),
    ("transport", pa.string(), "tcp, udp or sms."),
    ("authenticated", pa.bool_(), "Whether the device had logged in."),
    ("partition", pa.int32(), "Its partition in the raw topic."),
    ("offset", pa.int64(), "Its offset there."),
)


@dataclass(frozen=True)
class Table:
    name: TableName
    topics: tuple[str, ...]
    """Without their prefix."""
    time: str = "time"
    """The column by which rows are sorted, filed and found."""

    @cached_property
    def avro(self) -> Schema | None:
        return None if self.name == "raw" else catalog.latest(schema_of(self.topics[0]))

    @cached_property
    def schema(self) -> pa.Schema:
        if self.avro is None:
            columns = list(_RAW_COLUMNS)
        else:
            columns = [(each["name"], arrow_type(each["type"]), each["doc"]) for each in self.avro["fields"]]
        return pa.schema([pa.field(name, kind, metadata={"comment": doc}) for name, kind, doc in columns])

    @property
    def has_ids(self) -> bool:
        return "event_id" in self.schema.names

    def days_of(self, rows: pa.Table) -> pa.ChunkedArray:
        """The value of `date` for each row."""
        time = rows[self.time]
        if self.time != "received_at" and "received_at" in rows.column_names:
            received = rows["received_at"]
            if "time_valid" in rows.column_names:
                time = pc.if_else(rows["time_valid"], time, received)
            age_ms = pc.milliseconds_between(time, received)
            time = pc.if_else(pc.less_equal(pc.abs(age_ms), MAX_AGE_DAYS * DAY_MS), time, None)
        return time.cast(pa.timestamp("us")).cast(pa.date32())


def arrow_type(avro: Schema) -> pa.DataType:
    match avro:
        case ["null", kind]:
            return arrow_type(kind)
        case {"logicalType": "timestamp-millis"}:
            return TIME
        case {"type": "array", "items": items}:
            return pa.list_(arrow_type(items))
        case {"type": "map", "values": values}:
            return pa.map_(pa.string(), arrow_type(values))
        case {"type": kind}:
            return arrow_type(kind)
    return _PRIMITIVES[avro]


def moment(unix_ms: int) -> Any:
    """A time as an Arrow value, to compare with a column of times."""
    return pa.scalar(unix_ms * 1000, TIME)


TABLES: dict[str, Table] = {
    table.name: table
    for table in (
        Table("positions", ("positions",)),
        Table("signals", ("signals",)),
        Table("alarms", ("alarms",)),
        Table("geofence_events", ("geofence-events",)),
        Table("media", ("media",)),
        Table("command_results", ("command-results",)),
        Table("raw", tuple(f"raw.{name}" for name in PROTOCOLS), "received_at"),
    )
}
