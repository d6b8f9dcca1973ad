"""Event time: applying reports in the order of their own dates, whatever the order in which they arrive.

A device's state is the date of the newest report applied, `report_time`, and perhaps a backlog of reports that are held
to be sorted (`streams.backlog`). A report's date, beside `report_time`, decides its move:

  newer            Applied at once, unless older ones may follow. Then it is held in a backlog and sorted, or, if it is
                   live and changes no event, applied so that it can be taken back: see `streams.gaps`.
  the same         Applied at once, unless it is a resend: see `streams.timeless`.
  older            Held, and then fitted into what was published: see `streams.timeline`. But if it shows that the
                   clock was ahead, or has been set back, `report_time` is turned back, and it counts as newer.
  no usable date   Applied at once, at its receive time. It moves alarms and signals, and not the position.

Invariants:

- A published event is never taken back. Late reports only add events.
- A late report does not replace a position or a signal from a newer one.
- Only dates, receive times and ticks decide, so a restart gives the same events.
"""

from collections.abc import Sequence
from typing import cast

from decoders.registry import PROTOCOLS
from schemas.work import Item, Names, Position, Report
from streams import alarms, backlog, clocks, gaps, marks, relayed, signals, timeless
from streams.clocks import STALE_MS
from streams.device import Device, Doubt, Reading
from streams.marks import REMEMBERED_REPORTS, Fix
from streams.signals import LONG_LIMIT, MAX_SIGNAL_CHARS, MAX_SIGNALS
from streams.timeline import Moment
from streams.turn import Turn

__all__ = ["LONG_LIMIT", "MAX_SIGNALS", "MAX_SIGNAL_CHARS", "REMEMBERED_REPORTS", "Fix", "apply_reports"]

ERA_MS = 5000
"""So long after an old position, the undated frames that follow are taken to be of its age."""

Dated = tuple[Position, Names, Names | None, Names]


def apply_reports(turn: Turn, device: Device, item: Item, fixes: list[Fix]) -> None:
    """Apply or hold an item's reports. Applied positions that have a fix are added to `fixes`, for the geofences."""
    turn.marked.add(device.key)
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
    if len(times) > 1 and times != (in_order := sorted(times)):
        newest_first = dated[::-1] if times[0] > times[-1] else dated
        dated, times = sorted(newest_first, key=lambda report: cast(int, report[0].time)), in_order
    among_others = bool(dated)
    if times and _is_outlier(turn, device, times, item.at):
        undated.append(dated.pop())
        times.pop()
        among_others = True
    if among_others:  # their order among the dated ones is unknown, so undated ones may raise an alarm but end none
        undated = [(it, active, () if it else inactive, momentary) for it, active, inactive, momentary in undated]
    if dated:
        _route(turn, device, item, dated, times, fixes)
    if undated or (item.signals and not dated):
        _apply_undated(turn, device, item, undated, with_signals=not dated)


def _is_outlier(turn: Turn, device: Device, times: Sequence[int], at: int) -> bool:
    """Whether a frame's newest report is dated in the future, unlike the one before it or the backlog that is held."""
    if not clocks.is_from_the_future(device, times[-1], at):
        return False
    return not clocks.is_from_the_future(device, times[-2], at) if len(times) > 1 else device.held_position is not None


