"""A list between two times, oldest first: as pages, or as one file."""

import base64
from collections.abc import Iterator
from functools import cache, partial
from itertools import dropwhile, islice
from typing import Any

import orjson
from fastapi import Request, Response

from fleetwire.api.devices import label
from fleetwire.api.errors import Invalid
from fleetwire.api.event_list import EventList
from fleetwire.api.gateway import Gateway, Json
from fleetwire.api.listing import link, listing
from fleetwire.api.periods import TimeRange
from fleetwire.api.streaming import StreamedFile
from fleetwire.archive.tables import TABLES, Table
from fleetwire.history import files, formats
from fleetwire.history.jsonrows import BATCH_ROWS, json_rows
from fleetwire.history.order import tie_breakers
from fleetwire.history.ranges import Span, day_start
from fleetwire.history.times import parse_time
from schemas.ids import device_key
from schemas.jsonform import iso_time

MAX_SCANNED_ROWS = 100_000
MAX_PAGE_BYTES = 32 * 1024 * 1024
"""Past either, a page ends early and has a `next`."""

Place = list[Any]
"""A row's time as text and its tie breakers, which compare as the rows are sorted."""


def page(
    gateway: Gateway, request: Request, period: TimeRange, events: EventList, limit: int, cursor: str | None
) -> Response:
    table = _table_of(events)
    fields = (table.time, *tie_breakers(table))
    since, after = (period.since, []) if cursor is None else _parse_cursor(cursor, fields)

    def place(row: Json) -> Place:
        return [int(row[name] != "raised") if name == "state" else row[name] for name in fields]

    span = _open(gateway, events, max(day_start(since), period.since), period.until)
    items: list[Json] = []
    size, passed, onward = 0, after, None
    for scanned, row in enumerate(dropwhile(lambda row: place(row) <= after, json_rows(span.by_time(since)))):
        kept = _is_kept(events, row)
        if (kept and len(items) == limit) or scanned == MAX_SCANNED_ROWS or size > MAX_PAGE_BYTES:
            onward = link(request, "next", after=base64.urlsafe_b64encode(orjson.dumps(passed)).decode())
            break
        passed = place(row)
        if kept:
            items.append(row)
            size += len(orjson.dumps(row))
    return listing(_completed(gateway, events, items), onward)


def file(gateway: Gateway, period: TimeRange, events: EventList, form: str) -> Response:
    table = _table_of(events)
    try:
        files.check_format(table, form)
    except ValueError as error:
        raise Invalid(str(error)) from None

    def rows(span: Span) -> Iterator[Json]:
        kept = filter(partial(_is_kept, events), json_rows(span.by_time()))
        while batch := list(islice(kept, BATCH_ROWS)):
            yield from _completed(gateway, events, batch)

    def content() -> Iterator[bytes]:
        span = _open(gateway, events, period.since, period.until)
        columns = ["device", *files.columns_of(span, events.signal_names), *events.added]
        yield from files.written(table, form, rows(span), columns)

    times = [iso_time(moment)[:19].replace("-", "").replace(":", "") + "Z" for moment in (period.since, period.until)]
    name = formats.file_name(events.topic, *(events.device or ()), *times, extension=form)
    return StreamedFile(content(), name, formats.CONTENT_TYPES[form])


def _table_of(events: EventList) -> Table:
    return next(table for table in TABLES.values() if events.topic in table.topics)


def _open(gateway: Gateway, events: EventList, since: int, until: int) -> Span:
    """Open a range of only the devices that the caller may see, since a cursor names the last row scanned."""
    keys = [events.device.key] if events.device else events.fleet.keys() if events.fleet else None
    return gateway.records.open(_table_of(events).name, since, until, None if keys is None else list(keys))


def _is_kept(events: EventList, row: Json) -> bool:
    if events.fleet and not events.fleet.holds(device_key(row["protocol"], row["device_id"])):
        return False
    return events.keep is None or events.keep(row)


def _completed(gateway: Gateway, events: EventList, items: list[Json]) -> list[Json]:
    named = cache(partial(label, gateway))
    for item in items:
        item["device"] = item["device_id"] and named(device_key(item["protocol"], item["device_id"]))
    events.complete(items[::-1])
    return items


def _parse_cursor(text: str, fields: tuple[str, ...]) -> tuple[int, Place]:
    kinds = [int if name in ("step", "state") else str for name in fields]
    try:
        place = orjson.loads(base64.urlsafe_b64decode(text))
        if type(place) is list and list(map(type, place)) == kinds:
            return parse_time(place[0]), place
    except ValueError:
        pass
    raise Invalid("the cursor does not belong to this range; take it from the range's Link header")
