"""One device's positions as arrays, and which of them can be believed.

A fix is wild if it jumps off the vehicle's way, further than the vehicle could have gone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streams.geofences.geodesy import ECCENTRICITY_SQUARED, EQUATOR_RADIUS_M, RADIANS

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

KMH = 1 / 3.6
"""In metres a second."""
MAX_GAP_S = 6 * 3600
"""Nothing is assumed of the way between two fixes that are further apart."""
TOP_SPEED = 400 * KMH
SURE_SPEED = 8 * KMH
"""A standing receiver reports less."""
WILD_SLACK_M = 30
WILD_DETOUR = 1.5
"""The way through a wild fix, against the way past it. A right-angled corner makes 1.41."""
WILD_PACE = 1.3
MAX_WILD_RUN = 3
WILD_RUN_SPEED = 200 * KMH


@dataclass(frozen=True)
class Fixes:
    """One device's records as arrays, in time order. What is unknown is NaN; `ignition` is otherwise 1 or 0."""

    time_ms: Ints
    latitude: Floats
    longitude: Floats
    speed_kmh: Floats
    ignition: Floats

    def __len__(self) -> int:
        return len(self.time_ms)

    def __getitem__(self, which: slice | NDArray[Any]) -> Self:
        return type(self)(*(column[which] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @property
    def placed(self) -> Mask:
        """Which records have a place. Receivers without a fix often say 0,0."""
        latitude, longitude = np.abs(self.latitude), np.abs(self.longitude)
        return (latitude <= 90) & (longitude <= 180) & (latitude + longitude > 1e-6)

    @property
    def speed(self) -> Floats:
        """In metres a second. Devices write "unknown" as the largest number that fits."""
        speed = self.speed_kmh * KMH
        return np.where((speed >= 0) & (speed <= TOP_SPEED), speed, np.nan)

    def each_second(self) -> Self:
        """One record a second, with a place if any had one, and with the ignition off if any said so."""
        second = self.time_ms // 1000
        if (np.diff(second) > 0).all():
            return self
        order = np.lexsort((self.longitude, self.latitude, self.time_ms, ~self.placed, second))
        firsts = np.unique(second[order], return_index=True)[1]
        kept = self[order[firsts]]
        kept.ignition[:] = np.fmin.reduceat(self.ignition[order], firsts)
        return kept

    def offsets(self, start: slice, end: slice) -> tuple[Floats, Floats]:
        """Metres east and north from each fix of `start` to its fellow in `end`."""
        middle = (self.latitude[start] + self.latitude[end]) * (RADIANS / 2)
        flattening = 1 - ECCENTRICITY_SQUARED * np.sin(middle) ** 2
        degree = EQUATOR_RADIUS_M * RADIANS / np.sqrt(flattening)
        east = ((self.longitude[end] - self.longitude[start] + 180) % 360 - 180) * degree * np.cos(middle)
        return east, (self.latitude[end] - self.latitude[start]) * degree * (1 - ECCENTRICITY_SQUARED) / flattening

    def apart(self, lag: int = 1) -> Floats:
        """Metres from each fix to the one `lag` places later."""
        return np.hypot(*self.offsets(slice(None, -lag), slice(lag, None)))


def believable(records: Fixes) -> Fixes:
    """The records that have a place and are not wild."""
    fixes = records[records.placed]
    for length in range(1, MAX_WILD_RUN + 1):
        if len(fixes) >= length + 2 and (wild := _excursions(fixes, length)).any():
            fixes = fixes[~wild]
    return fixes[~_wild_ends(fixes)] if len(fixes) > 2 else fixes


def padded(values: Floats, width: int = 1) -> Floats:
    """With NaN before and after, so that the first and the last have neighbours."""
    edge = np.full(width, np.nan)
    return np.concatenate([edge, values, edge])


def _sure_speed(fixes: Fixes) -> Floats:
    """The speed, or 0 where it is slight: between hourly reports a small false one would explain a far jump."""
    return np.where(fixes.speed < SURE_SPEED, 0, fixes.speed)


def _steps(fixes: Fixes) -> tuple[Floats, Floats]:
    """Metres and seconds from each fix to the next. The seconds of a gap are NaN, which fails every comparison."""
    seconds = np.diff(fixes.time_ms) / 1000
    return fixes.apart(), np.where(seconds <= MAX_GAP_S, seconds, np.nan)


def _excursions(fixes: Fixes, length: int) -> Mask:
    """Runs of this length that leave the way and return to it, faster than the device moved before and after."""
    metres, seconds = _steps(fixes)
    out, back = slice(None, -length), slice(length, None)
    if length == 1:
        # The suspect's own speed is left out, since it is often as wild as its place.
        speed, around = _sure_speed(fixes), padded(metres / seconds)
        pace = np.nan_to_num(np.fmax(np.fmax(speed[:-2], speed[2:]), np.fmin(around[:-3], around[3:])))
        excess = [metres[leg] - WILD_PACE * pace * seconds[leg] for leg in (out, back)]
        too_fast = np.maximum(*excess) > WILD_SLACK_M
    else:
        excess_m = metres - WILD_RUN_SPEED * seconds
        too_fast = np.minimum(excess_m[out], excess_m[back]) > WILD_SLACK_M
    if not too_fast.any():
        return np.zeros(len(fixes), bool)
    found = too_fast & (metres[out] + metres[back] > WILD_DETOUR * fixes.apart(length + 1) + WILD_SLACK_M)
    wild = np.zeros(len(fixes), bool)
    for place in range(1, length + 1):
        wild[place : place + len(found)] |= found
    return wild


def _wild_ends(fixes: Fixes) -> Mask:
    """A fix with a neighbour on one side only is wild if that neighbour's pace could not have reached it."""
    metres, seconds = _steps(fixes)
    around, gap = padded(metres / seconds), np.isnan(padded(seconds))

    def too_far(pace: Floats) -> Mask:
        return metres > 2 * (pace * seconds + WILD_SLACK_M)

    wild, speed = np.zeros(len(fixes), bool), _sure_speed(fixes)
    wild[:-1] |= gap[:-2] & too_far(np.fmax(speed[1:], around[2:]))
    wild[1:] |= gap[2:] & too_far(np.fmax(speed[:-1], around[:-2]))
    return wild