def _route(turn: Turn, device: Device, item: Item, dated: list[Dated], times: list[int], fixes: list[Fix]) -> None:
    """Decide which of a frame's sorted reports are held and which are applied now, and do so."""
    at, held = item.at, turn.backlogs.by_key.get(device.key)
    if held and (backlog.is_over(turn, held, at) or backlog.clock_stands(turn, device, dated[0][0], times)):
        backlog.release(turn, device, fixes)
    gaps.age(turn, device, times[-1], at)
    if times[0] == times[-1] and device.held_position is None and _stands_still(device, dated[0][0], times[0]):
        _apply_standing(turn, device, item, dated, fixes)
        return
    if times[0] < device.report_time:
        gaps.fill(turn, device, [it[0] for it, time in zip(dated, times, strict=True) if time < device.report_time])
    lone = len(times) == 1 and not dated[0][0].stored and device.held_position is None
    set_back = times[-1] < device.report_time and clocks.was_set_back(turn, device, times, at, lone)
    if set_back:
        backlog.release(turn, device, fixes)
        trusted = device.doubt.trusted if device.doubt else None
        clocks.turn_back(turn, device, times[0] - 1 if trusted is None else trusted)
    held, mark = turn.backlogs.by_key.get(device.key), device.report_time
    late = sum(time < mark for time in times) if times[0] < mark else 0
    from_the_future = clocks.is_from_the_future(device, times[0], at)
    ahead = device.held_position is not None or (
        times[-1] > mark
        and not (from_the_future or (set_back and lone))
        and clocks.may_follow_a_gap(device, times[late:], at)
    )
    readings = [Reading(it[0].event_id, time, at, *it) for time, it in zip(times, dated, strict=True)]
    passes = ahead and not held and times[0] > mark and gaps.may_pass(turn, device, readings, fixes)
    ahead = ahead and not passes
    if times[-1] > mark:
        clocks.set_doubt(turn, device, Doubt(times[-1], at, mark) if from_the_future and not ahead else None)
    waiting = len(times) if ahead else late
    if waiting:
        own = item.signals if waiting == len(times) else None
        held = backlog.hold(
            turn, device, readings[:waiting], signals.dated(own or {}, item.signal_times, times[-1]), at
        )
    if held and PROTOCOLS[device.protocol].dated_by_position:
        old = times[-1] < max(mark, held.newest_time) or (waiting and at - times[-1] > STALE_MS)
        held.era = (times[-1], at) if old else None
        turn.backlogs.add(device.key, held, ())
    if waiting < len(times):
        if from_the_future:
            gaps.close(device)
        elif times[-1] > mark:
            gaps.note(turn, device, readings[waiting:], passes, fixes)
            clocks.learn_rhythm(device, times[-1] - (mark or times[0]), times[-1])
        _apply_live(turn, device, item, dated[waiting:], times[waiting:], fixes)
    if held and backlog.is_full(turn, held):
        backlog.release(turn, device, fixes)


def _stands_still(device: Device, position: Position, time: int) -> bool:
    last_fix = device.position
    return time == device.report_time or (not position.fix_valid and last_fix is not None and time == last_fix.time)


def _apply_standing(turn: Turn, device: Device, item: Item, dated: Sequence[Dated], fixes: list[Fix]) -> None:
    time, known = dated[0][0].time or 0, {device.report_id, *device.earlier_ids}
    if timeless.apply(turn, device, item, dated, time):
        for position, active, inactive, _ in dated:
            if position.event_id not in known or not position.fix_valid:
                marks.advance(turn, device, position, device.report_time, active, inactive, fixes)
        signals.apply_undated(device, item.signals or {}, None)
        gaps.close(device)


def _apply_live(
    turn: Turn, device: Device, item: Item, dated: Sequence[Dated], times: Sequence[int], fixes: list[Fix]
) -> None:
    before, at = device.report_time, item.at
    marks.note_slow_clock(turn, device, dated[-1][0], at)
    for (position, active, inactive, momentary), time in zip(dated, times, strict=True):
        if time == device.report_time and position.event_id in (device.report_id, *device.earlier_ids):
            continue
        if active or momentary or device.alarms:
            moment = Moment(position.event_id, time, at, position)
            alarms.apply_report(turn, device, moment, active, inactive, momentary)
            if momentary and not position.fix_valid:
                timeless.note_press(turn, device, item, position)
        marks.advance(turn, device, position, time, active, inactive, fixes)
    signals.apply_live(device, item.signals or {}, before, item.signal_times)


def _apply_undated(turn: Turn, device: Device, item: Item, reports: Sequence[Report], with_signals: bool) -> None:
    at, values = item.at, item.signals if with_signals and item.signals else {}
    held = turn.backlogs.by_key.get(device.key)
    if held and held.era and at - held.era[1] <= ERA_MS:
        time, first = held.era[0], len(held.readings)
        readings = [Reading(f"@{time}/{at}/{first + n}", time, at, None, *it[1:]) for n, it in enumerate(reports)]
        backlog.hold(turn, device, readings, signals.dated(values, None, time), at)
    elif not reports or timeless.apply(turn, device, item, reports, None):
        # A record with a wrong date may have been stored for long, so any dated one outranks it.
        position = reports[-1][0] if reports else None
        signals.apply_undated(device, values, None if position else at)
        if position and with_signals and not position.stored:
            marks.note_motion(turn, device, position)
