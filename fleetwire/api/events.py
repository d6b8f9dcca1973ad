"""Routes that list what happened, newest first or between two times, and serve media."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Annotated

from confluent_kafka import Message
from fastapi import APIRouter, Query, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from decoders.registry import PROTOCOLS
from fleetwire.api import command_log, commands, fence_access
from fleetwire.api.access import needs, reaches
from fleetwire.api.callers import OWNER, Caller, Calling, caller_of
from fleetwire.api.devices import DEVICE
from fleetwire.api.downloads import chunks, from_store
from fleetwire.api.errors import Invalid, NotFound
from fleetwire.api.event_list import EventList
from fleetwire.api.filters import Names, OptionalFleet, among
from fleetwire.api.gateway import Address, Addressed, Connected, Json
from fleetwire.api.media_access import NO_FILE, require_file, whereabouts
from fleetwire.api.secrets import discreet_response, masked_response
from fleetwire.api.windows import Ranged, Window, Windowed, events_of, where
from fleetwire.history import signals
from runtime.media import EXTENSIONS, OTHER_EXTENSION
from schemas.ids import device_key
from schemas.wire import Record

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
def geofence_events(
    window: Ranged, geofence_id: Names = None, kind: Names = None, fleet: OptionalFleet = None
) -> Response:
    return window.answer(EventList("geofence-events", keep=_of_fences(window, geofence_id, kind), fleet=fleet))


@router.get(f"{DEVICE}/geofence-events")
@needs("viewer")
def geofence_events_of_device(
    window: Ranged, device: Addressed, geofence_id: Names = None, kind: Names = None
) -> Response:
    return window.answer(EventList("geofence-events", device, _of_fences(window, geofence_id, kind)))


@router.get("/command-results")
@needs("viewer")
def command_results(window: Ranged) -> Response:
    """Each status that a command has passed through. Passwords in a JSON response are masked."""
    return window.answer(EventList("command-results", complete=partial(_mask_responses, window)))


@router.get(f"{DEVICE}/command-results")
@needs("viewer")
def command_results_of_device(window: Ranged, device: Addressed) -> Response:
    return window.answer(EventList("command-results", device, complete=partial(_mask_responses, window)))


@router.get("/rejected")
@needs("viewer")
def rejected(window: Windowed, search: Annotated[str, Query(max_length=200)] = "") -> Response:
    """Refused and undecodable bytes. `search` finds a device id, an address, words of the cause, or hex."""
    protocol, _, device_id = search.strip().partition(":")
    wanted = device_id if protocol.lower() in PROTOCOLS and device_id else search.strip()
    forms = [wanted.encode(errors="replace")]
    with suppress(ValueError):
        forms.append(bytes.fromhex("0" * (len(wanted) % 2) + wanted))  # a JT808 frame holds its id as BCD
    gateway, caller = window.gateway, caller_of(window.request)

    def may_find(record: Record) -> bool:
        """Searching the bytes would let a caller guess a secret in them, digit by digit."""
        found = any(wanted in (record[name] or "") for name in ("device_id", "peer", "cause"))
        return found and reaches(gateway, caller, device_key(record["protocol"], record["device_id"] or ""))

    if caller.is_admin and not caller.groups:
        return _rejected(window, None, lambda message: any(form in (message.value() or b"") for form in forms))
    return _rejected(window, None, where(gateway, "rejected", may_find))


@router.get(f"{DEVICE}/rejected")
@needs("viewer")
def rejected_of_device(window: Windowed, device: Addressed) -> Response:
    return _rejected(window, device)


@router.get("/media")
@needs("viewer")
def media(window: Ranged) -> Response:
    return _media_list(window, None)


@router.get(f"{DEVICE}/media")
@needs("viewer")
def media_of_device(window: Ranged, device: Addressed) -> Response:
    return _media_list(window, device)


@router.get(f"{DEVICE}/alarms/{{event_id}}/media")
@needs("viewer")
def media_of_alarm(window: Ranged, device: Addressed, event_id: str) -> Response:
    """The photos and clips that a dashcam has uploaded for a raised alarm. Their `time` is the alarm's."""
    return _media_list(window, device, lambda record: record.get("alarm_id") == event_id)


@router.get("/media/{name}")
@needs("viewer")
async def download(
    gateway: Connected,
    name: str,
    caller: Calling = OWNER,
    event: Annotated[str, Query(description="From the `url`: where the event of the file is.")] = "",
) -> StreamingResponse:
    """A file by its SHA-256, as the `url` of a media event gives it. The extension may be left out."""
    sha256, dot, extension = name.partition(".")
    if caller.groups:
        await run_in_threadpool(require_file, gateway, caller, sha256, event)
    for candidate in [dot + extension] if dot else [*_CONTENT_TYPES, OTHER_EXTENSION]:
        content_type = _CONTENT_TYPES.get(candidate, "application/octet-stream")
        with suppress(FileNotFoundError):
            file = await from_store(partial(gateway.media.open, sha256, content_type))
            saved_as = sha256 + EXTENSIONS.get(content_type, OTHER_EXTENSION)
            headers = {"Content-Disposition": f'attachment; filename="{saved_as}"', "ETag": f'"{sha256}"'}
            return StreamingResponse(chunks(file), media_type=content_type, headers=headers)
    raise NotFound(NO_FILE)


def _media_list(window: Ranged, device: Address | None, keep: Callable[[Json], bool] | None = None) -> Response:
    return window.answer(EventList("media", device, keep, partial(_add_urls, caller_of(window.request)), ["url"]))


def _add_urls(caller: Caller, events: list[Json]) -> None:
    for event in events:
        event["url"] = f"/api/media/{event['sha256']}{EXTENSIONS.get(event['content_type'], OTHER_EXTENSION)}"
        if caller.groups:
            event["url"] += f"?{whereabouts(event)}"


def _mask_responses(window: Ranged, events: list[Json]) -> None:
    is_admin = caller_of(window.request).is_admin
    if not is_admin:
        window.gateway.mirror.catch_up(*command_log.TOPICS)
    for event in events:
        event["response"] = masked_response(event["response"])
        if event["response"] and not is_admin:
            command = commands.find(window.gateway, event["command_id"])
            args = command.args if command and command.device_id == event["device_id"] else None
            event["response"] = discreet_response(event["protocol"], event["type"], args, event["response"])


def _of_fences(window: Ranged, ids: list[str] | None, kinds: list[str] | None) -> Callable[[Record], bool] | None:
    is_fence, is_kind = among(ids), among(kinds)
    caller = caller_of(window.request)
    is_foreign = cache(partial(fence_access.is_foreign, window.gateway, caller))

    def keep(event: Record) -> bool:
        return is_fence(event["geofence_id"]) and is_kind(event["kind"]) and not is_foreign(event["geofence_id"])

    return keep if ids or kinds or caller.groups else None


def _rejected(window: Window, device: Address | None, keep: Callable[[Message], bool] | None = None) -> Response:
    page = window.read("rejected", device, keep)
    events = events_of(window.gateway, "rejected", page)
    if not caller_of(window.request).is_admin:  # the bytes may hold an auth code or a password
        events = [event | {"data": None} for event in events]
    return window.answer(page, events)
