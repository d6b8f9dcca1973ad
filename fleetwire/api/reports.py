"""Routes of trips, stops and daily summaries, which are worked out from history at each request."""

import threading
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from itertools import islice
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response

from fleetwire.api.access import needs
from fleetwire.api.callers import caller_of
from fleetwire.api.devices import DEVICE, TOPICS, label
from fleetwire.api.errors import Invalid, Unavailable
from fleetwire.api.gateway import Address, Addressed, Connected, Gateway, Json
from fleetwire.api.listing import link, listing
from fleetwire.api.periods import Period
from fleetwire.api.roster import Filter
from fleetwire.api.streaming import StreamedFile
from fleetwire.history import formats
from fleetwire.history.motion import Kind
from fleetwire.history.summary import Day, Totals, days_of, summaries
from fleetwire.history.timeline import pieces
from fleetwire.history.times import latest_time
from fleetwire.history.trips import STOP_FIELDS, TRIP_FIELDS, spans
from runtime.clock import now_ms
from schemas.ids import split_key
from schemas.jsonform import iso_time

PAGE, MAX_PAGE = 1000, 10_000
MAX_REPORTS = 4
"""Pages being worked out at once."""
QUEUE_SECONDS = 20
SUMMARY_FIELDS = ("date", *Address._fields, "device", *(field.name for field in fields(Totals)))

router = APIRouter(tags=["reports"])
After = Annotated[str, Query(description="From the Link header's `next`.")]
_turns = threading.BoundedSemaphore(MAX_REPORTS)


@dataclass
class Report:
    gateway: Connected
    request: Request
    period: Period
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE, description="The size of a page.")] = PAGE
    format: Annotated[Literal["json", "csv"], Query(description="csv gives the whole range as one file.")] = "json"

    def file(self, columns: Sequence[str], rows: Iterator[Json], *name: str) -> Response:
        times = [iso_time(it)[:19].replace("-", "").replace(":", "") + "Z" for it in self.period[:2]]
        saved_as = formats.file_name(*name, *times, extension="csv")
        return StreamedFile(formats.as_csv(columns, rows), saved_as, formats.CONTENT_TYPES["csv"])


Asked = Annotated[Report, Depends()]


@router.get(f"{DEVICE}/trips")
@needs("viewer")
def trips(report: Asked, device: Addressed) -> Response:
    """Oldest first. One that crosses an edge of the range is cut there, and marked `continued` or `ongoing`."""
    return _spans(report, device, Kind.TRIP, TRIP_FIELDS, "trips")


@router.get(f"{DEVICE}/stops")
@needs("viewer")
def stops(report: Asked, device: Addressed) -> Response:
    """The time between trips, oldest first."""
    return _spans(report, device, Kind.STOP, STOP_FIELDS, "stops")


@router.get(f"{DEVICE}/summary")
@needs("viewer")
def summary_of_device(report: Asked, device: Addressed, after: After = "") -> Response:
    """A row for each day of `time_zone`."""
    report.gateway.mirror.catch_up(*TOPICS)
    return _summary(report, [device.key], after, *device)


@router.get("/summary")
@needs("viewer")
def summary(report: Asked, group: str | None = None, after: After = "") -> Response:
    """A row for each device of the fleet or the group and each day of `time_zone`, by device and then by date."""
    gateway = report.gateway
    gateway.mirror.catch_up(*TOPICS)
    keys = gateway.roster.select(Filter(group=group, within=caller_of(report.request).groups))
    return _summary(report, keys, after, group or "fleet")


def _spans(report: Report, device: Address, kind: Kind, columns: Sequence[str], name: str) -> Response:
    found = spans(pieces(report.gateway.records.read, device.key, *report.period[:2], now_ms()))
    rows = (span.row() for span in found if span.kind is kind)
    if report.format == "csv":
        return report.file(columns, rows, name, *device)
    with _turn():
        page = list(islice(rows, report.limit + 1))
    onward = link(report.request, "next", since=page.pop()["start"]) if len(page) > report.limit else None
    return listing(page, onward)


def _summary(report: Report, keys: Sequence[str], after: str, *name: str) -> Response:
    since, until, zone = report.period
    days = days_of(since, min(until, latest_time()), zone)
    if report.format == "csv":
        if after:
            raise Invalid("after does not go with format, since a file holds the whole range")
        return report.file(SUMMARY_FIELDS, _summary_rows(report.gateway, keys, days), "summary", *name)
    if not days:
        return listing([])
    # Rows are numbered, a device's days after another's, so that only the devices of this page are read.
    first = _row_after(after, keys, days)
    last = min(first + report.limit, len(keys) * len(days))
    rows = _summary_rows(report.gateway, keys[first // len(days) : (last - 1) // len(days) + 1], days)
    with _turn():
        page = list(islice(rows, first % len(days), None))[: last - first]
    if last == len(keys) * len(days):
        return listing(page)
    return listing(page, link(report.request, "next", after=f"{page[-1]['date']}/{keys[(last - 1) // len(days)]}"))


def _row_after(cursor: str, keys: Sequence[str], days: Sequence[Day]) -> int:
    if not cursor:
        return 0
    date, _, key = cursor.partition("/")
    if date not in (dates := [day.date.isoformat() for day in days]) or not key:
        raise Invalid("the cursor does not belong to this range; take it from the range's Link header")
    place = bisect_left(keys, key)
    return place * len(days) + (dates.index(date) + 1 if key in keys[place : place + 1] else 0)


def _summary_rows(gateway: Gateway, keys: Sequence[str], days: Sequence[Day]) -> Iterator[Json]:
    for key, totals in summaries(gateway.records.read, keys, days, now_ms()):
        device = Address(*split_key(key))._asdict() | {"device": label(gateway, key)}
        for day, total in zip(days, totals, strict=True):
            yield {"date": day.date.isoformat(), **device, **{name: round(it, 1) for name, it in vars(total).items()}}


@contextmanager
def _turn() -> Iterator[None]:
    if not _turns.acquire(timeout=QUEUE_SECONDS):
        raise Unavailable(f"{MAX_REPORTS} reports are being worked out already")
    try:
        yield
    finally:
        _turns.release()
