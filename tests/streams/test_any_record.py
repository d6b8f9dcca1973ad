"""Whatever a record of `work` holds, it ends no process, harms no other device and yields nothing too large."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import msgpack

from schemas import work
from schemas.topics import MAX_VALUE_BYTES
from streams import checkpoint
from streams.processor import Processor
from tests.streams.rig import KEY, OVERSPEED, START, Rig, reader_of

ODD = "firetruck:20010007"
numbers = st.sampled_from([0, -1, START, START + 1, 2**63 - 1, -(2**63), 2**64 - 1])
texts = st.sampled_from(["", "a1", "sos", "x:y", "tcp", "é" * 400_000])
anything = st.recursive(
    st.none() | st.booleans() | numbers | texts | st.floats() | st.binary(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(texts | numbers, inner, max_size=2),
    max_leaves=3,
)
keys = st.sampled_from([ODD, "jt808:2", "jt808:" + "9" * 900_000, ""])
names = st.lists(texts, max_size=2)


def mapping(required, **optional):
    return st.fixed_dictionaries(required, optional=optional)


positions = mapping(
    {"event_id": texts, "protocol": texts, "device_id": texts, "received_at": numbers, "time": numbers},
    time_valid=st.just(True),
    fix_valid=st.just(True),
    latitude=st.floats(),
    longitude=st.floats(),
    satellites=numbers,
)
items = mapping(
    {"key": keys, "at": numbers, "connection": texts},
    reports=st.lists(st.tuples(st.none() | positions, names, st.none(), names), max_size=2),
    signals=st.dictionaries(texts, anything, max_size=2),
    opened=mapping({"frontend": texts, "peer": texts, "transport": st.just("tcp"), "traits": st.just({})}),
    closed=texts,
    tags=names,
    answer=mapping({"token": anything}, ok=anything, response=anything),
    frame=st.binary(max_size=20),
)
fields = ("id", "type", "args", "created_at", "expires_at", "transport", "source", "at")
commands = mapping(
    {"protocol": st.just("jt808"), "device_id": st.just("2"), "cancel": st.booleans()} | dict.fromkeys(fields, anything)
)
files = mapping({"key": keys, "data": st.binary(max_size=3), "media": st.dictionaries(texts, anything, max_size=2)})
contents = {
    "items": st.lists(items, max_size=3),
    "tick": numbers,
    "beat": texts,
    "command": commands,
    "forget": keys,
    "file": files,
}
batches = st.one_of(mapping({"version": st.just(1), name: content}) for name, content in contents.items())


def assert_fits(key, value):
    assert len(key.encode()) + len(value or b"") <= MAX_VALUE_BYTES + 2048


@pytest.mark.thorough
@settings(max_examples=300)
@given(st.lists(batches, max_size=4))
def test_no_record_stops_the_processor_or_its_successor(records):
    rig, table = Rig(), {}
    for record in records:
        rig.append(msgpack.encode(record))
    saved = rig.processor.checkpoint()
    saved.write_to(table)
    states = [state for each in saved.states.values() for state in each]
    rig.processor = Processor(rig.services())
    rig.processor.restore(table, [reader_of("device-state")(value) for _, value in states if value])
    rig.wait(1)
    rig.report(1, OVERSPEED)
    assert [each["alarm"] for each in rig.read("alarms") if each["device_id"] in KEY[-11:]][-1:] == ["overspeed"]
    assert rig.state()["alarms"] == ["overspeed"]
    for key, value in [*states, *(record[1:] for record in rig.records)]:
        assert_fits(key, value)


def test_a_state_that_outgrows_a_record_keeps_its_position_and_alarms():
    rig = Rig()
    rig.report(0, OVERSPEED)
    for number in range(3):
        rig.item(KEY, signals={str(number) * 400_000: 1})
    state = rig.state()
    assert (state["signals"], state["alarms"], state["position"]["time"]) == ({}, ["overspeed"], START)


def test_a_damaged_entry_of_the_table_costs_its_own_device_alone():
    rig, table = Rig(), {}
    rig.report(0, OVERSPEED)
    rig.processor.save(table)
    table[checkpoint.DEVICE + ODD] = bytes(12)
    rig.processor = Processor(rig.services())
    rig.processor.restore(table)
    rig.append(work.pack_tick(START))
    assert list(rig.processor.devices) == [KEY]
    assert [(each["device_id"], each["cause"][:31]) for each in rig.read("rejected")] == [
        ("20010007", "its saved state cannot be read:")
    ]
