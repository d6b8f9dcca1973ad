"""Believable fixes laid out on a plane, where standing still and distance can be told from jitter.

A step is the way from one fix to the next. A run is a stretch of steps, given as its first and its last fix.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fleetwire.history.fixes import (
    KMH,
    MAX_GAP_S,
    SURE_SPEED,
    TOP_SPEED,
    WILD_SLACK_M,
    Fixes,
    Floats,
    Ints,
    Mask,
    padded,
)

Points = NDArray[np.complex128]
"""Metres east, plus metres north times i."""

JITTER_M = 75
"""The side of the square that a standing receiver's fixes stay in."""
STOP_PROGRESS = 0.5 * KMH
"""What gets on slower than this over minutes is standing."""
SILENCE_S = 300
ASSUMED_SPEED = 30 * KMH
BEARING_M = 50
"""Fixes this far apart give the direction of travel in spite of jitter."""
BEARING_S = 300
SETTLING_S = 900
SETTLED_M = 5


@dataclass(frozen=True)
class Track:
    fixes: Fixes
    time: Floats
    """In seconds."""
    points: Points
    calm: Points
    """Each the median of five, which damps jitter and leaves steady movement as it is."""

    def extent(self, first: Ints, last: Ints) -> Floats:
        """The side of the square that holds each run."""
        bounds = np.column_stack([first, last + 1]).ravel()
        sides = []
        for axis in (np.append(self.calm.real, 0), np.append(self.calm.imag, 0)):
            sides.append((np.maximum.reduceat(axis, bounds) - np.minimum.reduceat(axis, bounds))[::2])
        return np.asarray(np.maximum(*sides))

    def standing(self, seconds: float, progress: float) -> Mask:
        """The steps of every stretch of this length that stays within jitter and gets on slower than `progress`."""
        last = np.searchsorted(self.time, self.time + seconds)
        first = np.flatnonzero(last < len(last))
        last = last[first]
        slow = np.abs(self.calm[last] - self.calm[first]) <= progress * (self.time[last] - self.time[first])
        first, last = first[slow], last[slow]
        still = self.extent(first, last) <= JITTER_M
        return self.steps_of(first[still], last[still])

    def steps_of(self, first: Ints, last: Ints) -> Mask:
        count = len(self.time)
        return np.cumsum(np.bincount(first, minlength=count) - np.bincount(last, minlength=count))[:-1] > 0

    def settled(self, first: int, last: int) -> tuple[int, int]:
        """A standing run without the last metres of the arrival and the first of the departure."""
        head = min(int(np.searchsorted(self.time, self.time[first] + SETTLING_S)), last)
        tail = max(int(np.searchsorted(self.time, self.time[last] - SETTLING_S, "right")) - 1, first)
        arriving = int(self._at_rest(slice(first, head + 1)).argmax())
        leaving = int(self._at_rest(slice(tail, last + 1))[::-1].argmax())
        return first + arriving, max(last - leaving, first + arriving)

    def advances(self) -> Floats:
        """How far each step gets in the direction of travel. Jitter goes back as often as forth, and so cancels."""
        steps = np.diff(self.points)
        bearing = steps.copy()
        unsure, reach = np.flatnonzero(np.abs(steps) < BEARING_M), 1
        earliest = np.searchsorted(self.time, self.time[unsure] - BEARING_S)
        latest = np.searchsorted(self.time, self.time[unsure + 1] + BEARING_S, "right") - 1
        while len(unsure):
            first, last = np.maximum(unsure - reach, earliest), np.minimum(unsure + 1 + reach, latest)
            bearing[unsure] = self.points[last] - self.points[first]
            wider = (np.abs(bearing[unsure]) < BEARING_M) & ((first > earliest) | (last < latest))
            unsure, earliest, latest, reach = unsure[wider], earliest[wider], latest[wider], reach * 2
        return np.asarray((steps * bearing.conj()).real / np.maximum(np.abs(bearing), 1e-9))

    def _at_rest(self, run: slice) -> Mask:
        points = self.points[run]
        away = np.abs(points - complex(_middle(points.real), _middle(points.imag)))
        return away <= 2 * _middle(away) + SETTLED_M


def track_of(believed: Fixes) -> Track:
    """The track of two believable fixes or more."""
    fixes = _with_rests(believed)
    time = fixes.time_ms / 1000
    east, north = fixes.offsets(slice(None, -1), slice(1, None))
    steps, seconds = east + 1j * north, np.diff(time)
    # No vehicle made such a jump, so it counts for what the reported speed would have covered.
    jumps = np.flatnonzero(np.abs(steps) > TOP_SPEED * seconds + WILD_SLACK_M)
    speed = np.nan_to_num(np.fmin(fixes.speed[jumps], fixes.speed[jumps + 1]))
    steps[jumps] *= speed * seconds[jumps] / np.abs(steps[jumps])
    points = np.concatenate([[0], np.cumsum(steps)])
    calm = points.copy()
    if len(points) >= 5:
        east, north = (np.sort(sliding_window_view(axis, 5))[:, 2] for axis in (points.real, points.imag))
        calm[2:-2] = np.where(time[4:] - time[:-4] <= SILENCE_S, east + 1j * north, points[2:-2])
    return Track(fixes, time, points, calm)


def runs(steps: Mask) -> tuple[Ints, Ints]:
    """The first and the last fix of each run of true steps."""
    edges = np.flatnonzero(np.diff(steps, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _with_rests(fixes: Fixes) -> Fixes:
    """Adds a fix where a silence was mostly spent standing, as when a tracker wakes some way down the road."""
    metres, seconds, speed = fixes.apart(), np.diff(fixes.time_ms) / 1000, fixes.speed
    around = padded(metres / seconds)
    before, after = np.nan_to_num(np.fmax(speed[:-1], around[:-2])), np.nan_to_num(np.fmax(speed[1:], around[2:]))
    pace = np.maximum(before, after)
    steady = (pace >= STOP_PROGRESS) & (metres >= pace * seconds / 3)
    travel = np.maximum(metres / np.maximum(pace, ASSUMED_SPEED), 1)
    split = np.flatnonzero(~steady & (seconds - travel >= SILENCE_S) & (seconds <= MAX_GAP_S) & (metres > WILD_SLACK_M))
    if not len(split):
        return fixes
    arrives_first = (before[split] >= SURE_SPEED) & (after[split] < SURE_SPEED)
    travel_ms = (travel[split] * 1000).astype(np.int64)
    rests = fixes[split + arrives_first]
    rests.time_ms[:] = np.where(arrives_first, fixes.time_ms[split] + travel_ms, fixes.time_ms[split + 1] - travel_ms)
    rests.speed_kmh[:] = np.nan
    both = Fixes.joined([fixes, rests])
    return both[np.argsort(both.time_ms, kind="stable")]


def _middle(values: Floats) -> float:
    """A median, several times quicker than numpy's on a few values."""
    return float(np.sort(values)[len(values) // 2])
