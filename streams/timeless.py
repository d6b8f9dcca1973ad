"""Reports whose dates cannot order them: those without a usable date, and those of a clock that stands still.

They apply in the order of their arrival. A terminal without a fix may repeat the time of its last one, so a second
press of its button can have the very bytes of the first, and only the circumstances tell it from a resend.
"""

from collections.abc import Sequence

from schemas.work import Item, Position, Report
from streams import alarms, clocks, marks
from streams.clocks import STEADY_MS
from streams.device import Device, Standstill, remember
from streams.marks import REMEMBERED_REPORTS
from streams.timeline import Moment
from streams.turn import Turn

FROZEN_MS = 30_000
"""Once a clock has stood this long, events are dated by their arrival."""
RESEND_MS = 60_000
"""A frame that is repeated on a new connection within this time is a resend."""
RESENT_SERIALS = 64


def apply(turn: Turn, device: Device, item: Item, reports: Sequence[Report], time: int | None) -> bool:
    """Apply the reports' alarms in order of arrival. `time` is the date that they share. Returns False for a resend."""
    at, positions = item.at, [report[0] for report in reports if report[0]]
    stood_ms = at - time - (clocks.lag(device) or 0) if time else FROZEN_MS + 1
    dated = time if time and stood_ms <= FROZEN_MS and not _has_stood(device, time) else at
    known = {device.report_id, *device.earlier_ids}
    momentary = any(report[3] for report in reports)
    if any(each.event_id in known for each in positions) and _is_resend(device, item, positions, time, momentary):
        reports = [report for report in reports if report[0] is None or report[0].event_id not in known]
        if not reports:
            return False
    # A quiet report without a date changes nothing, so it is not worth a write to the table.
    if positions and (time or device.alarms or any(report[1] or report[3] for report in reports)):
        _note_frame(turn, device, item, positions, stood_ms > STEADY_MS)
    live_alarms = [
        name for name, each in device.alarms.items() if not device.link or each.start >= device.link.opened_at
    ]
    for place, (position, active, inactive, happened) in enumerate(reports):
        if position is None:
            moment_id = _unnamed(device, at)
        elif position.event_id not in known:
            moment_id = position.event_id
        elif position.fix_valid and len(reports) > 1:
            continue
        else:
            moment_id = f"{position.event_id}@{at}/{item.serial}/{place}"
        if position and position.stored:  # it is older than what has come live on this connection
            active = (*active, *(name for name in live_alarms if name not in active))
        moment = Moment(moment_id, dated, at, position or device.position)
        alarms.apply_report(turn, device, moment, active, inactive, happened)
        if position is None:
            marks.note_said(device, active + (inactive or ()), at)
        else:
            if position.event_id not in known and (time or active or happened or device.alarms):
                remember(device.earlier_ids, position.event_id, REMEMBERED_REPORTS)
            known.add(position.event_id)
    if positions and time is None:
        for episode in device.alarms.values():
            episode.undated |= episode.start == at
    return True


def _has_stood(device: Device, time: int) -> bool:
    """Whether an alarm of this standstill is dated by its arrival already, so that no later edge may precede it."""
    last = device.standstill
    if last is None or last.time != time or not last.proven:
        return False
    return any(each.start > time for each in (*device.alarms.values(), *device.episodes[-1:]))


def _is_resend(device: Device, item: Item, positions: Sequence[Position], time: int | None, momentary: bool) -> bool:
    """Whether a frame with a report that was applied before is a resend, and not news with the same bytes."""
    last = device.standstill
    if last is None or last.time != positions[0].time:
        # The earlier reports of this time came in a backlog, or there was only one.
        first, link = device.position, device.link
        unbroken = first and link and link.opened_at <= first.received_at <= item.at - FROZEN_MS
        return not (unbroken and len(positions) == 1 and positions[0].event_id != device.report_id)
    same_link, pause = last.connection == item.connection, item.at - last.at
    new_serial = False
    if same_link and item.serial is not None and last.serial is not None:
        new_serial = (last.serial - item.serial) % 0x10000 >= RESENT_SERIALS
        if not new_serial:
            return True
    repeats_last = [each.event_id for each in positions] == last.ids
    if time and positions[0].fix_valid:  # a receiver that hangs repeats its last fix as valid
        alternates = last.proven and not repeats_last and not positions[0].stored
        return not ((new_serial or alternates) and len(positions) == 1 and item.at - time > FROZEN_MS)
    if repeats_last:
        fresh_press = new_serial or pause >= (FROZEN_MS if same_link else RESEND_MS)
        return not (momentary and fresh_press and (last.proven or same_link) and not positions[0].stored)
    return not (last.proven or same_link)


def _note_frame(turn: Turn, device: Device, item: Item, positions: Sequence[Position], stood: bool) -> None:
    last, time = device.standstill, positions[0].time
    proven = stood or (last is not None and last.time == time and last.proven)
    ids = [each.event_id for each in positions[:REMEMBERED_REPORTS]]
    device.standstill = Standstill(time, item.connection, item.serial, item.at, ids, proven)
    turn.change(device)


def note_press(turn: Turn, device: Device, item: Item, position: Position) -> None:
    """Remember a frame without a fix that raised a momentary alarm: its clock may be about to stand still."""
    _note_frame(turn, device, item, [position], stood=False)


def _unnamed(device: Device, at: int) -> str:
    """Stands in for a position's id. Frames read together share a time, and an alarm may flap within them."""
    last = device.episodes[-1] if device.episodes else None
    return f"@{at}/{last.raised_id if last and last.end == at else ''}"
