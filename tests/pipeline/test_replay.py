"""Replay of a history that the live roles have also been through."""

import signal
import subprocess
import sys
import threading
import time
from contextlib import closing
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from urllib.parse import urlparse

import pytest
from confluent_kafka import TopicPartition

from fleetwire.simulator.frames import jt808
from fleetwire.simulator.route import Fix
from fleetwire.tools.replay import journal, source
from fleetwire.tools.replay.run import Interrupted, Replay
from fleetwire.tools.replay.selection import Selection
from fleetwire.tools.replay.target import target_settings
from runtime import kafka
from runtime.admin import Admin
from runtime.errors import SetupError
from runtime.registry import SchemaRegistry
from schemas.jsonform import iso_time
from schemas.raw import RECEIVED_AT, Kind, Origin
from streams.geofences import Geofence
from streams.settings import StreamsSettings
from tests.decoders.firetruck.frames import ENGINE, can, frame
from tests.pipeline.test_firetruck import STATION, rmc
from tests.support import wait_until
from tests.support.stack import _TopicReader, environment

START = (int(time.time()) - 20 * 86400) * 1000  # older than the retention of `decoded.*`
TRUCKS = [f"2001000{number}" for number in range(1, 5)]
PHONE = "13912345678"
PHOTO = b"\xff\xd8" + bytes(range(256)) * 4 + b"\xff\xd9"
STEPS = 12
LIVE_COUNTS = {
    "positions": len(TRUCKS) * STEPS + 1,
    "signals": len(TRUCKS) * STEPS + 1,
    "decoded.firetruck": len(TRUCKS) * STEPS * 2,
    "rejected": 1,
    "geofence-events": len(TRUCKS) * 4,
    "alarms": len(TRUCKS) * (4 + 1),
    "media": 1,
}
NUMBERS = count()


def store(stack, key, value, at, kind=Kind.FRAME):
    headers = [*Origin(kind, "front", f"to-{key}").headers(), (RECEIVED_AT, str(at).encode())]
    stack.produce(f"raw.{key.partition(':')[0]}", key, value, headers=headers, timestamp=at)


def photo_parts():
    body = bytes.fromhex("0000000700000001") + jt808.location(Fix(START))[:28] + PHOTO
    for index in range(3):
        part = body[400 * index : 400 * (index + 1)]
        head = f"0801{0x2000 | len(part):04x}0{PHONE}{10 + index:04x}0003{index + 1:04x}"
        packet, checksum = bytes.fromhex(head) + part, 0
        for byte in packet:
            checksum ^= byte
        yield (
            b"\x7e" + (packet + bytes([checksum])).replace(b"\x7d", b"\x7d\x01").replace(b"\x7e", b"\x7d\x02") + b"\x7e"
        )


@pytest.fixture(scope="module")
def live(make_stack):
    """Each truck is in the station, and has a low tank, at steps 1 to 3 and 7 to 9. A step is a minute."""
    stack = make_stack(frontend_timeout=3600)
    stack.produce("geofences", "station", Geofence.from_feature("station", STATION).to_record())
    for truck in TRUCKS:
        store(stack, f"firetruck:{truck}", b"{}", START, Kind.OPEN)
    for step in range(STEPS):
        at, inside = START + step * 60_000, step % 6 in (1, 2, 3)
        for truck in TRUCKS:
            position = rmc(datetime.fromtimestamp(at / 1000, UTC), "3203.6" if inside else "3205.0", vehicle=truck)
            store(stack, f"firetruck:{truck}", position, at)
            store(stack, f"firetruck:{truck}", can(0x0CFF0001, f"0000{8 * inside:02x}0000000000", vehicle=truck), at)
    end = START + STEPS * 60_000
    store(stack, f"firetruck:{TRUCKS[0]}", frame(0xCA, bytes(5), vehicle=TRUCKS[0]), end)
    for truck in TRUCKS:
        store(stack, f"firetruck:{truck}", b"closed by the device", end, Kind.CLOSE)
    store(stack, f"jt808:{PHONE}", jt808.frame(PHONE, jt808.LOCATION, 1, jt808.location(Fix(START))), START)
    for part in photo_parts():
        store(stack, f"jt808:{PHONE}", part, START + 1000)
    stack.start("worker", "streams")
    for topic, expected in LIVE_COUNTS.items():
        stack.read(topic, expected)
    stack.read("decoded.jt808", 5)
    for role in stack.roles:
        role.kill()
    return stack


@pytest.fixture
def prefix(live):
    return f"{live.settings.prefix}.again{next(NUMBERS)}"


def messages(stack, prefix, topic):
    reader = _TopicReader(stack.settings, f"{prefix}.{topic}")
    ended = reader.end_condition()
    wait_until(lambda: ended(None) or reader.poll(), topic)
    reader.consumer.close()
    return reader.messages


def contents(stack, prefix, topic):
    return sorted((message.partition(), message.key(), message.value()) for message in messages(stack, prefix, topic))


