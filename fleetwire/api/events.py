"""Routes that list what happened, newest first, and serve media."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from confluent_kafka import Message
from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import StreamingResponse

from decoders.registry import PROTOCOLS
from fleetwire.api import history
from fleetwire.api.devices import DEVICE, label
from fleetwire.api.downloads import CHUNK_BYTES as CHUNK_BYTES
from fleetwire.api.downloads import chunks, from_store
from fleetwire.api.errors import NotFound
from fleetwire.api.gateway import Address, Addressed, Connected, Gateway, Json, json_form
from fleetwire.api.listing import link, listing
from runtime.media import EXTENSIONS, OTHER_EXTENSION
from schemas.ids import device_key
from schemas.topics import schema_of
from schemas.wire import WireError

MAX_PAGE = 1000
_CONTENT_TYPES = {extension: content_type for content_type, extension in EXTENSIONS.items()}

router = APIRouter(tags=["events"])


@dataclass
class Window:
    """The part of a topic that a request asks for."""

    gateway: Connected
    request: Request
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 100
    after: Annotated[str | None, Query(description="From the Link header's `newer`.")] = None
    before: Annotated[str | None, Query(description="From the Link header's `next`.")] = None

    def read(self, topic: str, device: Address | None, keep: Callable[[Message], bool] | None = None) -> history.Page:
        key = device.key if device else None
        return self.gateway.history.read(history.Query(topic, self.limit, key, self.after, self.before, keep))

    def answer(self, page: history.Page, items: list[Json]) -> Response:
        newer = link(self.request, "newer", after=page.newer, before=None)
        return listing(items, newer, page.older and link(self.request, "next", before=page.older))


Windowed = Annotated[Window, Depends()]


def events_of(gateway: Gateway, topic: str, page: history.Page) -> list[Json]:
    """Kafka may hold an event twice; a page shows it once."""
    read, form = gateway.reader(topic), json_form(schema_of(topic))
    events: dict[str, Json] = {}
    for message in page.messages:
        with suppress(WireError, OverflowError):
            event = form(read(message.value() or b""))
            name = event["device_id"] and label(gateway, device_key(event["protocol"], event["device_id"]))
            events.setdefault(event["event_id"], event | {"device": name})
    return list(events.values())


def _plain_list(window: Window, topic: str, device: Address | None = None) -> Response:
    page = window.read(topic, device)
    return window.answer(page, events_of(window.gateway, topic, page))


@router.get(f"{DEVICE}/positions")
def positions_of_device(window: Windowed, device: Addressed) -> Response:
    return _plain_list(window, "positions", device)


@router.get("/geofence-events")
def geofence_events(window: Windowed) -> Response:
    return _plain_list(window, "geofence-events")


@router.get(f"{DEVICE}/geofence-events")
def geofence_events_of_device(window: Windowed, device: Addressed) -> Response:
    return _plain_list(window, "geofence-events", device)


@router.get("/rejected")
def rejected(window: Windowed, search: Annotated[str, Query(max_length=200)] = "") -> Response:
    """Refused and undecodable bytes. `search` finds a device id, an address, words of the cause, or hex."""
    protocol, _, device_id = search.strip().partition(":")
    wanted = device_id if protocol.lower() in PROTOCOLS and device_id else search.strip()
    forms = [wanted.encode(errors="replace")]
    with suppress(ValueError):
        forms.append(bytes.fromhex("0" * (len(wanted) % 2) + wanted))  # a JT808 frame holds its id as BCD
    page = window.read("rejected", None, lambda message: any(form in (message.value() or b"") for form in forms))
    return window.answer(page, events_of(window.gateway, "rejected", page))


@router.get(f"{DEVICE}/rejected")
def rejected_of_device(window: Windowed, device: Addressed) -> Response:
    return _plain_list(window, "rejected", device)


@router.get("/media")
def media(window: Windowed) -> Response:
    return _media_list(window, None)


@router.get(f"{DEVICE}/media")
def media_of_device(window: Windowed, device: Addressed) -> Response:
    return _media_list(window, device)


@router.get("/media/{name}")
async def download(gateway: Connected, name: str) -> StreamingResponse:
    """A file by its SHA-256, as the `url` of a media event gives it. The extension may be left out."""
    sha256, dot, extension = name.partition(".")
    for candidate in [dot + extension] if dot else [*_CONTENT_TYPES, OTHER_EXTENSION]:
        content_type = _CONTENT_TYPES.get(candidate, "application/octet-stream")
        with suppress(FileNotFoundError):
            file = await from_store(partial(gateway.media.open, sha256, content_type))
            saved_as = sha256 + EXTENSIONS.get(content_type, OTHER_EXTENSION)
            headers = {"Content-Disposition": f'attachment; filename="{saved_as}"', "ETag": f'"{sha256}"'}
            return StreamingResponse(chunks(file), media_type=content_type, headers=headers)
    raise NotFound("the media store has no such file")


def _media_list(window: Window, device: Address | None) -> Response:
    page = window.read("media", device)
    events = events_of(window.gateway, "media", page)
    for event in events:
        event["url"] = f"/api/media/{event['sha256']}{EXTENSIONS.get(event['content_type'], OTHER_EXTENSION)}"
    return window.answer(page, events)
