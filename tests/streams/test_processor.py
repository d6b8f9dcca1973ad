"""The guarantees of the state machine as a whole: under redelivery, crashes, stale writers and replay."""

from functools import cache, partial
from random import Random

import orjson
import pytest

from fleetwire.simulator.frames import jt808
from schemas import work
from streams.geofences import parse_geojson
from streams.processor import Processor
from streams.table import keep
from streams.timers import Timers
from tests.streams.rig import KEY, OVERSPEED, START, Rig, location, reader_of
from tests.streams.terminal import MEDIA_UPLOAD, photo, split, upload

TRUCK = "firetruck:20010007"
SQUARE = [[118, 32], [119, 32], [119, 33], [118, 33], [118, 32]]
YARD = {"type": "Feature", "id": "yard", "geometry": {"type": "Polygon", "coordinates": [SQUARE]}, "properties": {}}
SETTINGS = {"protocols": {"firetruck": {"tag_absence_s": 15}}, "fences": parse_geojson(orjson.dumps(YARD).decode())}


@cache
def busy_day(seed, deletions=True, backlogs=True):
    """Three terminals and a truck that do everything, in a random order."""
    chance, rig = Random(seed), Rig(**SETTINGS)
    connections = dict.fromkeys(["1", "2", "3"], "")
    packets = {phone: [] for phone in connections}
    rig.open("a0", TRUCK)
    for step in range(260):
        phone = chance.choice(list(connections))
        key, connection, second = f"jt808:{phone}", connections[phone], (rig.now - START) // 1000
        match chance.randrange(12) if connection else 0:
            case 0:
                connections[phone] = f"{'a' if step > 100 else chance.choice('ab')}{step}"
                rig.open(connections[phone], key)
            case 1 if step % 2:
                rig.close(connection, key)
                connections[phone] = ""
            case 2:
                rig.command(f"c{step}", key=key, expires_at=rig.now + chance.randrange(60_000))
            case 3:
                rig.message(jt808.TERMINAL_REPLY, jt808.reply(0x8000 + chance.randrange(4), 0x8300), connection, phone)
            case 4 | 5:
                body = upload(photo(2500, step), rig.now, step)
                packets[phone] = packets[phone] or list(split(MEDIA_UPLOAD, body, step * 10, phone).values())
                rig.frame(packets[phone].pop(chance.randrange(len(packets[phone]))), connection, key)
            case 6 if deletions and step % 3 == 0:
                steps = [partial(rig.close, connection, key), partial(rig.append, work.pack_forget(key))]
                for take in chance.sample(steps, 2):
                    take()
                connections[phone] = ""
            case 6:
                rig.item(TRUCK, connection="a0", tags=[chance.choice("xyz")], signals={"step": step})
            case _:
                second -= chance.choice([0, 0, 0, 40 * backlogs])
                body = location(second, chance.choice([0, 0, 0, 1, 2]), latitude=chance.choice([31.5, 31.6, 32.5]))
                rig.message(jt808.LOCATION, body, connection, phone)
        rig.wait(chance.randrange(2))
        if step > 100:
            rig.frontends.discard("b")
    rig.wait(70)
    return rig


class Kafka:
    """What is durable."""

    def __init__(self):
        self.table = {}
        self.states = {}
        self.marks = {}

    def writes(self, checkpoint):
        """One function per record, in the order in which format 1 made them durable."""
        states = [(key, revision, value) for revision, each in checkpoint.states.items() for key, value in each]
        for key, value in (checkpoint.parts | checkpoint.devices).items():
            yield partial(keep, self.table, key, value)
        for state in states:
            yield partial(self.keep_state, *state, checkpoint.marks.get(state[0]))
        for key, value in checkpoint.progress.items():
            yield partial(keep, self.table, key, value)

    def keep_state(self, key, revision, value, marks=None):
        if revision >= self.states.get(key, [revision])[0]:
            self.states[key] = revision, value
            self.marks[key] = marks

    def current_states(self):
        return [reader_of("device-state")(value) for _, (_, value) in sorted(self.states.items()) if value]

    def recover(self, rig):
        processor = Processor(rig.services())
        states = orjson.loads(orjson.dumps(self.current_states()))
        marks = (self.marks[f"{state['protocol']}:{state['device_id']}"] for state in states)
        processor.restore(self.table, [state | {"marks": each} for state, each in zip(states, marks, strict=True)])
        return processor


