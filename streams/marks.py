"""Updating a device's marks: the fields that follow its newest report, such as its time and position.

They also say which alarms that report spoke of, since a report that is silent about an alarm does not clear it.
"""

from collections.abc import Iterable

from msgspec.structs import replace

from decoders.registry import PROTOCOLS
from schemas.work import Names, Position
from streams import clocks, signals
from streams.device import Device, Reading, remember
from streams.motion import MOVED_AT, NEWS_MS, STANDING_KMH
from streams.turn import Turn

REMEMBERED_REPORTS = 32
REMEMBERED_LANDMARKS = 6
MAX_SAID = 1024
SLOW_CLOCK_MS = 60_000

Fix = tuple[Device, Position] | tuple[Device, Position, int]
"""A position for the geofences, with the time of the one before."""


def advance(
    turn: Turn, device: Device, position: Position, time: int, active: Names, inactive: Names | None, fixes: list[Fix]
) -> None:
    """Make this report the newest. Only one that shares its time with the last costs a write to the table."""
    before, at = device.report_time, position.received_at
    spoken = active + inactive if active and inactive is not None else inactive
    if spoken != device.spoken:
        _change_subject(device, spoken)
        turn.marked.add(device.key)
    if time == before and device.report_id not in device.earlier_ids:
        remember(device.earlier_ids, device.report_id, REMEMBERED_REPORTS)
        turn.change(device)
    last, device.report_time, device.report_id = device.position, time, position.event_id
    if position.fix_valid and position.latitude is not None and position.longitude is not None:
        device.position = position
        previous = (last and last.time) or 0
        # A report that was taken back is still the position, and is no evidence of where the device was before.
        fixes.append((device, position, previous if previous <= time else 0))
        return
    if time > before and (device.blind_lag is None or abs(at - time - device.blind_lag) > clocks.STEADY_MS):
        device.blind_lag = at - time
        turn.marked.add(device.key)
    if last is not None and (last.speed_kmh != 0 or position.speed_kmh or last.ignition is not position.ignition):
        device.position = without_fix(last, position)
    if (position.speed_kmh or MOVED_AT in device.signals) and (at - time <= NEWS_MS or time == before):
        note_motion(turn, device, position)


def note_slow_clock(turn: Turn, device: Device, position: Position, at: int) -> None:
    """Note a live report's motion if its date is steadily old, since the check of an engine stop would ignore it."""
    time = position.time or 0
    if at - time > SLOW_CLOCK_MS and PROTOCOLS[device.protocol].reports_in_utc and clocks.is_steady(device, time, at):
        note_motion(turn, device, position)


def note_motion(turn: Turn, device: Device, position: Position) -> None:
    """Note in `MOVED_AT` whether the vehicle moves, from a live report that cannot be its latest position."""
    moving = (position.speed_kmh or 0) > STANDING_KMH and position.ignition is not False
    if moving or device.signals.get(MOVED_AT):
        at = position.received_at
        signals.apply_undated(device, {MOVED_AT: at if moving else None}, at)
        turn.marked.add(device.key)


def without_fix(last: Position, newer: Position) -> Position:
    """The last known place, with what a newer report says of the vehicle.

    A speed without a fix is no measurement: devices repeat the last one, or send 0 while they drive through a tunnel.
    """
    stood = last.speed_kmh is not None and max(last.speed_kmh, newer.speed_kmh or 0) <= STANDING_KMH
    stands = stood or newer.ignition is False
    ignition = last.ignition if newer.ignition is None else newer.ignition
    return replace(last, speed_kmh=0.0 if stands else None, ignition=ignition)


def add_landmark(device: Device, reading: Reading) -> None:
    if all(each.id != reading.id for each in device.landmarks):
        remember(device.landmarks, reading, REMEMBERED_LANDMARKS)


def note_said(device: Device, names: Iterable[str], time: int) -> None:
    """A report that is not the newest has said whether these alarms hold."""
    said_at = device.said_at
    for name in names:
        if time > said_at.get(name, 0) and (name in said_at or len(said_at) < MAX_SAID):
            said_at[name] = time


def _change_subject(device: Device, spoken: Names | None) -> None:
    """Take the alarms that the new report speaks of, and note when each of the others was last spoken of."""
    if spoken is not None:
        earlier = device.alarms if device.spoken is None else device.spoken
        note_said(device, [name for name in earlier if name not in spoken], device.report_time)
    device.spoken = spoken
