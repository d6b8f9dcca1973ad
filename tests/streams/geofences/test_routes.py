import pytest

from tests.streams.geofences.support import Device, at, fence

TIMED = [{"from_vertex": n, "to_vertex": n + 1, "min_s": 50, "max_s": 200} for n in range(3)]


def route(points=((0, 0), (1000, 0), (2000, 0), (3000, 0)), **properties):
    return fence("LineString", [at(*point) for point in points], width_m=100, **properties)


def segment_events(device):
    return [
        (event["kind"].removeprefix("segment_"), event["segment"], event["duration_s"])
        for event in device.events
        if "segment" in event
    ]


def test_a_deviation_needs_its_time_and_ends_on_return():
    device = Device(route(deviation_s=30))
    steps = [(0, at(500, 900)), (100, at(500)), (110, at(600, 80)), (139, at(700, 80)), (140, at(800))]
    assert device.drive(*steps) == [(100, "enter"), (110, "exit"), (140, "enter")]
    assert device.drive((150, at(900, 80)), (180, at(1500, 400))) == [(150, "exit"), (180, "deviation")]
    assert device.last("distance_m", "duration_s") == (pytest.approx(400, abs=0.2), 30)
    assert device.drive((200, at(1700, 400)), (250, at(2500))) == [(250, "enter"), (250, "deviation_end")]
    assert device.last("duration_s") == (100,)


@pytest.mark.parametrize("beyond", [at(3600), at(-300, 200), at(2950, 200)])
def test_leaving_by_an_end_is_no_deviation(beyond):
    device = Device(route(deviation_s=0, min_time_s=5))
    assert device.drive((0, at(1500)), (5, at(1500)), (60, beyond), (90, at(1500, 900))) == [(5, "enter"), (90, "exit")]
    assert device.state is None


def test_a_device_that_never_returns_is_forgotten():
    device = Device(route(deviation_s=0))
    assert device.drive((0, at(500)), (1, at(500, 900))) == [(0, "enter"), (1, "exit"), (1, "deviation")]
    assert (device.report(86_401, at(500, 900)), device.state) == ([], None)


@pytest.mark.parametrize("backwards", [False, True])
def test_travel_times_leave_out_waiting_at_either_end(backwards):
    device = Device(route(segments=TIMED))
    log = {0: 0, 900: 10, 1000: 100, 1100: 1050, 1120: 1600, 1140: 2050, 1341: 2500, 1400: 2990, 9000: 3000}
    device.drive(*((second, at(3000 - east if backwards else east)) for second, east in log.items()))
    first, last = (2, 0) if backwards else (0, 2)
    assert segment_events(device) == [
        ("completed", first, 100),
        ("too_fast", 1, 40),
        ("completed", 1, 40),
        ("too_slow", last, 201),
        ("completed", last, 260),
    ]
    assert [event["limit_s"] for event in device.events if "limit_s" in event] == [50, 200]


def test_driving_through_both_ends_times_the_first_and_last_segment():
    device = Device(route(segments=TIMED))
    device.drive(*((n * 30, at(n * 300 - 200)) for n in range(4)), (120, at(1010)), (210, at(2010)), (500, at(3400)))
    assert segment_events(device) == [
        ("completed", 0, 90),
        ("completed", 1, 90),
        ("too_slow", 2, 290),
        ("completed", 2, 290),
    ]
    assert device.last("kind") == ("exit",)


@pytest.mark.parametrize(
    "points",
    [
        pytest.param([(1400, 0), (2100, 0)], id="joins in the middle"),
        pytest.param([(600, 0), (1100, 0), (1400, 0), (900, 0)], id="turns back"),
        pytest.param([(600, 0), (990, 0), (1010, 0), (990, 0), (1010, 0)], id="jitters on a border"),
        pytest.param([(600, 0), (1100, 0), (1500, 500), (2100, 0)], id="leaves the corridor"),
    ],
)
def test_part_of_a_segment_is_not_timed(points):
    device = Device(route(segments=TIMED))
    device.drive(*((second, at(*point)) for second, point in enumerate(points)))
    assert (device.events[0]["kind"], segment_events(device)) == ("enter", [])


def test_each_lap_of_a_loop_is_timed():
    corners = [(0, 0), (1000, 0), (1000, 1000), (0, 1000), (0, 0)]
    device = Device(route(corners, segments=[{"from_vertex": 0, "to_vertex": 2}, {"from_vertex": 2, "to_vertex": 4}]))
    lap = [(200, 0), (1000, 500), (800, 1000), (0, 300)]
    device.drive(*((10 * n, at(*point)) for n, point in enumerate([(0, 0), *lap, *lap, (10, 0)])))
    assert segment_events(device) == [("completed", 0, 20), ("completed", 1, 20)] * 2


def test_where_a_route_crosses_itself_the_device_keeps_its_segment():
    points = [(0, 0), (2000, 0), (2000, 1000), (1000, 1000), (1000, -1000)]
    device = Device(route(points, segments=[{"from_vertex": 0, "to_vertex": 1}, {"from_vertex": 3, "to_vertex": 4}]))
    device.drive((0, at(100)), (50, at(1000, 20)), (100, at(2000, 200)))
    assert segment_events(device) == [("completed", 0, 100)]


def test_a_segment_has_its_own_width_and_speed_limit():
    town = {"from_vertex": 1, "to_vertex": 2, "speed_limit_kmh": 50, "width_m": 20}
    device = Device(route(speed_limit_kmh=90, segments=[town]))
    assert device.drive((0, at(500, 40), 80), (10, at(1200, 5), 80)) == [(0, "enter"), (10, "overspeed")]
    assert device.last("speed_limit_kmh") == (50,)
    assert device.report(20, at(1500, 40), 80) == ["overspeed_end", "exit"]


def test_timing_goes_on_within_the_margin():
    device = Device(route(segments=TIMED, margin_m=50))
    device.drive((0, at(100)), (50, at(500, 90)), (100, at(1100, 90)))
    assert segment_events(device) == [("completed", 0, 100)]


def test_changing_the_route_drops_a_running_time_but_renaming_does_not():
    device = Device(route(segments=TIMED))
    device.report(0, at(100))
    device.index.put(route(segments=TIMED, name="Line 9"))
    assert device.report(100, at(1100)) == ["segment_completed"]
    device.index.put(route(segments=TIMED[:1]))
    assert device.report(900, at(2100)) == []