def run_with_crashes(rig, chance, crash_rate, stepwise=False):
    """A checkpoint is written whole or not at all, unless it is `stepwise`, as in format 1."""
    kafka, records, paused = Kafka(), set(), []
    processor = kafka.recover(rig)
    while processor.offset + 1 < len(rig.log):
        for offset in range(processor.offset + 1, min(processor.offset + chance.randrange(2, 30), len(rig.log))):
            processor.record(offset, rig.log[offset])
        records.update(processor.take().records)
        writes = list(kafka.writes(processor.checkpoint()))
        stops = range(len(writes) + 1) if stepwise else (0, len(writes))
        done = chance.choice(stops) if chance.random() < crash_rate else None
        for write in writes[:done]:
            write()
        if done is not None:
            for write in paused:  # an earlier owner was only paused, and finishes its checkpoint much later
                write()
            paused = writes[done:] if stepwise and chance.random() < 0.5 else []
            processor = kafka.recover(rig)
    return records, [state | {"revision": 0} for state in kafka.current_states()]


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("stepwise", [False, True], ids=["transactions", "format 1"])
def test_a_crash_at_any_write_changes_no_output_and_no_state(seed, stepwise):
    rig = busy_day(seed, backlogs=not stepwise)
    assert {record[0] for record in rig.records} >= {"alarms", "geofence-events", "media", "command-results", "replies"}
    calm = run_with_crashes(rig, Random(0), crash_rate=0)
    assert calm[0] == set(rig.records)
    for attempt in range(5):
        assert run_with_crashes(rig, Random(attempt), 0.6, stepwise) == calm


@pytest.mark.parametrize("seed", range(4))
def test_items_that_workers_deliver_again_in_other_batches_change_nothing(seed):
    original, chance, rig, so_far = busy_day(seed), Random(seed), Rig(**SETTINGS), []
    for value in original.log[1:]:
        items = list(work.unpack(value).items)
        so_far += items
        again = so_far[chance.randrange(len(so_far) + 1) :][:20]
        rig.deliver(items + again) if items else rig.append(value)
    assert rig.records == original.records


def test_a_raw_topic_made_anew_is_not_taken_for_repeats():
    rig = Rig()
    rig.report(0)
    rig.report(1)
    rig.wait(2)
    rig.items.clear()
    rig.report(2, OVERSPEED)
    rig.report(3)
    assert rig.edges() == [("overspeed", "raised", 2), ("overspeed", "cleared", 3)]


@pytest.mark.parametrize("seed", range(2))
def test_replay_gives_the_live_ids_and_sends_nothing_even_when_it_is_resumed(seed):
    live, replay, table = busy_day(seed, deletions=False), Rig(live=False, **SETTINGS), {}
    for start in range(0, len(live.items), 25):
        replay.processor = Processor(replay.services(), live=False)
        replay.processor.restore(table)
        replay.processor.apply(live.items[start : start + 25])
        replay.processor.save(table)
        replay.collect()
    replay.processor.advance(live.now)
    replay.collect()

    def ids(rig, topic):
        return sorted(each["event_id"] for each in rig.read(topic) if each.get("alarm") != "offline")

    for topic in ("alarms", "geofence-events"):
        assert ids(replay, topic) == ids(live, topic) != []
    assert set(ids(replay, "media")) >= set(ids(live, "media")) != set()
    assert replay.read("replies") == []


def test_late_and_fixless_reports_cross_no_fence():
    rig = Rig(**SETTINGS)
    rig.report(10, latitude=31)
    rig.report(5, latitude=32.5)
    rig.report(11, latitude=32.5, fix=False)
    assert rig.read("geofence-events") == []
    rig.report(12, latitude=32.5)
    assert [(each["kind"], each["time"]) for each in rig.read("geofence-events")] == [("enter", START + 12_000)]
    assert rig.state()["geofences"] == ["yard"]


def test_plain_positions_write_device_state_once_and_no_table():
    rig = Rig(**SETTINGS)
    rig.report(0)
    rig.processor.checkpoint()
    for second in range(1, 20):
        rig.report(second)
    checkpoint = rig.processor.checkpoint()
    assert (checkpoint.devices, [key for key, _ in checkpoint.states[20]]) == ({}, [KEY])
    rig.wait(5)
    assert not rig.processor.unsaved


def test_a_bad_item_is_rejected_alone():
    source, rig = Rig(), Rig()
    source.report(0, OVERSPEED)
    rig.deliver([source.items[0] | {"at": "noon"}, source.items[0] | {"key": "x:1"}, source.items[0]])
    assert [each["cause"] for each in rig.read("rejected")] == [
        "Expected `int`, got `str` - at `$.at`",
        "'x' is no protocol",
    ]
    assert rig.edges() == [("overspeed", "raised", 0)]


@pytest.mark.parametrize("value", [b"", b"\xff", b"\x90", b"\x81\xa7version\x02", work.pack_tick(1)[:-1]])
def test_a_bad_work_record_is_rejected_and_the_next_applied(value):
    rig = Rig()
    rig.append(value)
    rig.report(0, OVERSPEED)
    assert ([each["stage"] for each in rig.read("rejected")], len(rig.edges())) == (["streams"], 1)


def test_devices_past_the_limit_are_refused_and_the_others_served():
    rig = Rig(max_devices=1)
    rig.report(0)
    rig.message(jt808.HEARTBEAT, phone="2")
    rig.report(1, OVERSPEED)
    assert "raise max_devices" in rig.read("rejected")[0]["cause"]
    assert len(rig.edges()) == 1


def test_timers_keep_each_key_s_earliest_time():
    timers = Timers()
    for due in range(5000, 10, -1):
        timers.set("a", due)
    timers.set("a", 500)
    timers.set("b", 20)
    assert [timers.pop(now) for now in (10, 11, 9999, 9999)] == [[], ["a"], ["b"], []]
