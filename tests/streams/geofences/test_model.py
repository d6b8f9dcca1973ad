"""The engine against a model that scans every fence on a flat map, in metres, and keeps whole histories."""

import random
from collections import Counter
from itertools import pairwise
from math import cos, hypot, sin, tau

import pytest

from streams.geofences import FenceIndex, transition
from tests.streams.geofences.support import START_MS, at, fence, position

SIZE_M = 1500
DOUBT_M = 1
"""The flat map is not exact, so drives keep this far from every border."""


def to_line(point, line):
    distances = []
    for (ax, ay), (bx, by) in pairwise(line):
        share = ((point[0] - ax) * (bx - ax) + (point[1] - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2)
        share = min(1, max(0, share))
        distances.append(hypot(ax + share * (bx - ax) - point[0], ay + share * (by - ay) - point[1]))
    return min(distances)


def in_ring(point, ring):
    x, y = point
    return (
        sum((ay > y) != (by > y) and x < ax + (y - ay) / (by - ay) * (bx - ax) for (ax, ay), (bx, by) in pairwise(ring))
        % 2
    )


def random_fence(rng, id, origin):
    """A fence, and a function that gives a point's metres outside it, negative inside."""
    x, y, size = rng.uniform(-SIZE_M, SIZE_M), rng.uniform(-SIZE_M, SIZE_M), rng.uniform(200, 900)
    rules = {
        "margin_m": rng.choice([0, 60]),
        "min_time_s": rng.choice([0, 0, 20]),
        "dwell_s": rng.choice([None, 60]),
        "groups": rng.choice([[], [], ["vans"]]),
    }
    if rng.random() < 0.5:
        rules |= {"speed_limit_kmh": 50, "overspeed_s": rng.choice([0, 20])}
    if rng.random() < 0.2:
        rules |= {"windows": [{"daily_from": "00:10", "daily_to": "00:30"}], "time_zone": "UTC"}

    def star(scale):
        reaches = [size * scale * rng.uniform(0.5, 1) for _ in range(7)]
        ring = [(x + reach * cos(n * tau / 7), y + reach * sin(n * tau / 7)) for n, reach in enumerate(reaches)]
        return [*ring, ring[0]]

    rings = [star(1), star(0.3)]
    on_globe = [[at(*point, origin) for point in ring] for ring in rings]

    def outside_polygon(point):
        gap = min(to_line(point, ring) for ring in rings)
        return -gap if in_ring(point, rings[0]) and not in_ring(point, rings[1]) else gap

    kind, coordinates, shape, outside = rng.choice(
        [
            ("Point", at(x, y, origin), {"radius_m": size}, lambda point: hypot(point[0] - x, point[1] - y) - size),
            ("LineString", on_globe[0][:5], {"width_m": 300}, lambda point: to_line(point, rings[0][:5]) - 150),
            ("Polygon", on_globe, {}, outside_polygon),
        ]
    )
    return fence(kind, coordinates, id=id, **shape, **rules), rules, outside


def random_drive(rng, fences):
    x = y = heading = 0
    for second in range(0, 2400, 10):
        heading += rng.gauss(0, 0.7)
        speed = rng.choice([None, 0, 30, 55, 70, 90])
        x, y = (max(-SIZE_M, min(SIZE_M, v + (speed or 9) * 2 * f(heading))) for v, f in ((x, cos), (y, sin)))
        gaps = {geofence.id: outside((x, y)) for geofence, _, outside in fences}
        if all(abs(gap) > DOUBT_M and abs(gap - 60) > DOUBT_M for gap in gaps.values()):
            yield second, (x, y), speed, gaps


def model(id, rules, drive):
    inside, across, fast, told, entered = False, [], [], set(), None
    for second, _, speed, gaps in drive:
        if "windows" in rules and not 600 <= second < 1800:
            continue
        here = gaps[id] <= (rules["margin_m"] if inside else 0)
        across = [*across, second] if here != inside else []
        if across and second - across[0] >= rules["min_time_s"]:
            if "overspeed" in told:
                yield second, id, "overspeed_end"
            yield second, id, "enter" if here else "exit"
            inside, entered, across, fast, told = here, across[0], [], [], set()
        if not (inside and here):
            continue
        if "speed_limit_kmh" in rules and speed is not None:
            fast = [*fast, second] if speed > rules["speed_limit_kmh"] else []
            if fast and second - fast[0] >= rules["overspeed_s"] and "overspeed" not in told:
                told.add("overspeed")
                yield second, id, "overspeed"
            if not fast and "overspeed" in told:
                told.remove("overspeed")
                yield second, id, "overspeed_end"
        if rules["dwell_s"] and second - entered >= rules["dwell_s"] and "dwell" not in told:
            told.add("dwell")
            yield second, id, "dwell"


@pytest.mark.parametrize("origin", [(116.4, 39.9), (180, -16.8), (0, 0), (-68.3, -54.8)])
def test_seeded_drives_with_resends(origin):
    rng = random.Random(str(origin))
    fences = [random_fence(rng, f"f{n}", origin) for n in range(25)]
    index = FenceIndex(geofence for geofence, _, _ in fences)
    kinds = Counter()
    for groups in ([], ["vans"], ["buses"]):
        drive = list(random_drive(rng, fences))
        reports = [
            position(at(*point, origin), second, speed)
            for second, point, speed, _ in drive
            for _ in range(rng.choice([1, 1, 2]))
        ]
        state, actual = None, []
        for report, hits in zip(reports, index.lookup(reports), strict=True):
            state, events = transition(index, state, "jt808:1", groups, report, hits)
            actual += [((event["time"] - START_MS) // 1000, event["geofence_id"], event["kind"]) for event in events]
        watching = [(geofence.id, rules) for geofence, rules, _ in fences if rules["groups"] in ([], groups)]
        assert sorted(actual) == sorted(event for id, rules in watching for event in model(id, rules, drive))
        kinds.update(kind for _, _, kind in actual)
    assert min(kinds[kind] for kind in ("enter", "exit", "dwell", "overspeed", "overspeed_end")) >= 3