def records(stack, prefix, topic):
    read = SchemaRegistry(stack.settings).reader(topic)
    return [read(message.value()) for message in messages(stack, prefix, topic)]


def topics(stack):
    everything = Admin(stack.settings).metadata().topics
    return {name: topic for name, topic in everything.items() if name.startswith(stack.settings.prefix)}


def replay(stack, prefix, *, partitions=(), restart=False, show=None, stop=None, **selection):
    settings = StreamsSettings(**stack.values)
    selection = Selection(**{"protocols": ("firetruck",)} | selection)
    target = target_settings(settings, prefix, None)
    job = Replay(settings, target, selection, stop or threading.Event(), show or (lambda _: None), save_seconds=0)
    job.run(partitions, restart)
    return job.tally


def test_the_same_bytes_as_live_and_nothing_live_is_touched(live, prefix):
    def live_ends():
        with closing(kafka.consumer(live.settings)) as client:
            return [kafka.offset_range(client, name, number) for name, it in before for number in it.partitions]

    before = [(name, topic) for name, topic in topics(live).items() if ".again" not in name]
    ends, files = live_ends(), list((live.folder / "media").rglob("*"))

    result = live.run("replay", "--to-prefix", prefix, "--with-state")

    assert result.returncode == 0, result.stderr
    assert f"{LIVE_COUNTS['positions']}  {prefix}.positions" in result.stdout
    for topic in (LIVE_COUNTS.keys() - {"media"}) | {"decoded.jt808"}:
        assert contents(live, prefix, topic) == contents(live, live.settings.prefix, topic), topic
    [photo], [live_photo] = records(live, prefix, "media"), live.read("media")
    assert photo["uri"] != live_photo["uri"]
    assert photo | {"uri": None} == live_photo | {"uri": None}
    assert Path(urlparse(photo["uri"]).path).read_bytes() == PHOTO
    assert (live_ends(), list((live.folder / "media").rglob("*"))) == (ends, files)
    assert not {f"{prefix}.{name}" for name in ("replies", "commands", "work", "device-state")} & topics(live).keys()
    # Retention counts from the record's timestamp, which must not be the frame's.
    assert min(each.timestamp()[1] for each in messages(live, prefix, "decoded.firetruck")) > START + 86_400_000


def test_a_window_of_one_device_has_the_live_edges_only(live, prefix):
    since, until = START + 2 * 60_000, START + 8 * 60_000
    window = ["--since", iso_time(since), "--until", iso_time(until), "--device", TRUCKS[1], "--protocol", "firetruck"]

    assert live.run("replay", "--to-prefix", prefix, "--with-state", *window).returncode == 0

    for topic, expected in [("positions", 6), ("alarms", 2), ("geofence-events", 2)]:
        wanted = live.read(topic, key=f"firetruck:{TRUCKS[1]}", where=lambda it: since <= it["received_at"] < until)
        assert (records(live, prefix, topic), len(wanted)) == (wanted, expected)


def test_partitions_split_the_work_and_a_finished_replay_is_not_repeated(live, prefix):
    since = START + 6 * 60_000
    shares = [replay(live, prefix, partitions=[number], since=since) for number in range(live.partitions)]
    assert sum(bool(share.written["positions"]) for share in shares) > 1
    assert replay(live, prefix, since=since).already_done
    assert len(messages(live, prefix, "positions")) == len(TRUCKS) * 6
    assert replay(live, prefix, since=since, restart=True).written["positions"] == len(TRUCKS) * 6


KILLED_WHILE_SAVING = """
import os, signal
from fleetwire.cli import main
from fleetwire.tools.replay import journal, run, source

source.BATCH_RECORDS, run.WORK_PER_SAVE = 5, 0
save, saves = journal.Journal._write_lane, []

def write_lane(self, lane):
    saves.append(lane.digest)
    if sum(digest is not None for digest in saves) == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    save(self, lane)

journal.Journal._write_lane = write_lane
main()
"""


def test_after_kill_9_state_and_progress_still_belong_together(live, prefix):
    arguments = ["replay", "--to-prefix", prefix, "--with-state", "--protocol", "firetruck", "--save-every", "0"]
    killed = subprocess.run([sys.executable, "-c", KILLED_WHILE_SAVING, *arguments], env=environment(live.values))
    assert killed.returncode == -signal.SIGKILL

    assert replay(live, prefix, with_state=True).earlier == 10

    for topic in ("decoded.firetruck", "alarms", "geofence-events"):
        assert set(contents(live, prefix, topic)) == set(contents(live, live.settings.prefix, topic))


@pytest.mark.parametrize(("terminal", "shown"), [("0", "{0} of {0} raw records"), ("1", "{0}/{0}")])
def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log(live, prefix, terminal, shown):
    code = "from fleetwire.cli import main, replay; replay.LOG_SECONDS = 0; main()"
    command = [sys.executable, "-c", code, "replay", "--to-prefix", prefix, "--protocol", "jt808"]
    variables = environment(live.values) | {"TTY_COMPATIBLE": terminal}
    run = subprocess.run(command, env=variables, capture_output=True, text=True, check=True)
    assert shown.format(4) in run.stderr
    assert ("Replaying" in run.stderr) == (terminal == "1")


