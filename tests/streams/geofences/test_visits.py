import io

import fastavro
import pytest

from schemas import catalog, wire
from streams.geofences import visits
from tests.streams.geofences.support import HOME, START_MS, Device, at, circle

FAR = at(5000)
HOUR = 3600


def test_by_default_the_first_position_across_the_border_counts():
    device = Device(circle(name="Depot"))
    steps = [(0, at(101)), (10, at(99)), (20, HOME), (35, at(101), 12.5), (40, FAR)]
    assert device.drive(*steps) == [(10, "enter"), (35, "exit")]
    assert device.state is None
    schema = catalog.latest("geofence_event")
    data = wire.writer(schema, 4)(device.events[-1])
    stored = fastavro.schemaless_reader(io.BytesIO(data[5:]), wire.without_logical_types(schema))
    assert {name: value for name, value in stored.items() if value is not None} == {
        "late": False,
        "event_id": device.events[-1]["event_id"],
        "protocol": "jt808",
        "device_id": "1",
        "geofence_id": "f",
        "geofence_name": "Depot",
        "kind": "exit",
        "time": START_MS + 35_000,
        "received_at": START_MS + 35_500,
        "since": START_MS + 10_000,
        "duration_s": 25,
        "position_id": f"jt808:1@{START_MS + 35_000}",
        "longitude": at(101)[0],
        "latitude": at(101)[1],
        "speed_kmh": 12.5,
    }


def test_a_first_position_inside_is_an_entry_and_its_resend_is_nothing():
    device = Device(circle(dwell_s=0, speed_limit_kmh=10))
    assert device.report(0, HOME, 50) == ["enter", "overspeed", "dwell"]
    assert device.report(0, HOME, 50) == []


def test_event_ids_repeat_on_replay_and_differ_otherwise():
    def event_ids(key):
        device = Device(circle(dwell_s=0), circle(id="g"), key=key)
        device.drive((0, HOME), (1, FAR), (2, HOME))
        return [event["event_id"] for event in device.events]

    assert event_ids("jt808:1") == event_ids("jt808:1")
    assert len({*event_ids("jt808:1"), *event_ids("teltonika:1")}) == 16


def test_exits_come_before_entries():
    device = Device(circle(id="z"), circle(id="a", centre=FAR))
    device.report(0, HOME)
    assert device.report(1, FAR) == ["exit", "enter"]


JITTER = [(second, at(95 if second % 2 else 115)) for second in range(20)]


def test_a_margin_stops_flapping():
    assert len(Device(circle()).drive(*JITTER)) == 19
    assert Device(circle(margin_m=20)).drive(*JITTER, (20, at(121)), (21, at(105))) == [(1, "enter"), (20, "exit")]


def test_a_minimum_time_stops_flapping():
    device = Device(circle(min_time_s=5))
    assert device.drive(*JITTER, (23, HOME), (24, HOME)) == [(24, "enter")]
    assert device.drive((30, FAR), (34, HOME), (40, FAR), (44, FAR), (45, FAR)) == [(45, "exit")]
    assert device.last("since", "duration_s") == (START_MS + 19_000, 21)


def test_dwell_fires_once_a_visit():
    steps = [(0, HOME), (59, HOME), (60, HOME), (200, HOME), (210, FAR), (220, HOME), (290, HOME)]
    device = Device(circle(dwell_s=60))
    assert device.drive(*steps) == [(0, "enter"), (60, "dwell"), (210, "exit"), (220, "enter"), (290, "dwell")]
    assert device.last("duration_s") == (70,)


def test_overspeed_needs_its_duration_and_an_unknown_speed_changes_nothing():
    device = Device(circle(speed_limit_kmh=30, overspeed_s=10))
    speeds = {0: 40, 9: 40, 10: 30, 11: 31, 15: None, 21: 35}
    assert device.drive(*((second, HOME, speed) for second, speed in speeds.items())) == [
        (0, "enter"),
        (21, "overspeed"),
    ]
    assert device.last("speed_limit_kmh", "speed_kmh", "duration_s") == (30, 35, 10)
    assert device.drive((30, HOME, 90), (31, HOME, None), (40, HOME, 0)) == [(40, "overspeed_end")]
    assert device.last("duration_s") == (29,)
    steps = [(50, HOME, 50), (60, HOME, 50), (70, FAR, 50)]
    assert device.drive(*steps) == [(60, "overspeed"), (70, "overspeed_end"), (70, "exit")]


def test_a_stray_position_does_not_repeat_an_overspeed():
    device = Device(circle(speed_limit_kmh=30, min_time_s=5))
    steps = [(0, HOME, 50), (5, HOME, 50), (6, FAR, 50), (7, HOME, 50)]
    assert device.drive(*steps) == [(5, "enter"), (5, "overspeed")]


