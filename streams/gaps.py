"""Live reports that follow a gap, which a backlog may yet fill.

Many devices send a report of the present first when they are back, and it looks like any other report after a pause.
It need not wait if it changes no event, since it can be taken back. The device's `gap` is then:

    open     For `backlog_wait`, the reports that are applied are kept too. If an older one comes, they go into its
             backlog, as if they had been held. A report that changes an event closes the gap.
    closed   Only the report that ended it is kept, to end what a late backlog leaves open.
    None     A late report has made that one a landmark, or none has come for `KEPT_MS`.
"""

from collections.abc import Sequence

from msgspec import Raw, json

from decoders.alarms import URGENT
from schemas.work import Position
from streams import alarms, backlog, clocks, fencing, marks, signals
from streams.clocks import SILENCE_MS, STALE_MS
from streams.device import Device, Gap, Reading, Undo
from streams.marks import Fix
from streams.motion import STANDING_KMH
from streams.turn import Turn

MAX_REPORTS = 32
KEPT_MS = 600_000
NEAR_DEGREES = 0.005
"""About 500 m, which a vehicle may drive before its first report."""


def may_pass(turn: Turn, device: Device, readings: Sequence[Reading], fixes: list[Fix]) -> bool:
    """Whether a frame that older reports may follow is applied at once all the same."""
    time, at = readings[-1].time, readings[-1].at
    if len(readings) > MAX_REPORTS or not (at - time <= STALE_MS or clocks.is_steady(device, time, at)):
        return False
    return _was_parked(device, readings) or not _changes_events(turn, device, readings, fixes)


def note(turn: Turn, device: Device, readings: Sequence[Reading], undoable: bool, fixes: list[Fix]) -> None:
    """Open, extend or close the device's gap. Call it before these live reports are applied."""
    gap, ends_gap = device.gap, clocks.is_unusual(device, readings[0].time - device.report_time)
    if gap and gap.undo and len(gap.readings) + len(readings) <= MAX_REPORTS:
        gap.readings += readings
    elif undoable:
        undo = Undo(device.report_time, device.report_id, device.spoken, device.pause, device.pause_at)
        device.gap = Gap(undo=undo, readings=list(readings))
    elif ends_gap and device.report_time:
        device.gap = _closed(readings[0])
    else:
        close(device)
    if ends_gap and device.report_time and clocks.has_reconnected(device):
        marks.add_landmark(device, readings[0])  # an outage is likely, and its backlog may come much later
        turn.change(device)
    if device.gap and device.gap.undo and _changes_events(turn, device, readings, fixes):
        close(device)


def age(turn: Turn, device: Device, time: int, at: int) -> None:
    """Close a gap that has been open for `backlog_wait`, and forget an old closed one. Call it before each frame."""
    if (gap := device.gap) and gap.undo:
        if at - gap.readings[0].at > turn.settings.backlog_wait * 1000:
            close(device)
    elif gap and time >= gap.watch_at:
        device.gap = None


def close(device: Device) -> None:
    if (gap := device.gap) and gap.undo:
        resumed = backlog.after_widest_gap(gap.undo.time, gap.readings)
        device.gap = _closed(resumed[1]) if resumed else None


def fill(turn: Turn, device: Device, late: Sequence[Position]) -> None:
    """End the gap, since `late` reports have come to fill it. Call it before they are held.

    The reports of an open gap are taken back into the backlog. The end of a closed one becomes a landmark.
    """
    gap = device.gap
    if gap is None or {each.event_id for each in late} <= {each.id for each in gap.readings}:
        return
    device.gap = None
    turn.change(device)
    if gap.undo:
        _take_back(turn, device, gap.readings, gap.undo)
    else:
        marks.add_landmark(device, json.decode(gap.end, type=Reading))


def _closed(end: Reading) -> Gap:
    return Gap(end.time + KEPT_MS, end=Raw(json.encode(end)))


def _take_back(turn: Turn, device: Device, readings: Sequence[Reading], undo: Undo) -> None:
    """Undo the reports applied since a gap, and hold them. The position and signals stay, being still the newest."""
    ids, times = {each.id for each in readings}, {each.time for each in readings}
    before = device.report_time
    device.taken_back = before, device.report_id
    device.report_time, device.report_id, device.spoken, device.pause, device.pause_at = undo
    signals.apply_dated(device, {}, before)
    device.said_at = {name: undo.time if time in times else time for name, time in device.said_at.items()}
    device.earlier_ids = [each for each in device.earlier_ids if each not in ids]
    device.landmarks = [each for each in device.landmarks if each.id not in ids]
    backlog.hold(turn, device, readings, {}, readings[0].at)


def _was_parked(device: Device, readings: Sequence[Reading]) -> bool:
    """Whether the vehicle stood through the pause.

    It then reports seldom or sleeps, so that is no sign of an outage.
    """
    last, first = device.position, readings[0].position
    if last is None or first is None or last.speed_kmh is None or last.speed_kmh > STANDING_KMH:
        return False
    if clocks.has_reconnected(device) and last.ignition is not False:
        return False
    if readings[-1].time - readings[0].time > SILENCE_MS or clocks.has_caught_up(
        device, readings[-1].time, readings[-1].at
    ):
        return False
    moved = abs((first.latitude or 0) - (last.latitude or 0)), abs((first.longitude or 0) - (last.longitude or 0))
    return not first.fix_valid or max(moved) <= NEAR_DEGREES


def _changes_events(turn: Turn, device: Device, readings: Sequence[Reading], fixes: list[Fix]) -> bool:
    """Whether applying the reports would raise or clear an alarm, or change a visit of a fence.

    Momentary alarms and the raising of urgent ones do not count, since a backlog would not hold them up either.
    """
    holding = set(device.alarms)
    for each in readings:
        active = set(alarms.continued(each.active, each.momentary, holding))
        if not active.isdisjoint(each.momentary) or any(alarms.bare(name) not in URGENT for name in active - holding):
            return True
        if any(alarms.denies(each.inactive, name) for name in holding - active):
            return True
        holding |= active
    fencing.apply_fixes(turn, fixes)
    fixes.clear()
    return fencing.would_move(turn, device, [each.position for each in readings if each.position])