def test_a_split_message_survives_an_interruption(live, prefix, monkeypatch):
    monkeypatch.setattr(source, "BATCH_RECORDS", 1)
    monkeypatch.setattr(journal, "PIECE_BYTES", 100)
    stop, selection = threading.Event(), {"protocols": ("jt808",), "with_state": True}
    with pytest.raises(Interrupted):
        replay(live, prefix, stop=stop, show=lambda tally: tally.passed == 3 and stop.set(), **selection)
    assert not messages(live, prefix, "media")

    assert replay(live, prefix, **selection).taken == 1

    assert contents(live, prefix, "decoded.jt808") == contents(live, live.settings.prefix, "decoded.jt808")
    kept = {message.key(): message.value() for message in messages(live, prefix, "replay-progress")}
    assert sum(value is not None for value in kept.values()) == live.partitions < len(kept)


@pytest.fixture(scope="module")
def small(make_stack):
    return make_stack()


def test_a_resumed_replay_stops_where_the_first_run_meant_to(small, monkeypatch):
    monkeypatch.setattr(source, "BATCH_RECORDS", 2)
    key, prefix, stop = "firetruck:20010007", f"{small.settings.prefix}.ends", threading.Event()
    for step in range(6):
        store(small, key, ENGINE, START + step)
    with pytest.raises(Interrupted):
        replay(small, prefix, keys=frozenset({key}), stop=stop, show=lambda tally: tally.taken and stop.set())
    store(small, key, ENGINE, START + 6)

    replay(small, prefix, keys=frozenset({key}))

    assert [each["received_at"] - START for each in records(small, prefix, "decoded.firetruck")] == [*range(6)]


def test_frames_that_retention_took_meanwhile_are_counted(durable_kafka, small):
    key, prefix = f"jt808:{PHONE}", f"{small.settings.prefix}.expired"
    for serial in range(3):
        store(small, key, jt808.frame(PHONE, jt808.LOCATION, serial, jt808.location(Fix(START))), START)
    last, admin = small.messages("raw.jt808", 3)[2], Admin(small.settings)

    def delete_two(tally):
        if not tally.passed:
            [deletion] = admin.client.delete_records([TopicPartition(last.topic(), last.partition(), 2)]).values()
            deletion.result()

    tally = replay(small, prefix, protocols=("jt808",), show=delete_two)

    assert (tally.expired, tally.taken) == (2, 1)


def test_timers_run_on_receive_times(small):
    key, prefix = "firetruck:20010008", f"{small.settings.prefix}.timers"
    store(small, key, b"{}", START, Kind.OPEN)
    for seconds, tags in [(0, "00000000000a00000000000b"), (200, "00000000000a"), (400, "00000000000a00000000000b")]:
        store(small, key, frame(0xA1, tags, vehicle="20010008"), START + seconds * 1000)

    replay(small, prefix, keys=frozenset({key}), with_state=True, until=START + 600_000)

    edges = [(edge["state"], edge["detail"], edge["time"] - START) for edge in records(small, prefix, "alarms")]
    assert edges == [("raised", "00000000000b", 300_000), ("cleared", "00000000000b", 400_000)]


def test_rejected_retries_only_what_failed(live, small):
    """An older decoder refused the second of three frames."""
    key, prefix = "firetruck:20010009", f"{small.settings.prefix}.retry"
    for step in range(3):
        store(small, key, frame(0xD1, "01", vehicle="20010009"), START + step)
    second = small.messages("raw.firetruck", 3, key=key)[1]
    place = {"raw_partition": second.partition(), "raw_offset": second.offset(), "received_at": START + 1}
    for _ in range(2):
        small.produce("rejected", key, live.read("rejected")[0] | place | {"device_id": "20010009"})

    tally = replay(small, prefix, rejected=True)

    assert tally.written == {"decoded.firetruck": 1, "signals": 1}
    assert records(small, prefix, "decoded.firetruck")[0]["received_at"] == START + 1


def test_live_prefixes_and_wrong_selections_are_refused(live, small, prefix):
    store(small, "firetruck:2001000a", ENGINE, START)
    for wrong, arguments, cause in [
        (live.settings.prefix, {}, "is the live prefix"),
        (small.settings.prefix, {}, "is the live prefix of a gateway"),
        ("a/b", {}, "letters, digits"),
        (prefix, {"partitions": [99]}, "there is no partition 99"),
        (prefix, {"since": 2, "until": 1}, "must be before"),
        (prefix, {"rejected": True, "with_state": True}, "exclude each other"),
    ]:
        with pytest.raises(SetupError, match=cause):
            replay(live, wrong, **arguments)
    assert not any(name.startswith(prefix) for name in topics(live))
