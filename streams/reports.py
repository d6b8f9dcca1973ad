"""Event time: what becomes of each report, by its date beside that of the newest one applied.

newer            Applied at once, unless older ones may follow; then it is held in a backlog, and sorted.
the same         Applied at once, unless it is a resend. A clock may stand still while a button is pressed twice.
older            Held, and then fitted into what was published. But if the newest was dated in the future and
                 this one is not, the marks of time are turned back, and it is newer.
no usable date   Applied at once, at its receive time. It moves alarms and signals, and not the position.
"""

from collections.abc import Sequence
from typing import cast

from decoders.registry import PROTOCOLS
from schemas.work import Item, Names, Position, Report
from streams import alarms, backlog, marks, relayed, signals
from streams.alarms import Moment
from streams.backlog import STALE_MS
from streams.device import Device, Reading
from streams.marks import PAUSE_MS, REMEMBERED_REPORTS, Fix
from streams.signals import LONG_LIMIT, MAX_SIGNAL_CHARS, MAX_SIGNALS, UNDATED_STEP_MS
from streams.turn import Turn

__all__ = ["LONG_LIMIT", "MAX_SIGNALS", "MAX_SIGNAL_CHARS", "REMEMBERED_REPORTS", "Fix", "apply_reports"]

AHEAD_MS = 10_000
"""A report that is dated further than this after its arrival comes from the future."""
SLOW_CLOCK_MS = 120_000
"""A report up to this old can show that the one before it was dated in the future."""
FROZEN_MS = 30_000
RESENT_SERIALS = 64
ERA_MS = 3000
"""So long after an old position, the undated frames that follow are taken to be of its age."""

Dated = tuple[Position, Names, Names | None, Names]


def apply_reports(turn: Turn, device: Device, item: Item, fixes: list[Fix]) -> None:
    """Positions that are applied, and have a fix, are added to `fixes`."""
    dated: list[Dated] = []
    times: list[int] = []
    undated: list[Report] = []
    for report in item.reports:
        position = report[0]
        if report[3]:
            report = *report[:3], relayed.relay(turn, device, report[3], position, item.at)
        if position is not None and position.time_valid and position.time is not None:
            dated.append(report)  # type: ignore[arg-type]
            times.append(position.time)
        else:
            undated.append(report)
    if dated:
        if len(times) > 1 and times != (in_order := sorted(times)):  # many devices put the newest first
            dated, times = sorted(dated, key=lambda report: cast(int, report[0].time)), in_order
        plain = len(times) == 1 and 0 < times[0] - device.report_time < PAUSE_MS and item.at - times[0] <= STALE_MS
        if plain and device.key not in turn.backlogs.by_key:
            _apply_live(turn, device, item, dated, times, fixes)
        else:
            _route(turn, device, item, dated, times, fixes)
    if undated or (item.signals and not dated):
        _apply_undated(turn, device, item, undated, with_signals=not dated)


def _route(turn: Turn, device: Device, item: Item, dated: list[Dated], times: list[int], fixes: list[Fix]) -> None:
    at, held = item.at, turn.backlogs.by_key.get(device.key)
    if held and (backlog.is_over(turn, held, at) or _clock_stands(turn, device, dated, times)):
        backlog.release(turn, device, fixes)
    if _was_ahead(turn, device, times, at):
        backlog.release(turn, device, fixes)
        marks.turn_back(turn, device, times[0] - 1)
    held, mark = turn.backlogs.by_key.get(device.key), device.report_time
    late = sum(time < mark for time in times) if times[0] < mark else 0
    ahead = bool(held and held.ahead) or (times[-1] > mark and backlog.may_follow_a_gap(device, times[late:], at))
    waiting = len(times) if ahead else late
    if waiting:
        readings = [
            Reading(report[0].event_id, time, at, *report) for time, report in zip(times[:waiting], dated, strict=False)
        ]
        own = item.signals if waiting == len(times) else None
        held = backlog.hold(turn, device, readings, signals.dated(own or {}, item.signal_times, times[-1]), at)
    if held and PROTOCOLS[device.protocol].dated_by_position:
        held.era = (times[-1], at) if waiting == len(times) and at - times[-1] > STALE_MS else None
        turn.backlogs.add(device.key, held, ())
    if waiting < len(times):
        _apply_live(turn, device, item, dated[waiting:], times[waiting:], fixes)
    if held and backlog.is_full(turn, held):
        backlog.release(turn, device, fixes)


