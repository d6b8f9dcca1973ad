"""Momentary alarms written `name:detail`, which a radio passes on.

They come from third parties, such as ships in distress, whose times come in any order and who repeat themselves.
A detail begins with whom it concerns, up to the first comma.
"""

from collections.abc import Sequence

from decoders.alarms import SOS
from decoders.registry import PROTOCOLS
from schemas.work import Item, Position
from streams.alarms import announce
from streams.device import Device, Relayed, remember
from streams.timeline import Moment
from streams.turn import Turn

REPEAT_MS = 60_000
REMEMBERED_CALLS = 256
SUPERSEDES = {"distress_cancelled": (SOS, "distress_acknowledged"), SOS: ("distress_cancelled",)}
"""A call of the key's kind makes the listed kinds news again, however soon they are repeated."""


def relay(turn: Turn, device: Device, names: Sequence[str], position: Position | None, at: int) -> tuple[str, ...]:
    """Raise those of `names` that are relayed and are not repeats, and return the names that are not relayed."""
    for text in names:
        name, colon, detail = text.partition(":")
        if colon:
            _raise_once(turn, device, Relayed(name, detail, at), position)
    return tuple(text for text in names if ":" not in text)


def relay_at_place(turn: Turn, device: Device, item: Item) -> None:
    """Raise an item's relayed alarms at its `place`, and leave it the rest of its reports."""
    item.reports = tuple(
        (position, active, inactive, relay(turn, device, momentary, item.place, item.at))
        for position, active, inactive, momentary in item.reports
    )


def drop_borrowed_position(turn: Turn, device: Device) -> None:
    """Drop the position that earlier releases gave a receiver: that of the last ship it heard. Ships have no link."""
    if device.report_time and device.link and PROTOCOLS[device.protocol].hears_others:
        device.position = device.report_id = device.fences = None
        device.report_time = 0
        turn.change(device)


def _raise_once(turn: Turn, device: Device, call: Relayed, position: Position | None) -> None:
    recent = [each for each in device.relayed if abs(call.at - each.at) < REPEAT_MS]
    same = [each for each in recent if (each.alarm, each.detail) == (call.alarm, call.detail)]
    if not all(each.superseded for each in same):
        return
    for each in recent:
        if each.alarm in SUPERSEDES.get(call.alarm, ()) and _subject(each) == _subject(call):
            each.superseded = True
    # Frames that are read together share a time, and each alarm needs an id of its own.
    twins = sum(each.at == call.at for each in same)
    moment = Moment(f"{call.detail}@{call.at}" + (f"/{twins}" if twins else ""), call.at, call.at, position)
    announce(turn, device, call.alarm, moment, momentary=True, detail=call.detail)
    device.relayed = recent
    remember(device.relayed, call, REMEMBERED_CALLS)


def _subject(call: Relayed) -> str:
    return call.detail.partition(",")[0]
