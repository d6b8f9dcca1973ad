"""What a device did from each of its records to the next: whether it was on a trip, how far it went, whether it idled.

Every rule looks no further than CONTEXT_S before and after a moment. So a moment is judged the same in whatever range
it is asked for, and adjacent ranges add up. docs/trips.md gives the rules in words.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from fleetwire.history.fixes import KMH, MAX_GAP_S, SURE_SPEED, Fixes, Floats, Ints, Mask, believable, padded
from fleetwire.history.track import JITTER_M, STOP_PROGRESS, Track, runs, track_of

CONTEXT_S = 12 * 3600
STOP_S = 300
RUNNING_STOP_S = 1800
"""How long a vehicle may stand with its engine running before its trip is over."""
SWITCHED_OFF_S = 30
"""An ignition that is off for so long ends a trip. Less is a stalled engine."""
HALT_S = 60
HALT_PROGRESS = 1.2 * KMH
CRAWL_PROGRESS = 4 * KMH
CRAWL_M = 200
MIN_TRIP_M = 150
MIN_TOW_M = 300
WAKING_M = 2000
"""How far from where it fell silent a tracker may get before its first fix."""
IGNITION_HOLDS_S = 900
IGNITION_PROOF_S = 8 * 3600
STUCK_ON_S = 2 * 3600


class Kind(IntEnum):
    UNKNOWN = 0
    STOP = 1
    TRIP = 2


@dataclass(frozen=True)
class Motion:
    """`kind` has a value for each step, and the others one for each moment. Distance and idle time are running sums."""

    time_ms: Ints
    kind: Ints
    latitude: Floats
    longitude: Floats
    """Runs on past ±180, so that it can be interpolated."""
    distance_m: Floats
    idle_s: Floats
    speed_kmh: Floats
    """NaN outside trips."""


class Ignition:
    """What the records say of the ignition at any time. Records that say nothing change nothing."""

    def __init__(self, records: Fixes) -> None:
        known = ~np.isnan(records.ignition)
        self._time = np.concatenate([[-np.inf], records.time_ms[known] / 1000, [np.inf]])
        self._value = np.concatenate([[np.nan], records.ignition[known], [np.nan]])

    def on(self, time: Floats) -> Mask:
        """Whether it is known to be on.

        A long silence does not count: a tracker that it powers never gets to say "off".
        """
        latest = np.searchsorted(self._time, time, "right") - 1
        heard = self._time[latest + 1] - self._time[latest] <= IGNITION_HOLDS_S
        return np.asarray((self._value[latest] == 1) & heard)

    def off(self, time: Floats) -> Mask:
        latest = np.searchsorted(self._time, time, "right") - 1
        return np.asarray((self._value[latest] == 0) & (time - self._time[latest] <= IGNITION_PROOF_S))

    def wired(self, time: Floats) -> Mask:
        """Whether it was seen both on and off around then, which an input with no wire never is."""
        return _near(time, self._time[self._value == 0]) & _near(time, self._time[self._value == 1])


def motion_of(records: Fixes, live: bool = False) -> Motion | None:
    """A device's motion, or None with fewer than two believable fixes. `live` says that more are about to follow."""
    records = records.each_second()
    fixes = believable(records)
    if len(fixes) < 2:
        return None
    track, ignition = track_of(fixes), Ignition(records)
    silent = np.diff(track.time) > MAX_GAP_S
    stands = _stands(track)
    halted = _halts(track) | stands
    stopped = _stops(track, ignition, stands, halted, silent, live)
    lost = silent & (np.abs(np.diff(track.points)) > WAKING_M)
    kind = np.where(lost, Kind.UNKNOWN, np.where(stopped, Kind.STOP, Kind.TRIP))
    advances = np.where(stopped, 0, track.advances())

    # Records without a fix still tell when the ignition was switched.
    fix_ms = track.fixes.time_ms
    time_ms = np.union1d(fix_ms, records.time_ms[(records.time_ms > fix_ms[0]) & (records.time_ms < fix_ms[-1])])
    step, places = np.searchsorted(fix_ms, time_ms[:-1], "right") - 1, np.searchsorted(time_ms, fix_ms)
    speed = np.full(len(time_ms), np.nan)
    speed[places] = _speeds(track, advances, stopped) / KMH
    return Motion(
        time_ms,
        kind[step],
        np.interp(time_ms, fix_ms, track.fixes.latitude),
        np.interp(time_ms, fix_ms, np.unwrap(track.fixes.longitude, period=360)),
        np.interp(time_ms, fix_ms, _odometer(advances, stopped)),
        _idle_seconds(time_ms / 1000, ((stopped | halted) & ~lost)[step], ignition),
        speed,
    )