def _apply_live(
    turn: Turn, device: Device, item: Item, dated: Sequence[Dated], times: Sequence[int], fixes: list[Fix]
) -> None:
    before, applied = device.report_time, False
    for (position, active, inactive, momentary), time in zip(dated, times, strict=True):
        if time == device.report_time:
            if (moment := _at_the_same_time(turn, device, item, position, bool(momentary))) is None:
                continue
            alarms.apply_report(turn, device, moment, active, inactive, momentary)
        elif active or momentary or device.alarms:
            moment = Moment(position.event_id, time, item.at, position)
            alarms.apply_report(turn, device, moment, active, inactive, momentary)
        if momentary:
            _note_serial(turn, device, item)
        marks.advance(turn, device, position, time, active, inactive, fixes)
        applied = True
    if item.signal_times:
        signals.apply_dated(turn, device, signals.dated(item.signals or {}, item.signal_times, times[-1]), before)
    elif applied and (item.signals or device.signals):
        signals.apply_live(turn, device, item.signals or {}, before)


def _at_the_same_time(turn: Turn, device: Device, item: Item, position: Position, momentary: bool) -> Moment | None:
    """None for a resend. A terminal without a fix may repeat the time of its last one, and so its very bytes."""
    at, time, report_id = item.at, device.report_time, position.event_id
    alone = len(item.reports) == 1 and not position.stored
    if report_id == device.report_id or report_id in device.earlier_ids:
        last = device.serial[1] if device.serial and device.serial[0] == item.connection else None
        steps_back = None if last is None or item.serial is None else (last - item.serial) % 0x10000
        if not alone or (position.fix_valid and at - time <= FROZEN_MS):
            return None
        if steps_back is not None and steps_back < RESENT_SERIALS:
            return None
        if report_id == device.report_id and not (momentary and steps_back is not None):
            return None
        report_id = f"{report_id}@{at}/{item.serial}"
    _note_serial(turn, device, item)
    stood_long = alone and at - time - (marks.lag(device) or 0) > FROZEN_MS
    return Moment(report_id, at if stood_long else time, at, position)


def _note_serial(turn: Turn, device: Device, item: Item) -> None:
    if item.serial is not None:
        device.serial = item.connection, item.serial
        turn.change(device)


def _clock_stands(turn: Turn, device: Device, dated: Sequence[Dated], times: Sequence[int]) -> bool:
    """Whether a lone report follows another of the very same time, so that sorting cannot order them."""
    held, position = turn.backlogs.by_key[device.key], dated[0][0]
    if len(times) > 1 or position.stored or not held.readings:
        return False
    last = held.readings[-1]
    follows = times[0] == last.time == held.newest_time and position.event_id != last.id
    return follows and (not position.fix_valid or turn.backlogs.has(device.key, position.event_id))


def _was_ahead(turn: Turn, device: Device, times: Sequence[int], at: int) -> bool:
    """Whether a frame of the present shows that the newest report was dated in the future."""
    if not (at - SLOW_CLOCK_MS <= times[0] and times[-1] <= at + AHEAD_MS // 2):
        return False
    held = turn.backlogs.by_key.get(device.key)
    if held and held.newest_time > at + AHEAD_MS:
        return held.newest_at < at
    return device.report_time > at + AHEAD_MS and not (device.position and device.position.received_at >= at)


def _apply_undated(turn: Turn, device: Device, item: Item, reports: Sequence[Report], with_signals: bool) -> None:
    at, values = item.at, item.signals if with_signals and item.signals else {}
    held = turn.backlogs.by_key.get(device.key)
    if held and held.era and at - held.era[1] <= ERA_MS:
        time, first = held.era[0], len(held.readings)
        readings = [Reading(f"@{time}/{at}/{first + n}", time, at, None, *it[1:]) for n, it in enumerate(reports)]
        backlog.hold(turn, device, readings, signals.dated(values, None, time), at)
        return
    for position, active, inactive, momentary in reports:
        moment = Moment(position.event_id if position else _unnamed(device, at), at, at, position or device.position)
        alarms.apply_report(turn, device, moment, active, inactive, momentary)
        if inactive is not None:
            marks.note_said(turn, device, active + inactive, at, UNDATED_STEP_MS)
    if values:
        signals.apply_undated(turn, device, values, at)


def _unnamed(device: Device, at: int) -> str:
    """Stands in for a position's id. Frames read together share a time, and an alarm may flap within them."""
    last = device.episodes[-1] if device.episodes else None
    return f"@{at}/{last.raised_id if last and last.end == at else ''}"
