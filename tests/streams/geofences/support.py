"""Builders, and geodesy that shares nothing with the code under test."""

import json
from math import atan2, cos, degrees, hypot, radians, sin, sqrt, tan

from schemas.work import Position
from streams.geofences import FenceIndex, Geofence, transition

START_MS = 1_772_409_600_000  # Monday 2 March 2026, 00:00 UTC
HOME = (116.4, 39.9)


def travel(point, bearing_deg, metres):
    """Vincenty's direct formula on WGS 84."""
    a, f = 6378137.0, 1 / 298.257223563
    b = a * (1 - f)
    bearing = radians(bearing_deg)
    u = atan2((1 - f) * tan(radians(point[1])), 1)
    first = atan2(tan(u), cos(bearing))
    sin_alpha = cos(u) * sin(bearing)
    cos2_alpha = 1 - sin_alpha**2
    k = (sqrt(1 + cos2_alpha * (a * a - b * b) / (b * b)) - 1) / (sqrt(1 + cos2_alpha * (a * a - b * b) / (b * b)) + 1)
    big_a, big_b = (1 + k * k / 4) / (1 - k), k * (1 - 3 * k * k / 8)
    arc = metres / (b * big_a)
    for _ in range(6):
        mid = cos(2 * first + arc)
        term = cos(arc) * (2 * mid**2 - 1) - big_b / 6 * mid * (4 * sin(arc) ** 2 - 3) * (4 * mid**2 - 3)
        arc = metres / (b * big_a) + big_b * sin(arc) * (mid + big_b / 4 * term)
    lat = atan2(
        sin(u) * cos(arc) + cos(u) * sin(arc) * cos(bearing),
        (1 - f) * hypot(sin_alpha, sin(u) * sin(arc) - cos(u) * cos(arc) * cos(bearing)),
    )
    turn = atan2(sin(arc) * sin(bearing), cos(u) * cos(arc) - sin(u) * sin(arc) * cos(bearing))
    c = f / 16 * cos2_alpha * (4 + f * (4 - 3 * cos2_alpha))
    turn -= (1 - c) * f * sin_alpha * (arc + c * sin(arc) * (mid + c * cos(arc) * (2 * mid**2 - 1)))
    return [(point[0] + degrees(turn) + 180) % 360 - 180, degrees(lat)]


def at(east_m, north_m=0, origin=HOME):
    return travel(origin, degrees(atan2(east_m, north_m)), hypot(east_m, north_m))


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def feature(kind, coordinates, **properties):
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}


def fence(kind, coordinates, id="f", **properties):
    return Geofence.from_feature(id, feature(kind, coordinates, **properties))


def circle(radius_m=100, centre=HOME, **properties):
    return fence("Point", list(centre), radius_m=radius_m, **properties)


def position(point, seconds=0, speed=None, key="jt808:1"):
    protocol, device_id = key.split(":")
    time = START_MS + round(seconds * 1000)
    return Position(f"{key}@{time}", protocol, device_id, time + 500, time, point[1], point[0], speed_kmh=speed)


def covers(geofence, *points):
    return [bool(hits) for hits in FenceIndex([geofence]).lookup([position(point) for point in points])]


class Device:
    """Drives through fences. Its state goes through JSON at every step, as it does through a table."""

    def __init__(self, *fences, key="jt808:1", groups=()):
        self.index = FenceIndex(fences)
        self.key, self.groups = key, groups
        self.state = None
        self.events = []

    def report(self, seconds, point, speed=None):
        """The kinds of the events that this position causes."""
        report = position(point, seconds, speed, self.key)
        before = json.dumps(self.state)
        state, events = transition(self.index, self.state, self.key, self.groups, report, *self.index.lookup([report]))
        assert json.dumps(self.state) == before
        assert (state is self.state) == (state == self.state)
        self.state = json.loads(json.dumps(state))
        self.events += events
        return [event["kind"] for event in events]

    def drive(self, *steps):
        """Each event's second and kind."""
        return [(step[0], kind) for step in steps for kind in self.report(*step)]

    def last(self, *names):
        return tuple(self.events[-1].get(name) for name in names)
