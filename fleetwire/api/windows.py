"""The part of a list that a request asks for: the newest records of its topic, or a range of time."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Literal

from confluent_kafka import Message
from fastapi import Depends, Query, Request, Response

from fleetwire.api import history
from fleetwire.api.callers import caller_of
from fleetwire.api.devices import label
from fleetwire.api.errors import Invalid
from fleetwire.api.event_list import EventList
from fleetwire.api.filters import FleetPart
from fleetwire.api.gateway import Address, Connected, Gateway, Json, json_form
from fleetwire.api.listing import link, listing
from fleetwire.api.periods import OptionalPeriod
from runtime.handover import key_of
from schemas.ids import device_key
from schemas.topics import schema_of
from schemas.wire import Record, WireError

PAGE, MAX_PAGE = 100, 1000
RANGE_PAGE, MAX_RANGE_PAGE = 1000, 10_000


@dataclass
class Window:
    """The part of a topic that a request asks for."""

    gateway: Connected
    request: Request
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = PAGE
    after: Annotated[str | None, Query(description="From the Link header's `newer`.")] = None
    before: Annotated[str | None, Query(description="From the Link header's `next`.")] = None

    def read(self, topic: str, device: Address | None, keep: Callable[[Message], bool] | None = None) -> history.Page:
        key = device.key if device else None
        return self.gateway.history.read(history.Query(topic, self.limit, key, self.after, self.before, keep))

    def answer(self, page: history.Page, items: list[Json]) -> Response:
        newer = link(self.request, "newer", after=page.newer, before=None)
        return listing(items, newer, page.older and link(self.request, "next", before=page.older))


@dataclass
class WindowOrRange:
    gateway: Connected
    request: Request
    period: OptionalPeriod
    limit: Annotated[
        int | None,
        Query(
            ge=1,
            le=MAX_RANGE_PAGE,
            description=f"The size of a page: {PAGE}, and {MAX_PAGE} at most. With since, {RANGE_PAGE} by default.",
        ),
    ] = None
    after: Annotated[str | None, Query(description="From the Link header's `newer`; with since, its `next`.")] = None
    before: Annotated[str | None, Query(description="From the Link header's `next`, without since.")] = None
    format: Annotated[
        Literal["json", "csv", "gpx", "geojson"],
        Query(description="Any but json gives the whole range as one file. gpx and geojson need coordinates."),
    ] = "json"

    def answer(self, events: EventList) -> Response:
        if events.device is None and events.fleet is None:
            events = replace(events, fleet=FleetPart(self.gateway, caller_of(self.request)))
        if self.period is None:
            return self._newest(events)
        from fleetwire.api import ranges  # pyarrow is loaded only for those who ask for a range

        if self.before is not None:
            raise Invalid("before does not go with since; a range's next page is in its Link header")
        if self.format == "json":
            return ranges.page(self.gateway, self.request, self.period, events, self.limit or RANGE_PAGE, self.after)
        if self.after is not None:
            raise Invalid("after does not go with format, since a file holds the whole range")
        return ranges.file(self.gateway, self.period, events, self.format)

    def _newest(self, events: EventList) -> Response:
        if self.format != "json":
            raise Invalid(f"format={self.format} needs a range: give since, and until unless it ends now")
        if (self.limit or PAGE) > MAX_PAGE:
            raise Invalid(f"limit: Input should be less than or equal to {MAX_PAGE}, unless since is given")
        window = Window(self.gateway, self.request, self.limit or PAGE, self.after, self.before)
        keep = events.keep and where(self.gateway, events.topic, events.keep)
        page = window.read(events.topic, events.device, _of_fleet(events.fleet, keep))
        items = events_of(self.gateway, events.topic, page)
        events.complete(items)
        return window.answer(page, items)


Windowed = Annotated[Window, Depends()]
Ranged = Annotated[WindowOrRange, Depends()]


def events_of(gateway: Gateway, topic: str, page: history.Page) -> list[Json]:
    """A page's records as JSON, each event once, though Kafka may hold it twice."""
    read, form = gateway.reader(topic), json_form(schema_of(topic))
    events: dict[str, Json] = {}
    for message in page.messages:
        with suppress(WireError, OverflowError):
            event = form(read(message.value() or b""))
            name = event["device_id"] and label(gateway, device_key(event["protocol"], event["device_id"]))
            events.setdefault(event["event_id"], event | {"device": name})
    return list(events.values())


def _of_fleet(fleet: FleetPart | None, keep: Callable[[Message], bool] | None) -> Callable[[Message], bool] | None:
    if fleet is None or fleet.is_whole:
        return keep
    holds = cache(fleet.holds)
    return lambda message: holds(key_of(message)) and (keep is None or keep(message))


def where(gateway: Gateway, topic: str, test: Callable[[Record], bool]) -> Callable[[Message], bool]:
    read = gateway.reader(topic)

    def keep(message: Message) -> bool:
        with suppress(WireError):
            return test(read(message.value() or b""))
        return False

    return keep
