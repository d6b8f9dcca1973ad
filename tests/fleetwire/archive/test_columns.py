from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoders.events import LATEST_DATE_MS
from fleetwire.archive.columns import Unusual, read_columns
from fleetwire.archive.rows import Rows
from fleetwire.archive.tables import TABLES, TIME
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from schemas import catalog, wire
from tests.fleetwire.archive.samples import YESTERDAY, position
from tests.schemas.records import records

REGISTRY = SchemaRegistry(Settings())
AVRO_TABLES = [table for table in TABLES.values() if table.avro]


def messages(values):
    return [SimpleNamespace(value=lambda it=it: it, partition=lambda: 0, offset=lambda: 0) for it in values]


def test_bytes_worked_out_from_the_avro_specification():
    fields = ["long", ["null", "string"], {"type": "map", "values": "double"}, {"type": "array", "items": "int"}]
    schema = {"fields": [{"type": each} for each in fields]}
    first = "8001 0206666f6f 02 0261 000000000000f83f 00 04 06 36 00"
    second = "7f 00 00 00"
    columns = read_columns(schema, [bytes(5) + bytes.fromhex(each) for each in (first, second)])
    assert [it.to_pylist() for it in columns] == [[64, -64], ["foo", None], [[("a", 1.5)], []], [[3, 27], []]]


@pytest.mark.parametrize("table", AVRO_TABLES, ids=lambda table: table.name)
@settings(max_examples=15)
@given(st.data())
def test_columns_hold_what_fastavro_reads(table, data):
    times = [field.name for field in table.schema if field.type == TIME]
    batch = data.draw(st.lists(records(table.avro), min_size=1, max_size=4))
    batch = [each | {name: each[name] and each[name] % LATEST_DATE_MS for name in times} for each in batch]
    values = list(map(REGISTRY.writer(table.topics[0]), batch))
    expected = list(map(REGISTRY.reader(table.topics[0]), values))
    for field, column in zip(table.schema, read_columns(table.avro, values), strict=True):
        assert column.type == field.type
        wanted = [each[field.name] for each in expected]
        if field.type == TIME:
            assert column.cast("int64").to_pylist() == [it and it * 1000 for it in wanted]
        else:
            assert column.to_pylist(maps_as_pydicts="strict") == wanted


@settings(max_examples=150)
@given(st.integers(0, 200), st.binary(max_size=10), st.integers(0, 10))
def test_a_damaged_record_costs_its_neighbours_nothing(place, junk, cut):
    write = REGISTRY.writer("positions")
    before, damaged, after = (write(position(name, YESTERDAY, alarms=["sos"], satellites=7)) for name in "abc")
    place %= len(damaged)
    damaged = damaged[:place] + junk + damaged[place + cut :]
    rows = Rows(REGISTRY, TABLES["positions"]).of(messages([before, damaged, after])).to_pylist()
    assert len(rows) in (2, 3)
    assert [(it["device_id"], it["alarms"], it["satellites"]) for it in (rows[0], rows[-1])] == [
        ("a", ["sos"], 7),
        ("c", ["sos"], 7),
    ]


def test_a_block_with_a_size_is_left_to_fastavro():
    with pytest.raises(Unusual):
        read_columns({"fields": [{"type": {"type": "array", "items": "int"}}]}, [bytes(5) + b"\x01\x02\x06\x00"])


def test_an_earlier_version_of_a_schema_is_read_as_the_current_one():
    first = catalog.versions("geofence_event")[1]
    event = dict.fromkeys(field["name"] for field in catalog.by_id(first)["fields"])
    event |= dict.fromkeys(["event_id", "protocol", "device_id", "geofence_id", "kind", "position_id"], "x")
    event |= {"time": 86_400_000, "received_at": 1, "since": 1, "latitude": 1.0, "longitude": 2.0}
    value = wire.writer(catalog.by_id(first), first)(event)
    (row,) = Rows(REGISTRY, TABLES["geofence_events"]).of(messages([value])).to_pylist()
    assert (row["time"], row["longitude"], row["late"]) == (datetime(1970, 1, 2, tzinfo=UTC), 2.0, False)
