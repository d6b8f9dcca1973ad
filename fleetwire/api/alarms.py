"""Routes that list alarms and confirm one to its terminal."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Response

from decoders.jt808.messages.location import CONFIRMABLE
from fleetwire.api import command_log, commands, history
from fleetwire.api.access import needs
from fleetwire.api.callers import OWNER, Calling
from fleetwire.api.commands import Command, NewCommand
from fleetwire.api.devices import DEVICE
from fleetwire.api.errors import Conflict, NotFound, Unavailable
from fleetwire.api.event_list import EventList
from fleetwire.api.filters import Names, OptionalFleet, among
from fleetwire.api.gateway import Address, Addressed, Connected, Gateway, Json
from fleetwire.api.open_alarms import alarm_key
from fleetwire.api.windows import Ranged, where
from schemas.jsonform import iso_time
from schemas.wire import Record

CONFIRMATION_SECONDS = 600
"""When a confirmation expires. It is short, because one that arrives much later could clear a newer alarm."""
HANDLING = ("confirmable", "confirmation", "urgent", "acknowledgement")
LOCATION_REPORTS = (0x0200, 0x0704)

router = APIRouter(tags=["alarms"])
Presence = Annotated[bool, Query(description="Include `offline`, which is raised and cleared like an alarm.")]


@dataclass
class AlarmFilter:
    alarm: Names = None
    state: Literal["raised", "cleared"] | None = None
    urgent: bool | None = None
    acknowledged: bool | None = None


Wanted = Annotated[AlarmFilter | None, Depends(AlarmFilter)]


@router.get("/alarms")
@needs("viewer")
def alarms(window: Ranged, presence: Presence = True, wanted: Wanted = None, fleet: OptionalFleet = None) -> Response:
    return _alarm_list(window, EventList("alarms", fleet=fleet), presence, wanted)


@router.get(f"{DEVICE}/alarms")
@needs("viewer")
def alarms_of_device(window: Ranged, device: Addressed, presence: Presence = True, wanted: Wanted = None) -> Response:
    return _alarm_list(window, EventList("alarms", device), presence, wanted)


@router.post(f"{DEVICE}/alarms/{{event_id}}/confirm")
@needs("operator")
def confirm_alarm(
    gateway: Connected,
    device: Addressed,
    event_id: str,
    message: Annotated[
        Literal["0x8203", "0x8001"], Query(description="Terminals of 2011 know only 0x8001.")
    ] = "0x8203",
    caller: Calling = OWNER,
) -> Command:
    """Tell a JT808 terminal that its alarm was handled. Asking again sends nothing, unless the last attempt failed."""
    alarm = find(gateway, device, event_id)
    if not _confirmable(alarm):
        raise Conflict(f"only raised JT808 alarms can be confirmed, and of those: {', '.join(CONFIRMABLE.values())}")
    gateway.mirror.catch_up(*command_log.TOPICS)
    attempts = _confirmations(gateway, event_id)
    if attempts and attempts[-1].status not in ("failed", "expired"):
        return attempts[-1]
    _check_not_superseded(gateway, device, alarm)
    if message == "0x8203":
        new = NewCommand(type="confirm_alarm", args={"alarms": [alarm["alarm"]]})
    else:
        new = NewCommand(type="general_reply", args=_reply_to_report(gateway, device, alarm))
    new.id, new.expires_in_s = _command_id(event_id, len(attempts) + 1), CONFIRMATION_SECONDS
    return commands.submit(gateway, device, new, caller)


def find(gateway: Gateway, device: Address, event_id: str) -> Record:
    if alarm := _newest(gateway, "alarms", device, lambda record: record["event_id"] == event_id):
        return alarm
    raise NotFound(f"{device.key} has no recent alarm {event_id!r:.80}")


def add_handling(gateway: Gateway, events: list[Json]) -> None:
    """Adds the fields `HANDLING`. The end of an alarm shows the acknowledgement of its start."""
    if events:
        _add_confirmations(gateway, events)
    for event in events:
        event["urgent"] = _is_urgent(gateway, event)
        event["acknowledgement"] = acknowledgement_of(gateway, alarm_key(event, event["raised_id"]))


def acknowledgement_of(gateway: Gateway, key: str) -> Json | None:
    record = gateway.oversight.alarms.acknowledgement(key)
    return record and {"by": record["by"], "time": iso_time(record["time"]), "note": record["note"]}


def _is_urgent(gateway: Gateway, alarm: Record) -> bool:
    book = gateway.oversight.alarms
    return alarm["alarm"] in book.urgent or alarm_key(alarm, alarm["raised_id"]) in book


def _alarm_list(window: Ranged, events: EventList, presence: bool, wanted: AlarmFilter | None) -> Response:
    gateway, wanted = window.gateway, wanted or AlarmFilter()
    with suppress(Unavailable):  # an alarm must show even if its acknowledgement is not up to date
        gateway.oversight.catch_up("acknowledgements")
    is_named = among(wanted.alarm)

    def keep(alarm: Record) -> bool:
        key = alarm_key(alarm, alarm["raised_id"])
        return (
            (presence or alarm["alarm"] != "offline")
            and is_named(alarm["alarm"])
            and wanted.state in (None, alarm["state"])
            and wanted.urgent in (None, _is_urgent(gateway, alarm))
            and wanted.acknowledged in (None, gateway.oversight.alarms.acknowledgement(key) is not None)
        )

    narrowed = None if presence and wanted == AlarmFilter() else keep
    return window.answer(replace(events, keep=narrowed, complete=partial(add_handling, gateway), added=HANDLING))


def _add_confirmations(gateway: Gateway, events: list[Json]) -> None:
    with suppress(Unavailable):  # an alarm must show even if its confirmation is not up to date
        gateway.mirror.catch_up(*command_log.TOPICS)
    latest = {_kind(event): event for event in reversed(events) if not event["late"]}
    for event in events:
        attempts = _confirmations(gateway, event["event_id"])
        event["confirmable"] = _confirmable(event) and not _supersedes(latest.get(_kind(event)), event)
        event["confirmation"] = attempts[-1].model_dump(include={"id", "status", "updated_at"}) if attempts else None


def _confirmable(alarm: Json) -> bool:
    return alarm["protocol"] == "jt808" and alarm["state"] == "raised" and alarm["alarm"] in CONFIRMABLE.values()


def _check_not_superseded(gateway: Gateway, device: Address, alarm: Record) -> None:
    """Refuse to confirm an alarm that a newer one of its kind has followed: the terminal has one flag for both."""
    last = _newest(gateway, "alarms", device, lambda record: record["alarm"] == alarm["alarm"] and not record["late"])
    if _supersedes(last, alarm):
        raise Conflict(f"a later {alarm['alarm']} alarm holds, and this would clear it; confirm that one")


def _supersedes(last: Record | None, alarm: Record) -> bool:
    if not last or last["state"] != "raised" or last["momentary"] or last["event_id"] == alarm["event_id"]:
        return False
    crossed_together = last["time"] == alarm["time"] and last["detail"] != alarm["detail"]
    return not crossed_together


def _kind(alarm: Json) -> tuple[str, str, str]:
    return alarm["protocol"], alarm["device_id"], alarm["alarm"]


def _command_id(event_id: str, attempt: int) -> str:
    return f"confirm-{event_id}-{attempt}"


def _confirmations(gateway: Gateway, event_id: str) -> list[Command]:
    attempts: list[Command] = []
    while command := commands.find(gateway, _command_id(event_id, len(attempts) + 1)):
        attempts.append(command)
    return attempts


def _reply_to_report(gateway: Gateway, device: Address, alarm: Record) -> Json:
    def carried_it(record: Record) -> bool:
        return bool(record["received_at"] == alarm["received_at"]) and record["message_id"] in LOCATION_REPORTS

    if (report := _newest(gateway, "decoded.jt808", device, carried_it)) is None:
        raise Conflict("the report that carried this alarm is too old to be answered; confirm it with 0x8203")
    return {"reply_serial": report["serial"], "reply_id": report["message_id"], "result": "alarm_handled"}


def _newest(gateway: Gateway, topic: str, device: Address, test: Callable[[Record], bool]) -> Record | None:
    page = gateway.history.read(history.Query(topic, 1, device.key, keep=where(gateway, topic, test)))
    return gateway.reader(topic)(page.messages[0].value() or b"") if page.messages else None
