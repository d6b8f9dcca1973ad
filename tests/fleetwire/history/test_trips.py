"""Trips and stops against drives whose truth is known."""

import random
from itertools import pairwise

import pytest
from pytest import approx

from fleetwire.history import timeline
from fleetwire.history.motion import Kind
from fleetwire.history.trips import spans
from tests.fleetwire.history.drives import KEY, MORNING, Drive, reader

HOUR = 3600
LATER = MORNING + 1000 * HOUR


def found(drive, since=MORNING - HOUR, until=LATER, now=LATER):
    """The trips and the stops."""
    both = list(spans(timeline.pieces(reader(drive), KEY, since * 1000, until * 1000, now * 1000)))
    return [[span for span in both if span.kind is kind] for kind in (Kind.TRIP, Kind.STOP)]


def times(spans):
    """Starts and ends, in seconds of the drive."""
    return [moment / 1000 - MORNING for span in spans for moment in (span.start, span.end)]


def metres(drive):
    return sum(trip.distance_m for trip in found(drive)[0])


def errands(**options):
    """10 km with a red light, 20 minutes parked, and 6 km round a bend."""
    drive = Drive(**options).stand(900).go(300, 60).stand(120, ignition=True).go(300, 60, heading=0)
    return drive.stand(1200).go(540, 40, turn=0.3).stand(900)


IGNITIONS = {
    "wired": lambda row, _: row,
    "absent": lambda row, _: row | {"ignition": None},
    "always off": lambda row, _: row | {"ignition": False},
    "always on": lambda row, _: row | {"ignition": True},
    "sometimes null": lambda row, number: row | {"ignition": None} if number % 3 == 1 else row,
    "no speed": lambda row, _: row | {"speed_kmh": None},
    "neither": lambda row, _: row | {"speed_kmh": None, "ignition": None},
}


@pytest.mark.thorough
@pytest.mark.parametrize("device", IGNITIONS)
@pytest.mark.parametrize(("every", "noise"), [(1, 4), (10, 0), (10, 8), (30, 5), (60, 5)])
def test_errands_are_two_trips_whatever_the_device_reports(device, every, noise):
    drive = errands(every=every, noise=noise)
    drive.rows = [IGNITIONS[device](row, number) for number, row in enumerate(drive.rows)]

    trips, stops = found(drive)

    assert times(trips) == approx([900, 1620, 2820, 3360], abs=every + 10)
    assert [trip.distance_m for trip in trips] == approx([10_000, 6000], rel=0.015)
    assert [trip.max_speed_kmh for trip in trips] == approx(
        [60, 40], rel=0.2 if device in ("no speed", "neither") else 0
    )
    assert times(stops)[1:-1] == times(trips)
    idles = device not in ("absent", "always off", "neither")
    assert trips[0].idle_s == approx(120 * idles, abs=(every + 10) * idles)


@pytest.mark.thorough
@pytest.mark.parametrize("ignition", [True, False, None])
@pytest.mark.parametrize(("every", "noise"), [(1, 5), (1, 20), (10, 15), (30, 25), (300, 15), (3600, 20)])
def test_jitter_adds_nothing(ignition, every, noise):
    drive = Drive(every, noise).stand(min(600 * every, 24 * HOUR) + HOUR, ignition)
    trips, [stop] = found(drive)
    assert (trips, stop.distance_m, stop.ongoing) == ([], 0, True)


@pytest.mark.thorough
@pytest.mark.parametrize("kmh", [1, 2, 4])
@pytest.mark.parametrize(("every", "noise"), [(1, 3), (30, 5), (600, 5)])
@pytest.mark.parametrize("said", [{}, {"speed_kmh": None, "ignition": None}, {"speed_kmh": 0, "ignition": False}])
def test_slow_movement_counts(kmh, every, noise, said):
    [trip], _ = found(Drive(every, noise).stand(1200).go(2 * HOUR, kmh, heading=50).stand(1200).saying(**said))
    assert trip.distance_m == approx(2000 * kmh, rel=0.03)
    assert times([trip]) == approx([1200, 1200 + 2 * HOUR], abs=120)
    assert trip.idle_s < 120


@pytest.mark.parametrize("degrees", [0.02, 1, 40])
@pytest.mark.parametrize("said", [{}, {"speed_kmh": None, "ignition": None}])
@pytest.mark.parametrize(
    "drive", [errands(every=30, noise=3), Drive(30).go(600, 50), Drive(HOUR, noise=5).stand(8 * HOUR)]
)
def test_one_wild_fix_anywhere_adds_nothing(drive, said, degrees):
    rows = [row | said for row in drive.rows]
    for number in {0, 1, len(rows) - 2, len(rows) - 1, *range(29, len(rows), 13)}:
        wild = Drive()
        wild.rows = rows.copy()
        wild.rows[number] = rows[number] | {"latitude": rows[number]["latitude"] - degrees, "speed_kmh": 250}
        trips, _ = found(wild)
        # What a dropped fix would have shown is lost: a corner, or the step at the end.
        assert drive.metres - 900 <= sum(trip.distance_m for trip in trips) <= drive.metres * 1.005, number
        assert all(trip.max_speed_kmh < 70 for trip in trips), number


