"""The range of time that a request asks for."""

from datetime import UTC, tzinfo
from typing import Annotated, NamedTuple

from fastapi import Depends, Query

from decoders.options import parse_zone
from fleetwire.api.errors import Invalid
from fleetwire.history.times import checked_range, parse_time
from schemas.topics import DAY_MS

MAX_DAYS = 400

Since = Annotated[
    str | None,
    Query(description="The first device time: ISO 8601, a date, or Unix seconds or milliseconds."),
]
Until = Annotated[
    str | None,
    Query(description=f"The first device time that is left out; by default now. At most {MAX_DAYS} days after since."),
]
TimeZone = Annotated[
    str | None,
    Query(description="The zone of dates, and of times without an offset, such as Asia/Shanghai; by default UTC."),
]


class TimeRange(NamedTuple):
    """Unix milliseconds, from `since` up to but not including `until`."""

    since: int
    until: int
    zone: tzinfo = UTC


async def _if_given(since: Since = None, until: Until = None, time_zone: TimeZone = None) -> TimeRange | None:
    try:
        zone = UTC if time_zone is None else parse_zone(time_zone.strip())
    except ValueError as error:
        raise Invalid(f"time_zone: {error}") from None
    first, last = _time("since", since, zone), _time("until", until, zone)
    if first is None:
        if last is None:
            return None
        raise Invalid("until needs since, where the range begins")
    try:
        first, last = checked_range(first, last)
    except ValueError as error:
        raise Invalid(str(error)) from None
    if last - first > MAX_DAYS * DAY_MS:
        raise Invalid(f"the range is too large: it may span {MAX_DAYS} days; ask for parts, or use `fleetwire export`")
    return TimeRange(first, last, zone)


OptionalPeriod = Annotated[TimeRange | None, Depends(_if_given)]


async def _required(period: OptionalPeriod) -> TimeRange:
    if period is None:
        raise Invalid("since is missing; give a time such as 2026-03-01 or 2026-03-01T08:00:00Z")
    return period


Period = Annotated[TimeRange, Depends(_required)]


def _time(name: str, text: str | None, zone: tzinfo) -> int | None:
    try:
        return None if text is None else parse_time(text, zone)
    except ValueError as error:
        raise Invalid(f"{name}: {error}") from None
