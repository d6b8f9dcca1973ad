"""Routes that list what happened, newest first or between two times, and serve media."""

from contextlib import suppress
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from decoders.registry import PROTOCOLS
from fleetwire.api.access import needs
from fleetwire.api.devices import DEVICE
from fleetwire.api.downloads import CHUNK_BYTES as CHUNK_BYTES
from fleetwire.api.downloads import chunks, from_store
from fleetwire.api.errors import Invalid, NotFound
from fleetwire.api.gateway import Address, Addressed, Connected, Json
from fleetwire.api.secrets import masked_response
from fleetwire.api.windows import MAX_PAGE as MAX_PAGE
from fleetwire.api.windows import EventList, Ranged
from fleetwire.api.windows import Window as Window
from fleetwire.api.windows import Windowed as Windowed
from fleetwire.api.windows import events_of as events_of
from fleetwire.history import signals
from runtime.media import EXTENSIONS, OTHER_EXTENSION

_CONTENT_TYPES = {extension: content_type for content_type, extension in EXTENSIONS.items()}

router = APIRouter(tags=["events"])


@router.get(f"{DEVICE}/positions")
@needs("viewer")
def positions_of_device(window: Ranged, device: Addressed) -> Response:
    """A range leaves out positions whose `time_valid` is false."""
    return window.answer(EventList("positions", device))


@router.get(f"{DEVICE}/signals")
@needs("viewer")
def signals_of_device(
    window: Ranged,
    device: Addressed,
    names: Annotated[list[str] | None, Query(description="Only these signals, between commas.")] = None,
) -> Response:
    """Fuel, temperatures, inputs and the like. A CSV file has a column for each name."""
    try:
        wanted = signals.parse_names(names or ())
    except ValueError as error:
        raise Invalid(f"names: {error}") from None
    if not wanted:
        return window.answer(EventList("signals", device))

    def narrow(events: list[Json]) -> None:
        for event in events:
            event |= signals.narrowed(event, wanted)

    keep = partial(signals.has_any, names=wanted)
    return window.answer(EventList("signals", device, keep, narrow, signal_names=wanted))


@router.get("/geofence-events")
@needs("viewer")
def geofence_events(window: Ranged) -> Response:
    return window.answer(EventList("geofence-events"))


@router.get(f"{DEVICE}/geofence-events")
@needs("viewer")
def geofence_events_of_device(window: Ranged, device: Addressed) -> Response:
    return window.answer(EventList("geofence-events", device))


@router.get("/command-results")
@needs("viewer")
def command_results(window: Ranged) -> Response:
    """Each status that a command has passed through. Passwords in a JSON response are masked."""
    return window.answer(EventList("command-results", complete=_mask_responses))


@router.get(f"{DEVICE}/command-results")
@needs("viewer")
def command_results_of_device(window: Ranged, device: Addressed) -> Response:
    return window.answer(EventList("command-results", device, complete=_mask_responses))


@router.get("/rejected")
@needs("viewer")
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
@needs("viewer")
def rejected_of_device(window: Windowed, device: Addressed) -> Response:
    page = window.read("rejected", device)
    return window.answer(page, events_of(window.gateway, "rejected", page))


@router.get("/media")
@needs("viewer")
def media(window: Ranged) -> Response:
    return _media_list(window, None)


@router.get(f"{DEVICE}/media")
@needs("viewer")
def media_of_device(window: Ranged, device: Addressed) -> Response:
    return _media_list(window, device)


@router.get("/media/{name}")
@needs("viewer")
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


def _media_list(window: Ranged, device: Address | None) -> Response:
    return window.answer(EventList("media", device, complete=_add_urls, added=["url"]))


def _add_urls(events: list[Json]) -> None:
    for event in events:
        event["url"] = f"/api/media/{event['sha256']}{EXTENSIONS.get(event['content_type'], OTHER_EXTENSION)}"


def _mask_responses(events: list[Json]) -> None:
    for event in events:
        event["response"] = masked_response(event["response"])