def test_a_burst_of_wild_fixes_and_a_wild_first_fix_after_sleep_add_nothing():
    drive = Drive().stand(600).unheard(HOUR).go(10, 50, latitude=45.05).go(590, 50).go(30, 50, latitude=46).go(570, 50)
    assert metres(drive.stand(600)) == approx(drive.metres, rel=0.005)


def test_a_wild_speed_is_not_the_top_speed():
    [trip], _ = found(Drive().go(300, 50).go(10, 50, speed_kmh=255).go(300, 70).go(10, 70, speed_kmh=6553.5).go(60, 50))
    assert trip.max_speed_kmh == approx(70, abs=0.5)


@pytest.mark.parametrize(
    "said",
    [{"fix_valid": False, "latitude": 44}, {"latitude": 0, "longitude": 0}, {"latitude": None}, {"latitude": 91}],
)
def test_a_tunnel_is_part_of_the_trip(said):
    [trip], _ = found(Drive().stand(600).go(300, 80).go(900, 80, **said).go(300, 80).stand(600))
    assert (trip.distance_m, times([trip])) == (approx(33_333, rel=0.005), [600, 2100])


def test_a_silence_on_the_road_counts_as_a_straight_line():
    [trip], _ = found(Drive().go(600, 90).unheard(2 * HOUR, 70).go(600, 90).stand(600))
    assert (trip.distance_m, times([trip])) == (approx(170_000, rel=0.005), [0, 8400])


def test_nothing_is_assumed_of_a_long_silence_that_ends_elsewhere():
    trips, stops = found(Drive().go(600, 60).unheard(7 * HOUR, 20).go(600, 60))
    assert (times(trips), stops) == ([0, 590, 25_800, 26_390], [])


@pytest.mark.parametrize("said", [{}, {"speed_kmh": None, "ignition": None}])
def test_a_tracker_that_sleeps_while_parked_and_wakes_down_the_road(said):
    drive = Drive(noise=3).stand(3 * HOUR + 2000, every=HOUR).unheard(60, 40).go(540, 40).unheard(30, 40)
    [trip], stops = found(drive.unheard(1800).stand(3 * HOUR, every=HOUR).saying(**said))
    assert (trip.distance_m, len(stops)) == (approx(7000, rel=0.01), 2)
    assert times([trip]) == approx([12_800, 13_430], abs=15)


def test_a_tracker_that_the_ignition_powers_has_a_stop_overnight_and_does_not_idle():
    trips, [stop] = found(Drive().go(600, 50).unheard(14 * HOUR).go(600, 50))
    assert (len(trips), times([stop]), stop.idle_s) == (2, [590, 51_000], 0)


def test_the_ignition_ends_a_trip_at_once_and_a_running_engine_keeps_it_going():
    drive = Drive(noise=3).stand(600).go(300, 50).stand(90).go(300, 50).stand(900, ignition=True).go(300, 50)
    drive.stand(2400, ignition=True).go(300, 50).stand(120, ignition=True).stand(600)

    trips, stops = found(drive)

    assert times(trips) == approx([600, 900, 990, 2490, 4890, 5190], abs=10)
    assert [trip.idle_s for trip in trips] == approx([0, 900, 0], abs=20)
    assert [stop.idle_s for stop in stops] == approx([0, 0, 2400, 120], abs=20)
    assert sum(trip.distance_m for trip in trips) == approx(drive.metres, rel=0.01)


def test_an_ignition_wired_to_the_battery_is_no_idling_but_hours_of_pumping_are():
    def day():
        return Drive(60).stand(5 * HOUR).go(600, 50).stand(4 * HOUR, ignition=True).go(600, 50).stand(900)

    assert [stop.idle_s for stop in found(day())[1]] == [0, 4 * HOUR, 0]
    assert [stop.idle_s for stop in found(day().saying(ignition=True))[1]] == [0, 0, 0]


def test_records_without_a_fix_tell_when_the_engine_was_switched_off():
    drive = Drive().go(600, 50).stand(10, ignition=True).stand(170, ignition=True, fix_valid=False)
    _, [stop] = found(drive.stand(HOUR, fix_valid=False).stand(10).go(600, 50))
    assert stop.idle_s == 180


def test_a_tow_is_a_trip():
    drive = Drive(noise=3).go(300, 50).stand(900).go(300, 40, ignition=False).stand(90).go(300, 40, ignition=False)
    trips, _ = found(drive.stand(900))
    assert (times(trips[1:]), trips[1].distance_m) == (approx([1200, 1890], abs=10), approx(6667, rel=0.01))


