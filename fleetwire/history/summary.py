"""What each device did on each day."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from fleetwire.history.motion import Kind
from fleetwire.history.timeline import Piece, Read, Timeline, devices_of, fixes_around, times_of
from fleetwire.history.trips import increase, spans_in
from schemas.jsonform import EPOCH, MILLISECOND, unix_ms

MAX_BATCH = 1000
"""Devices in one reading of history."""
MAX_BATCH_DAYS = 50_000
"""The most devices times days in one reading."""
MAX_HELD_FIXES = 2_000_000
"""The most fixes in memory, at 40 bytes each. Past it, the last devices of a batch are put off to the next."""


class Day(NamedTuple):
    """The part of a calendar day that lies in the range."""

    date: date
    since: int
    until: int


@dataclass
class Totals:
    distance_m: float = 0
    driving_s: float = 0
    idle_s: float = 0
    max_speed_kmh: float = 0
    trips: int = 0
    alarms: int = 0
    positions: int = 0


def days_of(since: int, until: int, zone: tzinfo) -> list[Day]:
    days = []
    day = (EPOCH + since * MILLISECOND).astimezone(zone).date()
    while since < until:
        following = day + timedelta(days=1)
        end = min(unix_ms(datetime.combine(following, time(), zone)), until)
        if end > since:  # a zone that crosses the date line skips a day
            days.append(Day(day, since, end))
            since = end
        day = following
    return days


def summaries(read: Read, keys: Sequence[str], days: Sequence[Day], now: int) -> Iterator[tuple[str, list[Totals]]]:
    """For each key in turn, the totals of each day."""
    done, size = 0, MAX_BATCH
    while days and (batch := keys[done : done + min(size, MAX_BATCH_DAYS // len(days) + 1)]):
        totals = _driving(read, batch, days, now)
        _count_alarms(read, totals, days)
        yield from totals.items()
        done += len(totals)
        size = len(totals) if len(totals) < len(batch) else min(size + size // 4 + 1, MAX_BATCH)


def _driving(read: Read, keys: Sequence[str], days: Sequence[Day], now: int) -> dict[str, list[Totals]]:
    """The totals of as many of the first keys as fit in memory, since history gives all devices a day at a time."""
    since, until = days[0].since, days[-1].until
    totals = {key: [Totals() for _ in days] for key in keys}
    timelines = {key: Timeline(since, until, now) for key in keys}
    held = 0
    for key, records in fixes_around(read, keys, since, until):
        if timeline := timelines.get(key):
            for day, count in _by_day(records.time_ms, days):
                totals[key][day].positions += count
            held -= timeline.held
            _add(totals[key], timeline.add(records), days)
            held += timeline.held
        while held > MAX_HELD_FIXES and len(timelines) > 1:
            totals.popitem()
            held -= timelines.popitem()[1].held
    for key, timeline in timelines.items():
        _add(totals[key], timeline.finish(), days)
    return totals


def _add(totals: Sequence[Totals], pieces: Iterable[Piece], days: Sequence[Day]) -> None:
    for piece in pieces:
        for total, day in zip(totals, days, strict=True):
            since, until = max(day.since, piece.since), min(day.until, piece.until)
            if since >= until:
                continue
            total.idle_s += increase(piece.motion, piece.motion.idle_s, since, until)
            for trip in spans_in(piece._replace(since=since, until=until), Kind.TRIP):
                total.distance_m += trip.distance_m
                total.driving_s += (trip.end - trip.start) / 1000 - trip.idle_s
                total.max_speed_kmh = max(total.max_speed_kmh, trip.max_speed_kmh)
                total.trips += not trip.continued


def _count_alarms(read: Read, totals: dict[str, list[Totals]], days: Sequence[Day]) -> None:
    for table in read(
        "alarms", days[0].since, days[-1].until, list(totals), ("protocol", "device_id", "time", "state")
    ):
        times, raised = times_of(table), table["state"].to_numpy() == "raised"
        for key, rows in devices_of(table):
            for day, count in _by_day(times[rows[raised[rows]]], days):
                totals[key][day].alarms += count


def _by_day(times: np.ndarray, days: Sequence[Day]) -> Iterator[tuple[int, int]]:
    """The index of each day that has any of these times, which are in order, and how many."""
    counts = np.diff(np.searchsorted(times, [days[0].since, *(day.until for day in days)]))
    return ((int(day), int(counts[day])) for day in np.flatnonzero(counts))