@pytest.mark.parametrize(
    ("scope", "key", "groups", "applies"),
    [
        ({"groups": ["vans"]}, "jt808:1", ["north", "vans"], True),
        ({"groups": ["vans"]}, "jt808:1", [], False),
        ({"devices": ["jt808:1"]}, "jt808:1", [], True),
        ({"devices": ["jt808:1"]}, "teltonika:1", [], False),
        ({"devices": [356307042441013]}, "teltonika:356307042441013", [], True),
        ({"devices": ["35-630704-244101-3"]}, "teltonika:356307042441013", [], True),
        ({"devices": ["JT808: 139 1234 5678"]}, "jt808:13912345678", [], True),
        ({"devices": ["0x00AB12CD"]}, "firetruck:00ab12cd", [], True),
        ({"groups": "一队、二队"}, "jt808:1", ["二队"], True),
        ({"devices": ["jt808:013912345678"]}, "jt808:13912345678", [], True),
        ({"devices": ["00AB12CD"]}, "firetruck:00ab12cd", [], True),
        ({"devices": ["2"], "groups": ["vans"]}, "jt808:2", [], True),
        ({"devices": ["2"], "groups": ["vans"]}, "jt808:1", ["vans"], True),
    ],
)
def test_scope(scope, key, groups, applies):
    assert Device(circle(**scope), key=key, groups=groups).report(0, HOME) == ["enter"] * applies


@pytest.mark.parametrize(
    ("zone", "window", "open_hours", "closed_hours"),
    [
        (None, {"start": "2026-03-02T10:00:00+08:00", "end": "2026-03-02T05:00:00Z"}, [2, 4.99], [1.99, 5, 26]),
        ("+08:00", {"end": "2026-03-03"}, [-900, 15.99], [16]),
        ("Asia/Shanghai", {"daily_from": "08:30", "daily_to": "18:00"}, [0.5, 9.99, 25], [0.49, 10, 20]),
        ("UTC", {"daily_from": "22:00", "daily_to": "06:00", "days": ["mon"]}, [22, 29.99], [3, 21.99, 30, 46]),
        ("UTC", {"daily_from": "06:00", "daily_to": "06:00", "days": ["mon"]}, [6, 29.99], [5.99, 30]),
        ("-05:00", {"days": ["sun"]}, [4.99], [5]),
        # New York's clocks go forward on 8 March, 144 hours after the start.
        ("America/New_York", {"daily_from": "08:00", "daily_to": "09:00"}, [13.5, 156.5], [12.5, 157.5]),
    ],
)
def test_windows(zone, window, open_hours, closed_hours):
    area = circle(windows=[window], time_zone=zone)
    hours = sorted(open_hours + closed_hours)
    assert [hour for hour in hours if Device(area).report(hour * HOUR, HOME)] == open_hours


def test_a_window_opens_with_an_entry_and_closes_silently():
    daily = [{"daily_from": "01:00", "daily_to": "02:00"}, {"daily_from": "05:00", "daily_to": "06:00"}]
    device = Device(circle(windows=daily, time_zone="UTC"))
    steps = [(0, HOME), (HOUR, HOME), (2 * HOUR, HOME), (3 * HOUR, FAR), (5 * HOUR, HOME), (5 * HOUR + 1, FAR)]
    assert device.drive(*steps) == [(HOUR, "enter"), (5 * HOUR, "enter"), (5 * HOUR + 1, "exit")]


def test_a_changed_fence_keeps_the_visit_and_judges_the_next_position():
    device = Device(circle(speed_limit_kmh=10))
    device.report(0, HOME, 50)
    device.index.put(circle(200, dwell_s=60))
    assert device.report(60, at(150), 50) == ["overspeed_end", "dwell"]
    device.index.put(circle(100))
    assert device.report(70, at(150)) == ["exit"]
    assert device.last("duration_s") == (70,)


@pytest.mark.parametrize("change", [lambda index: index.remove("f"), lambda index: index.put(circle(groups=["vans"]))])
def test_a_fence_that_is_deleted_or_narrowed_is_forgotten_silently(change):
    device = Device(circle())
    device.report(0, HOME)
    change(device.index)
    assert (device.report(1, HOME), device.state) == ([], None)


def test_a_device_is_followed_in_a_limited_number_of_fences(monkeypatch):
    monkeypatch.setattr(visits, "MAX_VISITS", 2)
    device = Device(*(circle(id=id) for id in "abc"))
    assert device.drive((0, HOME), (1, HOME)) == [(0, "enter")] * 2
    device.index.remove("a")
    assert device.drive((2, HOME), (3, HOME)) == [(3, "enter")]
    assert sorted(device.state) == ["b", "c"]
