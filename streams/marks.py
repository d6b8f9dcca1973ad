"""A device's marks of time, which follow its newest report: its position, what that report spoke of, and its rhythm."""

from msgspec.structs import replace

from schemas.work import Names, Position
from streams.device import Device, Reading, remember
from streams.motion import STANDING_KMH
from streams.turn import Turn

REMEMBERED_REPORTS = 32
REMEMBERED_LANDMARKS = 6
MAX_SAID = 1024
PAUSE_MS = 20_000
"""A shorter time between two reports is no gap."""
PAUSE_KEPT_MS = 600_000
UNUSUAL = 1.5
"""A gap is unusual if it is this much longer than those before."""

Fix = tuple[Device, Position] | tuple[Device, Position, int]
"""A position for the geofences, with the time of the one before."""


def advance(
    turn: Turn, device: Device, position: Position, time: int, active: Names, inactive: Names | None, fixes: list[Fix]
) -> None:
    """Make this report the newest. Only what is unusual about it costs a write to the table."""
    before, at = device.report_time, position.received_at
    spoken = active + inactive if active and inactive is not None else inactive
    if spoken != device.spoken:
        _change_subject(turn, device, spoken)
    gap = time - before
    if not gap:
        remember(device.earlier_ids, device.report_id, REMEMBERED_REPORTS)
        turn.change(device)
    elif gap >= PAUSE_MS and gap >= device.pause * UNUSUAL and before:
        add_landmark(device, Reading(position.event_id, time, at, position, active, inactive, ()))
        _set_pause(turn, device, gap, time)
    elif gap * UNUSUAL < device.pause and time - device.pause_at > PAUSE_KEPT_MS:
        _set_pause(turn, device, gap if gap >= PAUSE_MS else 0, time)
    device.report_time, device.report_id = time, position.event_id
    last = device.position
    if position.fix_valid and position.latitude is not None and position.longitude is not None:
        device.position = position
        fixes.append((device, position, (last and last.time) or 0))
    elif last is not None:
        device.position = without_fix(last, position)


def without_fix(last: Position, newer: Position) -> Position:
    """The last known place, with what a newer report says of the vehicle.

    A speed without a fix is no measurement: devices repeat the last one, or send 0 while they drive through a tunnel.
    """
    stands = newer.ignition is False or (last.speed_kmh is not None and last.speed_kmh <= STANDING_KMH)
    ignition = last.ignition if newer.ignition is None else newer.ignition
    return replace(last, speed_kmh=0.0 if stands else None, ignition=ignition)


def turn_back(turn: Turn, device: Device, time: int) -> None:
    """The newest report was dated wrongly, so nothing that is known may count as newer than `time`."""
    device.report_time, device.pause = min(device.report_time, time), 0
    device.landmarks = [each for each in device.landmarks if each.time <= time]
    for times in (device.signals_at, device.said_at):
        times.update({name: time for name, known in times.items() if known > time})
    turn.change(device)


def lag(device: Device) -> int | None:
    """How long after its own date the latest position arrived: always the same, if the device's clock is wrong."""
    position = device.position
    return None if position is None or position.time is None else position.received_at - position.time


def add_landmark(device: Device, reading: Reading) -> None:
    if all(each.id != reading.id for each in device.landmarks):
        remember(device.landmarks, reading, REMEMBERED_LANDMARKS)


def note_said(turn: Turn, device: Device, names: Names, time: int, step: int = 1) -> None:
    """A report that is not the newest has said whether these alarms hold."""
    said_at = device.said_at
    for name in names:
        if time - said_at.get(name, 0) >= step and (name in said_at or len(said_at) < MAX_SAID):
            said_at[name] = time
            turn.change(device)


def _change_subject(turn: Turn, device: Device, spoken: Names | None) -> None:
    if spoken is not None:
        earlier = tuple(device.alarms) if device.spoken is None else device.spoken
        note_said(turn, device, tuple(name for name in earlier if name not in spoken), device.report_time)
    device.spoken = spoken
    turn.change(device)


def _set_pause(turn: Turn, device: Device, gap: int, time: int) -> None:
    device.pause, device.pause_at = gap, time
    turn.change(device)
