"""Connects the geofence engine to devices."""

from collections.abc import Sequence

from schemas.work import Position
from streams.device import Device, Episode, remember
from streams.geofences import FenceState, transition
from streams.marks import Fix
from streams.turn import Turn

REMEMBERED_VISITS = 64


def apply_fixes(turn: Turn, fixes: Sequence[Fix]) -> None:
    """Run positions through the geofences, and publish the events. One look-up serves the whole batch."""
    index = turn.services.fences
    for fix, hits in zip(fixes, index.lookup([fix[1] for fix in fixes]), strict=True):
        if hits or fix[0].fences:
            device, position = fix[0], fix[1]
            visits, events = transition(index, device.fences, device.key, groups_of(turn, device), position, hits)
            if visits is not device.fences:
                _move(device, visits, position.time or 0, fix[2] if len(fix) == 3 else 0)
                turn.change(device)
            for event in events:
                turn.emit("geofence-events", device, event)


def would_move(turn: Turn, device: Device, positions: Sequence[Position]) -> bool:
    """Whether applying them would give an event, or change what is remembered of any visit."""
    index, groups = turn.services.fences, groups_of(turn, device)
    located = [each for each in positions if each.fix_valid and each.latitude is not None]
    for position, hits in zip(located, index.lookup(located), strict=True):
        visits, events = transition(index, device.fences, device.key, groups, position, hits)
        if events or visits is not device.fences:
            return True
    return False


def inside(device: Device) -> Sequence[str]:
    return [name for name, visit in device.fences.items() if "entered" in visit] if device.fences else ()


def groups_of(turn: Turn, device: Device) -> Sequence[str]:
    return turn.services.directory.groups(device.key)


def open_visits(device: Device) -> dict[str, Episode]:
    """The visits under way, by fence. For state of format 1, they are made from the time of each entry."""
    entered = {name: visit["entered"] for name, visit in (device.fences or {}).items() if "entered" in visit}
    return {name: device.entries.get(name) or Episode(name, name, time, time) for name, time in entered.items()}


def _move(device: Device, visits: FenceState | None, time: int, previous: int) -> None:
    """Take the new state, and remember its edges. `previous` is the time of the fix before this one."""
    old, before = device.fences or {}, open_visits(device)
    device.fences = visits
    device.entries = open_visits(device)
    for name, visit in device.entries.items():
        if name not in before:
            visit.clear_at = min(previous, visit.start - 1)
    for name, visit in before.items():
        if name not in device.entries:
            visit.end, visit.published_end = old[name].get("crossing", time), time
            visit.held_at = min(previous, visit.end - 1)
            remember(device.visits, visit, REMEMBERED_VISITS)
