"""Connects the geofence engine to devices."""

from collections.abc import Sequence

from streams.device import Device
from streams.geofences import transition
from streams.reports import Fix
from streams.turn import Turn


def apply_fixes(turn: Turn, fixes: Sequence[Fix]) -> None:
    """One look-up serves the whole batch."""
    index, registry = turn.services.fences, turn.services.directory.devices
    for (device, position), hits in zip(fixes, index.lookup([fix[1] for fix in fixes]), strict=True):
        if hits or device.fences:
            entry = registry.get(device.key)
            groups = entry.get("groups", ()) if entry else ()
            visits, events = transition(index, device.fences, device.key, groups, position, hits)
            if visits is not device.fences:
                device.fences = visits
                turn.change(device)
            for event in events:
                turn.emit("geofence-events", device, event)


def inside(device: Device) -> Sequence[str]:
    return [name for name, visit in device.fences.items() if "entered" in visit] if device.fences else ()
