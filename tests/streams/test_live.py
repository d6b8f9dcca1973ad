"""Ordinary live reports wait for nothing and write no table, whatever their rhythm."""

from itertools import accumulate, groupby
from random import Random

import pytest

from schemas import work
from streams import checkpoint, fencing, processor
from tests.streams.drives import band
from tests.streams.rig import START, Rig, reader_of, writer_of
from tests.streams.test_processor import Kafka, run_with_crashes

KEY = "teltonika:350000000000001"
OUTSIDE, INSIDE = 29.9995, 30.0005
"""About 100 m apart."""


class Tracker:
    def __init__(self, reconnects=False, **rules):
        self.rig = Rig(fences=[band("south", **rules)], frontend_timeout=3600)
        self.reconnects, self.links = reconnects, 0
        self.connect()

    def connect(self):
        self.links += 1
        self.rig.open(f"a{self.links}", KEY)

    def wait_for(self, second):
        self.rig.wait(min(7, second - (self.rig.now - START) // 1000))
        if self.rig.now < START + second * 1000:
            self.rig.now = START + (second - 1) * 1000
            self.rig.append(work.pack_beat("a"))
            self.rig.wait(1)

    def report(self, second, cut=False, latitude=OUTSIDE, parked=False, fix=True):
        """With `cut` None, it says nothing of the alarm."""
        position = {"event_id": f"p{second}", "protocol": "teltonika", "device_id": KEY[10:], "time_valid": True}
        position |= {"time": START + second * 1000, "fix_valid": fix, "latitude": latitude, "longitude": 118.5}
        position |= {"speed_kmh": 0.0 if parked else 40.0, "ignition": not parked}
        return [position, ["power_cut"] * (cut is True), ["power_cut"] * (cut is False), []]

    def send(self, *reports, **signals):
        reports = [[position | {"received_at": self.rig.now}, *said] for position, *said in reports]
        self.rig.item(KEY, connection=f"a{self.links}", reports=reports, signals=signals or None)

    def live(self, at, *reports, **signals):
        self.wait_for(at)
        if self.reconnects:
            self.connect()
        self.rig.processor.checkpoint()
        self.send(*reports, **signals)

    def events(self):
        crossings = [
            (each["kind"], (each["time"] - START) // 1000, *["late"][: each["late"]])
            for each in self.rig.read("geofence-events")
        ]
        return sorted(self.rig.edges()), sorted(crossings)


def alone(gaps, count=60, seed=1):
    return [(second, [second]) for second in accumulate(Random(seed).choices(gaps, k=count))]


def packets(gaps, period):
    seconds = [second for second, _ in alone(gaps, 200)]
    return [(at, list(group)) for at, group in groupby(seconds, lambda second: -(-second // period) * period)]


SHAPES = {
    "every 2 s": alone([2]),
    "every 30 s": alone([30]),
    "every hour": alone([3600]),
    "irregular": alone([2, 5, 9, 30, 60, 120]),
    "irregular, with long pauses": alone([2, 5, 9, 14, 30, 60, 120, 300, 3600]),
    "often, with a rare pause": alone([5] * 12 + [900]),
    "six records a minute": packets([10], 60),
    "irregular records, sent each 10 s": packets([1, 2, 3, 5, 8, 20, 45], 10),
}


@pytest.mark.parametrize("reconnects", [False, True], ids=["one link", "a link for each frame"])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_report_that_changes_no_event_shows_at_once_and_writes_no_table(shape, reconnects):
    tracker, chance = Tracker(reconnects), Random(2)
    for number, (at, seconds) in enumerate(SHAPES[shape]):
        reports = [
            tracker.report(second, chance.choice([False, None]), fix=chance.random() < 0.9) for second in seconds
        ]
        tracker.live(at, *reports, count=number, **{"event_io": number} if number % 4 == 0 else {})
        saved = tracker.rig.processor.checkpoint()
        [[(_, value)]] = saved.states.values()
        state = reader_of("device-state")(value)
        assert (state["last_report_time"], state["signals"]["count"]) == (START + seconds[-1] * 1000, number)
        assert list(saved.progress) == ["progress"]
        assert reconnects or not saved.devices  # a new connection is itself a transition


@pytest.mark.parametrize("reconnects", [False, True], ids=["one link", "a link for each frame"])
@pytest.mark.parametrize("shape", ["every 30 s", "every hour", "irregular", "six records a minute"])
def test_events_come_at_once_when_the_rhythm_is_known(shape, reconnects):
    tracker = Tracker(reconnects)
    for number, (at, seconds) in enumerate(SHAPES[shape]):
        on = number >= 8 and number % 2 == 0
        tracker.live(at, *(tracker.report(second, on, INSIDE if on else OUTSIDE) for second in seconds))
        assert [len(each) for each in tracker.events()] == [max(number - 7, 0)] * 2


@pytest.mark.parametrize("count", [1, 6])
@pytest.mark.parametrize("reconnects", [False, True])
def test_the_events_of_a_parked_vehicle_that_wakes_come_at_once(reconnects, count):
    tracker = Tracker(reconnects)
    for second in (0, 10, 20):
        tracker.live(second, tracker.report(second, parked=second == 20))
    seconds = range(9000, 9000 + 10 * count, 10)
    tracker.live(seconds[-1], *(tracker.report(second, True, INSIDE) for second in seconds))
    assert tracker.events() == ([("power_cut", "raised", 9000)], [("enter", 9000)])


def test_an_sos_after_an_outage_shows_its_place_at_once():
    tracker = Tracker(reconnects=True)
    tracker.live(0, tracker.report(0))
    tracker.live(900, [tracker.report(900)[0], ["sos"], [], []])
    state = tracker.rig.state(KEY)
    assert (state["alarms"], state["position"]["time"]) == (["sos"], START + 900_000)


def after_outage(reconnects, first, ends_inside=False, pause=0):
    """A visit and a power cut in an outage. `first` live reports come before its backlog, which is newest first."""
    tracker = Tracker(dwell_s=60)
    drive = [tracker.report(at, at >= 200, INSIDE if at >= 100 else OUTSIDE) for at in range(10, 300, 10)]
    tracker.live(0, tracker.report(0), fuel=9, door=0)
    tracker.wait_for(300)
    if reconnects:
        tracker.connect()
    for second in range(300, 300 + first):
        tracker.live(second, tracker.report(second, ends_inside, INSIDE if ends_inside else OUTSIDE), fuel=second)
    for second in range(310, 301 + pause, 10):
        tracker.live(second, tracker.report(second), fuel=300 + first - 1)
    for report in reversed(drive):
        tracker.send(report, fuel=1, door=report[0]["time"] - START)
    tracker.rig.wait(7)
    return tracker


@pytest.mark.parametrize("ends_inside", [False, True], ids=["applied and taken back", "held"])
@pytest.mark.parametrize("first", [1, 3])
@pytest.mark.parametrize("reconnects", [False, True])
def test_live_reports_that_come_ahead_of_their_backlog_change_none_of_its_events(reconnects, first, ends_inside):
    tracker = after_outage(reconnects, first, ends_inside)
    assert tracker.events() == (
        [("power_cut", "cleared", 300)] * (not ends_inside) + [("power_cut", "raised", 200)],
        [("dwell", 160), ("enter", 100)] + [("exit", 300)] * (not ends_inside),
    )
    state = tracker.rig.state(KEY)
    assert state["position"]["time"] == state["last_report_time"] == START + (299 + first) * 1000
    assert state["signals"] == {"fuel": 299 + first, "door": 290_000}


@pytest.mark.parametrize("reconnects", [False, True])
def test_a_backlog_that_comes_much_later_is_ended_by_the_first_report_after_its_gap(reconnects):
    assert after_outage(reconnects, 1, pause=60).events() == (
        [("power_cut", "cleared", 300, "late"), ("power_cut", "raised", 200, "late")],
        [("enter", 100, "late"), ("exit", 300, "late")],
    )


def eventful_day(seed):
    """Live reports of every kind, with outages whose backlogs come behind some of them, and resends."""
    chance, tracker, second, missed, sent = Random(seed), Tracker(), 0, [], []
    cut, latitude = False, OUTSIDE
    for _ in range(80):
        second += chance.choice([1, 2, 9, 30, 200])
        cut ^= chance.random() < 0.1
        latitude = chance.choice([INSIDE, OUTSIDE]) if chance.random() < 0.2 else latitude
        report = tracker.report(second, chance.choice([cut, None]), latitude, fix=chance.random() < 0.8)
        frame = report, dict.fromkeys(chance.sample("abcd", chance.randrange(4)), second)
        if chance.random() < 0.3:
            missed.append(frame)
            continue
        tracker.wait_for(second)
        if chance.random() < 0.1:
            tracker.connect()
        frames = [frame]
        if chance.random() < 0.3:
            frames, missed = frames + missed[::-1] + chance.sample(sent, min(len(sent), 1)), []
        for report, signals in frames:
            tracker.send(report, **signals)
        sent += frames
    tracker.rig.wait(7)
    return tracker.rig, sent


@pytest.mark.parametrize("seed", range(12))
def test_what_is_kept_in_device_state_alone_survives_restarts(seed):
    rig, sent = eventful_day(seed)
    state = rig.state(KEY)
    assert run_with_crashes(rig, Random(seed), 0.8) == (set(rig.records), [state | {"revision": 0}])
    newest = sorted(sent, key=lambda frame: frame[0][0]["time"])
    assert state["signals"].items() >= {name: it for _, signals in newest for name, it in signals.items()}.items()


@pytest.mark.parametrize("seed", range(12))
def test_the_short_way_gives_the_events_of_the_long_one_and_all_its_state_is_saved(seed, monkeypatch):
    rig, _ = eventful_day(seed)
    short, kafka = processor.Processor(rig.services()), Kafka()
    shown = []
    for offset, value in enumerate(rig.log):
        short.record(offset, value)
        if short.unsaved:
            for write in kafka.writes(short.checkpoint()):
                write()
            device = short.devices[KEY]
            assert kafka.states[KEY][1] == writer_of("device-state")(
                checkpoint.state_of(device, fencing.inside(device))
            )
            assert kafka.recover(rig).devices[KEY] == device
            shown += [state["last_report_time"] or 0 for state in kafka.current_states()]
    assert shown == sorted(shown)
    monkeypatch.setattr(processor, "apply_ordinary", lambda *_: False)
    assert set(eventful_day(seed)[0].records) == set(rig.records)


def test_a_truck_s_can_data_writes_the_table_only_when_an_alarm_changes():
    rig, key, written = Rig(), "firetruck:20010007", []
    for second, low in enumerate([False] * 30 + [True] * 30 + [False]):
        said = ["water_tank_low"] * low, ["water_tank_low"] * (not low)
        rig.item(key, reports=[[None, *said, []]], signals={f"level_{second % 3}": second})
        written += [second] * len(rig.processor.checkpoint().devices)
        rig.wait(1)
    assert written == [edge[2] for edge in rig.edges()] == [30, 60]
    assert rig.processor.devices[key].signals_at == {
        f"level_{second % 3}": START + second * 1000 for second in (58, 59, 60)
    }


@pytest.mark.parametrize(
    ("inside", "expected"),
    [
        (range(50, 120), [("enter", 100), ("exit", 120)]),
        ([*range(50), *range(150, 300)], [("enter", 0), ("enter", 150), ("exit", 100)]),
    ],
    ids=["within a visit", "after a visit"],
)
def test_a_backlog_that_breaks_off_behind_a_report_taken_back_makes_up_no_visit(inside, expected):
    tracker = Tracker()
    drive = [tracker.report(at, latitude=INSIDE if at in inside else OUTSIDE) for at in range(0, 300, 10)]
    tracker.live(0, drive[0])
    tracker.live(290, drive[-1])
    for part in (drive[10:-1], drive[1:10]):
        tracker.send(*reversed(part))
        tracker.rig.wait(9)
    assert tracker.events()[1] == expected