def test_a_ship_swings_at_anchor_and_then_crosses_the_date_line():
    ship = Drive(180, noise=5, longitude=179.8).go(6 * HOUR, 0.15, turn=0.05).go(3 * HOUR, 18).stand(HOUR)
    [trip], _ = found(ship.saying(ignition=None))
    assert (trip.distance_m, times([trip])) == (approx(54_000, rel=0.005), approx([6 * HOUR, 9 * HOUR], abs=180))
    assert trip.destination == approx((ship.latitude, ship.longitude), abs=0.001)


def test_city_blocks_with_a_light_at_every_corner():
    drive = Drive(1, noise=3).stand(600)
    for block in range(20):
        drive.go(36, 30, heading=90 * (block % 2)).stand(40, ignition=True)
    assert metres(drive.stand(600)) == approx(6000, rel=0.03)


def test_equal_timestamps_change_nothing():
    drive = errands()
    expected = found(drive)
    drive.rows = [copy for row in drive.rows for copy in (row | {"fix_valid": False, "latitude": 3}, row, row)]
    assert found(drive) == expected


@pytest.mark.parametrize("count", range(6))
def test_a_handful_of_fixes(count):
    assert metres(Drive(60).go(60 * count, 60)) == approx(1000 * max(count - 1, 0), rel=0.005)


def test_a_trip_is_ongoing_at_a_red_light_and_over_once_the_tracker_has_gone_quiet():
    drive = Drive().stand(600).go(600, 50).stand(90, ignition=True)
    assert [trip.ongoing for trip in found(drive, now=drive.now)[0]] == [True]
    [trip], _ = found(drive)
    assert (trip.ongoing, times([trip])) == (False, [600, 1200])


def random_days(seed):
    chance, drive = random.Random(seed), Drive(60, noise=6, seed=seed)
    while drive.now < MORNING + 72 * HOUR:
        drive.go(chance.randrange(60, 3000), chance.choice([3, 30, 90]), chance.randrange(360))
        length = chance.choice([100, 400, 2000, 9000, 30_000])
        drive.unheard(length) if chance.random() < 0.3 else drive.stand(length, chance.random() < 0.3)
    return drive


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(3))
def test_adjacent_ranges_add_up(seed):
    drive = random_days(seed)
    whole, stops = found(drive)
    cuts = [trip.start // 1000 + shift for trip in whole[1::3] for shift in (0, 25)]
    edges = sorted({MORNING, drive.now, *cuts, *random.Random(seed).sample(range(MORNING, drive.now), 5)})

    parts = [found(drive, *edge) for edge in pairwise(edges)]

    trips = [trip for part in parts for trip in part[0]]
    assert len(trips) > len(whole) == sum(not trip.continued for trip in trips) == sum(not t.ongoing for t in trips)
    for measure in (lambda it: it.distance_m, lambda it: it.end - it.start, lambda it: it.idle_s):
        assert sum(map(measure, trips)) == approx(sum(map(measure, whole)), abs=0.01)
    assert sum(stop.idle_s for part in parts for stop in part[1]) == approx(sum(stop.idle_s for stop in stops))
    assert sum(trip.distance_m for trip in whole) == approx(drive.metres, rel=0.01)


def test_a_long_range_is_worked_through_in_pieces_with_the_same_result(monkeypatch):
    drive = random_days(7)
    whole = [span.row() for spans in found(drive) for span in spans]
    monkeypatch.setattr(timeline, "PIECE_FIXES", 1500)
    assert len(list(timeline.pieces(reader(drive), KEY, 0, LATER * 1000, 0))) > 2
    assert [span.row() for spans in found(drive) for span in spans] == whole


@pytest.mark.filterwarnings("error")
def test_nonsense_gives_spans_that_are_in_order_and_finite():
    chance, trips = random.Random(1), 0
    for _ in range(200):
        drive = Drive()
        for _ in range(chance.randrange(30)):
            drive.unheard(chance.choice([1, 5, 60, 400]), chance.choice([0, 0, 5, 90]))
            drive.now += chance.choice([0, 0, 0, 0.001, -1, 4000, 30_000])
            odd = {
                "latitude": [None, 90, -90, 0, float("nan"), float("inf"), 45.01],
                "longitude": [None, 180, -180, 1e300],
                "speed_kmh": [-1, 0, 50, 1e308, float("inf")],
                "ignition": [True, False],
            }
            drive.report(**{name: chance.choice(values) for name, values in odd.items() if chance.random() < 0.2})
        for spans_of_kind in found(drive):
            assert times(spans_of_kind) == sorted(times(spans_of_kind))
            for span in spans_of_kind:
                assert 0 <= span.idle_s <= (span.end - span.start) / 1000 + 0.001
                assert 0 <= span.distance_m < 3e7 and 0 <= span.max_speed_kmh < 600
                trips += span.kind is Kind.TRIP
    assert trips > 100
