"""Routes of the urgent alarms that are open, and of acknowledging them."""

from collections.abc import Sequence
from typing import Annotated

import orjson
from fastapi import APIRouter, Query, Request, Response
from pydantic import AwareDatetime, BaseModel, ConfigDict, StringConstraints

from fleetwire.api import alarms, audit
from fleetwire.api.access import needs
from fleetwire.api.callers import Caller, Calling
from fleetwire.api.devices import DEVICE, label
from fleetwire.api.errors import Conflict, Invalid
from fleetwire.api.filters import Fleet, Names, among
from fleetwire.api.gateway import Address, Addressed, Connected, Gateway, Json, json_form
from fleetwire.api.listing import link, listing
from fleetwire.api.open_alarms import TOPICS, OpenAlarm
from fleetwire.api.windows import MAX_PAGE, PAGE
from runtime.clock import now_ms
from schemas.jsonform import unix_ms

MAX_NOTE_CHARS = 1000

router = APIRouter(tags=["alarms"])


class Note(BaseModel):
    model_config = ConfigDict(extra="forbid")

    note: Annotated[str, StringConstraints(strip_whitespace=True, max_length=MAX_NOTE_CHARS)] | None = None


class NoteForAll(Note):
    up_to: AwareDatetime | None = None
    """The `received_at` of the newest alarm that was seen. Later ones stay open."""


@router.get("/alarms/open")
@needs("viewer")
def open_alarms(
    gateway: Connected,
    request: Request,
    fleet: Fleet,
    alarm: Names = None,
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = PAGE,
    before: Annotated[str | None, Query(description="From the Link header's `next`.")] = None,
) -> Response:
    """Urgent alarms that nobody has acknowledged, momentary and cleared ones too, the last received first.

    `X-Total-Count` counts all that match.
    """
    gateway.oversight.catch_up(*TOPICS)
    is_named = among(alarm)
    found = [it for it in gateway.oversight.alarms.newest_first() if is_named(it.alarm) and fleet.holds(it.device)]
    rest = found if before is None else _older(found, before)
    page = rest[:limit]
    events = [_event(gateway, it) for it in page]
    alarms.add_handling(gateway, events)
    onward = link(request, "next", before=f"{page[-1].received_at}/{page[-1].key}") if len(rest) > limit else None
    return listing(events, onward, headers={"X-Total-Count": str(len(found))})


@router.post(f"{DEVICE}/alarms/{{event_id}}/acknowledge")
@needs("operator")
def acknowledge_alarm(
    gateway: Connected, caller: Calling, device: Addressed, event_id: str, body: Note | None = None
) -> Json | None:
    """Take charge of an alarm. Nothing is sent to the device. The first acknowledgement counts, and is the answer."""
    gateway.oversight.catch_up(*TOPICS)
    book, key = gateway.oversight.alarms, f"{device.key}/{event_id}"
    if book.acknowledgement(key) is None:
        if key not in book and (alarm := alarms.find(gateway, device, event_id))["state"] != "raised":
            raise Conflict(f"this event is the end of an alarm; acknowledge its start, {alarm['raised_id']}")
        note = body.note if body else None
        audit.describe(note)
        _acknowledge(gateway, caller, device, [key], note)
        gateway.oversight.catch_up("acknowledgements")
    return alarms.acknowledgement_of(gateway, key)


@router.post(f"{DEVICE}/alarms/acknowledge")
@needs("operator")
def acknowledge_all_alarms(
    gateway: Connected, caller: Calling, device: Addressed, body: NoteForAll | None = None
) -> Json:
    """Acknowledge every open alarm of the device."""
    gateway.oversight.catch_up(*TOPICS)
    body = body or NoteForAll()
    latest = unix_ms(body.up_to) if body.up_to else float("inf")
    found = gateway.oversight.alarms.newest_first()
    keys = [it.key for it in found if it.device == device.key and it.received_at <= latest]
    audit.describe(f"{len(keys)} alarms", body.note)
    _acknowledge(gateway, caller, device, keys, body.note)
    return {"acknowledged": len(keys)}


def _acknowledge(gateway: Gateway, caller: Caller, device: Address, keys: Sequence[str], note: str | None) -> None:
    record = device._asdict() | {"by": caller.name, "time": now_ms(), "note": note or None}
    prefix = f"{device.key}/"
    gateway.publisher.write(("acknowledgements", it, record | {"event_id": it.removeprefix(prefix)}) for it in keys)


def _event(gateway: Gateway, alarm: OpenAlarm) -> Json:
    event: Json = json_form("alarm")(orjson.loads(alarm.json))
    return event | {"device": label(gateway, alarm.device)}


def _older(found: list[OpenAlarm], cursor: str) -> list[OpenAlarm]:
    time, _, key = cursor.partition("/")
    try:
        place = int(time), key
    except ValueError:
        raise Invalid("the cursor does not belong to this list; take it from the list's Link header") from None
    return [it for it in found if it[:2] < place]
