"""Rows for tests, and a reader of the tables that uses none of our code."""

from datetime import UTC, datetime

import pyarrow as pa
from deltalake import DeltaTable

from fleetwire.archive.tables import TABLES
from schemas.topics import DAY_MS

TODAY = int(datetime.now(UTC).timestamp() * 1000) // DAY_MS * DAY_MS
YESTERDAY = TODAY - DAY_MS
ALWAYS = (0, TODAY + 2 * DAY_MS)


def position(device_id, time, **values):
    blank = dict.fromkeys(TABLES["positions"].schema.names)
    return blank | {
        "event_id": f"{device_id}@{time}",
        "protocol": "jt808",
        "device_id": device_id,
        "time": time,
        "received_at": time,
        "latitude": 31.5,
        "longitude": 121.25,
        "fix_valid": True,
        "alarms": [],
        "time_valid": True,
        **values,
    }


def table_of(records, table="positions"):
    times = ("time", "received_at")
    in_micros = [{name: it * 1000 if it and name in times else it for name, it in each.items()} for each in records]
    return pa.Table.from_pylist(in_micros, TABLES[table].schema)


def append(delta, records, **commit):
    delta.commit(delta.parts.write_by_day(table_of(records, delta.table.name)), **commit)


def ids(tables):
    return [each for table in tables for each in table["event_id"].to_pylist()]


def stored(url, options=None):
    """Every row of the table, or none while it is missing."""
    if not DeltaTable.is_deltatable(url, options):
        return []
    return DeltaTable(url, storage_options=options).to_pyarrow_table(engine="datafusion").to_pylist()
