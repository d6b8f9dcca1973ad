"""Replay from the archive and into it. The tests of one archive run in order, and each leaves it to the next."""

import threading
import time
from collections import Counter

import pytest
from confluent_kafka import Message, TopicPartition
from deltalake import DeltaTable

from fleetwire.api.offsets import partition_of
from fleetwire.archive.delta import Advance
from fleetwire.archive.rows import Rows
from fleetwire.archive.store import Archive
from fleetwire.archive.tables import TABLES
from fleetwire.simulator.frames import jt808
from fleetwire.simulator.route import Fix
from fleetwire.tools.replay import corrections, settling, source
from fleetwire.tools.replay.into_archive import Correction
from fleetwire.tools.replay.run import Interrupted
from fleetwire.tools.replay.selection import Selection
from runtime.admin import Admin
from runtime.errors import SetupError
from runtime.registry import SchemaRegistry
from schemas.jsonform import iso_time, unix_ms
from schemas.raw import Kind
from streams.geofences import Geofence
from streams.settings import StreamsSettings
from tests.fleetwire.api.samples import alarm, circle, of
from tests.pipeline.test_replay import PHOTO, contents, records, replay, store
from tests.support import wait_until

MINUTE, HOUR = 60_000, 3_600_000
START = (int(time.time()) // 86400 - 3) * 86_400_000 - 4 * MINUTE
"""Just before midnight."""
WRONG, RIGHT = "jt808:13900000001", "jt808:13900000002"
"""The registry has the first one's clock four hours too far east."""
ARCHIVED_STEPS, STEPS = 8, 12
JOINED_AT, LOST_AT = START + 5 * MINUTE + 5000, START + 2 * MINUTE + 500
REBUILT = ("positions", "signals", "decoded.jt808", "rejected", "alarms", "geofence-events")


def location(key, step):
    """At steps 1, 2, 5, 6, 9 and 10 it is in the fences, and its emergency button is down."""
    at, inside = START + step * MINUTE, step % 4 in (1, 2)
    fix = Fix(at, 32.0 if inside else 32.01, 118.8, alarm=inside)
    return jt808.frame(key[6:], jt808.LOCATION, step, jt808.location(fix))


def report(stack, key, step):
    store(stack, key, location(key, step), START + step * MINUTE)


def archive_raw(settings, topic, messages, ends):
    """As the role would have, with `ends` for each partition's next offset."""
    archive = Archive.from_settings(settings)
    delta, stem = archive.tables["raw"], archive.transaction_stems([topic])[topic]
    delta.create()
    parts = delta.parts.write_by_day(Rows(SchemaRegistry(settings), delta.table).of(messages))
    delta.commit(parts, advances={f"{stem}{number}": Advance(None, end) for number, end in ends.items()})


def split(stack, key, message_id, serial, body, at):
    for number, part in enumerate((body[: len(body) // 2], body[len(body) // 2 :]), 1):
        store(stack, key, jt808.frame(key[6:], message_id, serial + number, part, packet=(2, number)), at)


def rows(stack, table, key=None):
    """As Delta's own reader gives them, duplicates included."""
    archive = Archive.from_settings(stack.settings)
    files = DeltaTable(archive.url(table), storage_options=archive.options).to_pyarrow_dataset()
    found = files.to_table(use_threads=False).to_pylist()
    return sorted((row for row in found if key in (None, f"jt808:{row['device_id']}")), key=repr)


def everything(stack, key=None):
    return {name: rows(stack, name, key) for name in (*corrections.DECODED_TABLES, *corrections.STATE_TABLES)}


def lags(found):
    """How many rows are dated how many hours before their arrival."""
    return Counter(round((unix_ms(row["received_at"]) - unix_ms(row["time"])) / HOUR) for row in found)


def await_archive(stack):
    archive = Archive.from_settings(stack.settings)
    for table in TABLES.values():
        for topic in table.topics if table.name != "raw" else ["raw.jt808"]:
            ends = {each.partition(): each.offset() + 1 for each in stack.messages(topic)}
            wait_until(
                lambda table=table, topic=topic, ends=ends: archive.snapshot(table.name, topic, ends).offsets == ends,
                f"{topic} to be archived",
            )


def correction(stack, stop=None, **selection):
    selection = Selection(**{"protocols": ("jt808",), "keys": frozenset({WRONG})} | selection)
    job = Correction(StreamsSettings(**stack.values), selection, stop or threading.Event(), lambda _: None)
    job.run(())
    return job


@pytest.fixture(scope="module")
def live(make_stack, durable_kafka, archive_settings):
    """The role `archive` has been stopped before the last steps, so Kafka alone has those."""
    stack = make_stack(frontend_timeout=3600, archive_interval=0.2, **archive_settings)
    stack.produce("devices", WRONG, of(WRONG, time_zone="+12:00"))
    for name in ("yard", "gone"):
        stack.produce("geofences", name, Geofence.from_feature(name, circle()).to_record())
    for key in (WRONG, RIGHT):
        store(stack, key, b"{}", START + 4 * MINUTE, Kind.OPEN)  # by a clock that is then set back, past midnight
        for step in range(ARCHIVED_STEPS):
            report(stack, key, step)
            if step == 5:
                place = jt808.location(Fix(JOINED_AT, 32.0, 118.8, alarm=True))
                split(stack, key, jt808.BATCH, 100, b"\0\1\0" + len(place).to_bytes(2) + place, JOINED_AT)
                split(stack, key, 0x0801, 110, bytes.fromhex("0000000700000001") + place[:28] + PHOTO, JOINED_AT + 1)
        store(stack, key, jt808.frame(key[6:], jt808.LOCATION, 99, b"short"), START + 7 * MINUTE)
    stack.start("worker", "streams", "archive")
    # What no replay can rebuild: a position whose frame is gone, a dead front-end's alarm, and a recording.
    times = {"time": START, "received_at": START}
    stack.produce("positions", WRONG, of(WRONG, event_id="lost", time=LOST_AT, received_at=LOST_AT, fix_valid=False))
    stack.produce("alarms", WRONG, alarm(WRONG, "silent", "offline") | times)
    photo = stack.read("media", 2)[0]
    stack.produce("media", WRONG, photo | of(WRONG, event_id="voice", sha256="0" * 64, kind="audio", **times))
    stack.read("geofence-events", 2 * 2 * 4)
    stack.read("rejected", 2)
    await_archive(stack)
    stack["archive"].stop()
    for key in (WRONG, RIGHT):
        for step in range(ARCHIVED_STEPS, STEPS):
            report(stack, key, step)
    stack.read("geofence-events", 2 * 2 * 6)
    return stack


def test_the_archive_and_the_tail_give_what_kafka_gave_before_it_forgot(live, monkeypatch):
    selections = [
        {"with_state": True},
        {"with_state": True, "keys": frozenset({WRONG}), "since": START + 2 * MINUTE, "until": START + 10 * MINUTE},
        {"rejected": True},
    ]
    prefix = live.settings.prefix
    for number, selection in enumerate(selections):
        assert replay(live, f"{prefix}.kafka{number}", protocols=("jt808",), **selection).taken
    ends = Archive.from_settings(live.settings).snapshot("raw", "raw.jt808", range(live.partitions)).offsets
    admin = Admin(live.settings)
    for deletion in admin.client.delete_records(
        [TopicPartition(live.topic("raw.jt808"), *end) for end in ends.items()]
    ).values():
        deletion.result()
    monkeypatch.setattr(source, "BATCH_RECORDS", 5)
    stop, options = threading.Event(), {"protocols": ("jt808",), "from_archive": True}
    with pytest.raises(Interrupted):
        replay(
            live, f"{prefix}.archive0", stop=stop, show=lambda it: it.passed and stop.set(), **options, **selections[0]
        )

    tallies = [replay(live, f"{prefix}.archive{number}", **options, **it) for number, it in enumerate(selections)]

    assert (tallies[0].earlier, tallies[0].passed - tallies[0].archived, tallies[0].expired) == (5, 8, 0)
    for number, topics in enumerate([REBUILT, REBUILT, ["rejected"]]):
        for topic in topics:
            expected = contents(live, f"{prefix}.kafka{number}", topic)
            assert contents(live, f"{prefix}.archive{number}", topic) == expected != [], (number, topic)


def test_without_state_only_the_positions_and_signals_of_the_range_are_corrected(live):
    live.produce("devices", WRONG, of(WRONG, time_zone="+08:00"))
    live.produce("geofences", "gone", None)
    before = everything(live)

    job = correction(live, since=START + 2 * MINUTE, until=START + 6 * MINUTE)

    assert job.replaced["positions"] == (5, 5)  # four reports, and the one that came in parts
    assert lags(rows(live, "positions", WRONG)) == {0: 5 + 1, 4: STEPS - 4}
    assert lags(rows(live, "signals", WRONG))[4] == STEPS - 4
    assert all(rows(live, table) == before[table] for table in corrections.STATE_TABLES)


def test_a_correction_waits_for_the_stream_processors(live, monkeypatch):
    monkeypatch.setattr(settling, "STREAMS_SECONDS", 0)
    before = everything(live)
    live["streams"].pause()
    try:
        store(live, RIGHT, jt808.frame(RIGHT[6:], jt808.HEARTBEAT, 200), START + HOUR)
        live.read("decoded.jt808", 1, where=lambda record: record["received_at"] == START + HOUR)
        with pytest.raises(SetupError, match="stream processors are stopped or behind"):
            correction(live, with_state=True)
    finally:
        live["streams"].resume()
    assert everything(live) == before


def test_with_state_it_can_be_interrupted_and_repeated_beside_the_role(live, monkeypatch):
    stop, archive_tail = threading.Event(), settling.archive_tail

    def stopping_at_alarms(archive, table, *rest):
        archive_tail(archive, table, *rest)
        if table == "alarms":
            stop.set()

    monkeypatch.setattr(settling, "archive_tail", stopping_at_alarms)
    with pytest.raises(Interrupted):
        correction(live, stop, with_state=True)
    assert lags(rows(live, "alarms", WRONG)) == {0: 1, 4: 6}
    live["archive"].launch()

    result = live.run("replay", "--into-archive", "--with-state", "--device", WRONG, "--since", iso_time(START))

    assert result.returncode == 0, result.stderr
    assert "6           6  alarms" in result.stdout
    live["archive"].wait_ready()
    await_archive(live)
    wrong, right = everything(live, WRONG), everything(live, RIGHT)
    kept = {"positions": "lost", "alarms": "silent", "media": "voice"}
    for table, found in wrong.items():
        rebuilt = [row for row in found if row["event_id"] != kept.get(table) and row.get("geofence_id") != "gone"]
        assert len(found) - len(rebuilt) == (6 if table == "geofence_events" else table in kept)
        # The other device sent the same, and was always decoded rightly.
        twins = [row for row in right[table] if row.get("geofence_id") != "gone"]
        for field in ("time", "date", "latitude", "uri", "state", "kind"):
            assert Counter(row.get(field) for row in rebuilt) == Counter(row.get(field) for row in twins), (
                table,
                field,
            )
    assert {row["position_id"] for row in wrong["alarms"]} - {None} <= {row["event_id"] for row in wrong["positions"]}
    assert len(right["geofence_events"]) == 12

    monkeypatch.undo()
    correction(live, with_state=True)
    assert (everything(live, WRONG), everything(live, RIGHT)) == (wrong, right)


def test_what_is_refused(live, tmp_path):
    with pytest.raises(SetupError, match="has a raw frame of this selection"):
        correction(live, until=START - MINUTE)
    with pytest.raises(SetupError, match="leave out --rejected"):
        correction(live, rejected=True)
    for values, cause in [({"archive_url": None}, "no archive"), ({"archive_url": str(tmp_path)}, "nothing was ever")]:
        settings = StreamsSettings(**live.values | values)
        with pytest.raises(SetupError, match=cause):
            Correction(settings, Selection(("jt808",)), threading.Event(), print).run(())


@pytest.mark.parametrize("old_partition", [None, 7], ids=["made anew", "repartitioned"])
def test_frames_of_an_earlier_topic_come_first_whatever_their_offsets(make_stack, tmp_path, monkeypatch, old_partition):
    stack = make_stack(archive_url=str(tmp_path))
    partition, messages = partition_of(RIGHT, stack.partitions), []
    for step, offset in enumerate([50, 51, 0, 10, 60, 70]):
        old = step < 2
        messages.append(
            Message(
                topic="raw.jt808",
                partition=old_partition or partition if old else partition,
                offset=offset,
                key=RIGHT.encode(),
                value=location(RIGHT, step),
                timestamp=(1, START + step * MINUTE + (0 if old else 2 * HOUR)),
            )
        )
    archive_raw(stack.settings, "raw.jt808", messages, {partition: 71})
    monkeypatch.setattr(source, "BATCH_RECORDS", 3)
    prefix, stop = f"{stack.settings.prefix}.again", threading.Event()
    selection = {"protocols": ("jt808",), "with_state": True, "from_archive": True}
    with pytest.raises(Interrupted):
        replay(stack, prefix, stop=stop, show=lambda tally: tally.passed and stop.set(), **selection)

    replay(stack, prefix, **selection)

    assert [each["serial"] for each in records(stack, prefix, "decoded.jt808")] == [*range(6)]
    edges = [
        (edge["state"], (edge["time"] - START) // MINUTE, edge["late"]) for edge in records(stack, prefix, "alarms")
    ]
    assert edges == [("raised", 1, False), ("cleared", 3, False), ("raised", 5, False)]
