"""Trips and stops: the stretches of a device's motion, cut to a range."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from fleetwire.history.motion import Kind, Motion
from fleetwire.history.timeline import Piece
from schemas.jsonform import iso_time
from streams.geofences.geodesy import wrapped

Place = tuple[float, float]
"""Latitude and longitude."""

TRIP_FIELDS = (
    *("start", "end", "duration_s", "distance_m", "idle_s", "max_speed_kmh", "average_speed_kmh"),
    *("start_latitude", "start_longitude", "end_latitude", "end_longitude", "continued", "ongoing"),
)
STOP_FIELDS = ("start", "end", "duration_s", "idle_s", "latitude", "longitude", "continued", "ongoing")


@dataclass(frozen=True)
class Span:
    """A trip or a stop, or the part of one that lies in a range."""

    kind: Kind
    start: int
    end: int
    distance_m: float
    idle_s: float
    max_speed_kmh: float
    origin: Place
    destination: Place
    continued: bool
    """It began before `start`."""
    ongoing: bool
    """It was not over at `end`."""

    def followed_by(self, rest: "Span") -> "Span":
        return replace(
            rest,
            start=self.start,
            distance_m=self.distance_m + rest.distance_m,
            idle_s=self.idle_s + rest.idle_s,
            max_speed_kmh=max(self.max_speed_kmh, rest.max_speed_kmh),
            origin=self.origin,
            continued=self.continued,
        )

    def row(self) -> dict[str, Any]:
        seconds = (self.end - self.start) / 1000
        start, end, idle_s = iso_time(self.start), iso_time(self.end), round(self.idle_s, 3)
        if self.kind is Kind.STOP:
            stop = (start, end, seconds, idle_s, *self.origin, self.continued, self.ongoing)
            return dict(zip(STOP_FIELDS, stop, strict=True))
        speeds = round(self.max_speed_kmh, 1), round(self.distance_m / seconds * 3.6, 1)
        trip = (start, end, seconds, round(self.distance_m, 1), idle_s, *speeds, *self.origin, *self.destination)
        return dict(zip(TRIP_FIELDS, (*trip, self.continued, self.ongoing), strict=True))


def spans(pieces: Iterable[Piece]) -> Iterator[Span]:
    """Oldest first, and whole where one runs through several pieces."""
    held = None
    for piece in pieces:
        for span in spans_in(piece):
            if held and (held.kind, held.end) == (span.kind, span.start):
                span = held.followed_by(span)
            elif held:
                yield held
            held = span
    if held:
        yield held


def spans_in(piece: Piece, kind: Kind | None = None) -> Iterator[Span]:
    motion = piece.motion
    time = motion.time_ms
    low = max(int(np.searchsorted(time, piece.since)) - 2, 0)
    high = min(int(np.searchsorted(time, piece.until)) + 1, len(time) - 1)
    # Two steps beyond each edge are enough to tell whether a span goes on there.
    changes = np.flatnonzero(np.diff(motion.kind[low:high])) + low + 1
    for first, last in pairwise([low, *changes.tolist(), high]):
        start, end = max(int(time[first]), piece.since), min(int(time[last]), piece.until)
        if start >= end or (own := Kind(motion.kind[first])) is Kind.UNKNOWN or kind not in (None, own):
            continue
        distance_m = increase(motion, motion.distance_m, start, end)
        speeds = motion.speed_kmh[first : last + 1][(time[first : last + 1] >= start) & (time[first : last + 1] <= end)]
        yield Span(
            own,
            start,
            end,
            distance_m,
            increase(motion, motion.idle_s, start, end),
            float(np.fmax.reduce(speeds, initial=0)) or distance_m / (end - start) * 3600,
            _place(motion, start),
            _place(motion, end),
            continued=bool(time[first] < start),
            ongoing=bool(time[last] > end or (last == len(time) - 1 and (piece.live or own is Kind.STOP))),
        )


def increase(motion: Motion, running_sum: np.ndarray, since: int, until: int) -> float:
    """How much a running sum grows between two times. A step that either cuts is shared out by time."""
    return _at(motion, running_sum, until) - _at(motion, running_sum, since)


def _at(motion: Motion, values: np.ndarray, time: int) -> float:
    after = int(np.searchsorted(motion.time_ms, time))
    around = slice(max(after - 1, 0), after + 1)
    return float(np.interp(time, motion.time_ms[around], values[around]))


def _place(motion: Motion, time: int) -> Place:
    return round(_at(motion, motion.latitude, time), 7), round(wrapped(_at(motion, motion.longitude, time)), 7)