def _stands(track: Track) -> Mask:
    """Standing for long enough to be a stop."""
    settled = [track.settled(*run) for run in zip(*runs(track.standing(STOP_S, STOP_PROGRESS)), strict=True)]
    first, last = np.array(settled, np.int64).reshape(-1, 2).T
    long = track.time[last] - track.time[first] >= STOP_S
    return track.steps_of(first[long], last[long])


def _halts(track: Track) -> Mask:
    """Standing for a minute or more, as at a red light."""
    fast = track.fixes.speed >= SURE_SPEED
    # With jitter, some minutes of a long crawl look like halts.
    first, last = runs(track.standing(HALT_S, CRAWL_PROGRESS))
    far = track.extent(first, last) > CRAWL_M
    return track.standing(HALT_S, HALT_PROGRESS) & ~((fast[:-1] & fast[1:]) | track.steps_of(first[far], last[far]))


def _stops(track: Track, ignition: Ignition, stands: Mask, halted: Mask, silent: Mask, live: bool) -> Mask:
    time = track.time
    wired = ignition.wired(time[:-1])
    off = wired & ignition.off(time[:-1])

    first, last = runs(stands)
    long = ~_all(wired & ignition.on(time[:-1]), first, last) | (time[last] - time[first] >= RUNNING_STOP_S)
    stopped = silent | track.steps_of(first[long], last[long])

    first, last = runs(off)
    # The record that says "on" again may come from down the road.
    last = last - (np.abs(track.points[last] - track.points[last - 1]) > JITTER_M / 2)
    parked = (time[last] - time[first] >= SWITCHED_OFF_S) & (track.extent(first, last) <= JITTER_M)
    stopped |= track.steps_of(first[parked], last[parked])

    # A trip neither begins nor ends with a halt.
    first, last = runs(halted)
    beside = np.concatenate([[True], stopped, [not live]])
    outer = ~_all(~beside, first, last + 2)
    stopped |= track.steps_of(first[outer], last[outer])

    first, last = runs(~stopped)
    short = track.extent(first, last) < np.where(_all(off, first, last), MIN_TOW_M, MIN_TRIP_M)
    return stopped | track.steps_of(first[short], last[short])


def _odometer(advances: Floats, stopped: Mask) -> Floats:
    """Metres up to each fix. Within a trip it waits while jitter goes backwards, and so it never falls."""
    steps = np.zeros(len(advances) + 1)
    for first, last in zip(*runs(~stopped), strict=True):
        reached = np.maximum.accumulate(np.maximum(np.cumsum(advances[first:last]), 0))
        steps[first + 1 : last + 1] = np.diff(reached, prepend=0)
    return np.cumsum(steps)


def _speeds(track: Track, advances: Floats, stopped: Mask) -> Floats:
    """At each fix of a trip: the reported speed, unless it is missing or nothing around bears it out."""
    reported = track.fixes.speed
    steps, beside = padded(np.maximum(advances, 0) / np.diff(track.time)), padded(reported)
    support = np.fmax(np.fmax(steps[:-1], steps[1:]), np.fmax(beside[:-2], beside[2:]))
    # Over a few seconds, jitter would pass for speed.
    first = np.minimum(np.searchsorted(track.time, track.time - 5), np.arange(len(reported)) - 1).clip(0)
    last = np.maximum(np.searchsorted(track.time, track.time + 5), first + 2).clip(None, len(reported) - 1)
    reached = np.concatenate([[0], np.cumsum(advances)])
    measured = np.maximum(reached[last] - reached[first], 0) / (track.time[last] - track.time[first])
    speed = np.where(reported <= 2 * support + 30 * KMH, reported, measured)
    return np.where(np.append(stopped, True) & np.append(True, stopped), np.nan, speed)


def _idle_seconds(time: Floats, standing: Mask, ignition: Ignition) -> Floats:
    """The running sum of idle time.

    An ignition that is on for hours of standing, and never off, is taken as miswired.
    """
    start = time[:-1]
    idling = standing & ignition.on(start)
    first, last = runs(idling)
    endless = time[last] - time[first] > STUCK_ON_S
    if endless.any():
        moments = np.concatenate([time[a:b] for a, b in zip(first[endless], last[endless], strict=True)])
        idling &= ignition.wired(start) | ~_near(start, moments)
    return np.concatenate([[0], np.cumsum(np.diff(time) * idling)])


def _near(time: Floats, moments: Floats) -> Mask:
    return np.searchsorted(moments, time - IGNITION_PROOF_S) < np.searchsorted(moments, time + IGNITION_PROOF_S)


def _all(steps: Mask, first: Ints, last: Ints) -> Mask:
    """For each run, whether all its steps are true."""
    failures = np.concatenate([[0], np.cumsum(~steps)])
    return np.asarray(failures[first] == failures[last])
