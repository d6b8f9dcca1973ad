"""Holding a device's backlog until it has all arrived, and then applying it oldest first.

A device is live, or has a backlog:

    live      A frame that may be part of a backlog starts one: see `streams.clocks`. So does a late report.
    backlog   Its reports are collected. While all of them are late, live ones pass; otherwise they wait too. Urgent
              alarms are raised as they arrive. It is released when no old report has come for `backlog_wait`, after
              `backlog_max_wait`, or when it or the partition holds too many.
"""

from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

from decoders.alarms import URGENT
from schemas.work import Position
from streams import alarms, clocks, episodes, late_visits, marks, signals
from streams.clocks import PAUSE_MS, STALE_MS, STEADY_MS
from streams.device import Device, Reading
from streams.held import Backlog
from streams.marks import Fix
from streams.motion import NEWS_MS
from streams.turn import Turn

MAX_DEVICE_REPORTS = 10_000
MAX_PARTITION_REPORTS = 200_000
SHORT_REPORTS = 128
"""A longer backlog is searched for urgent alarms at most once a second, since each search goes through all of it."""

_BY_TIME = attrgetter("time")


def clock_stands(turn: Turn, device: Device, position: Position, times: Sequence[int]) -> bool:
    """Whether a lone report without a fix follows another of the very same time: sorting cannot order them."""
    backlog = turn.backlogs.by_key[device.key]
    if len(times) > 1 or position.stored or position.fix_valid or not backlog.readings:
        return False
    last = backlog.readings[-1]
    return times[0] == last.time == backlog.newest_time and position.event_id != last.id


def is_over(turn: Turn, backlog: Backlog, at: int) -> bool:
    """Whether a backlog had ended before a frame that was received at `at`.

    Receive times decide, so that a replay and a process that catches up cut a backlog where a live one did.
    """
    return at - backlog.fed_at > turn.settings.backlog_wait * 1000


def hold(
    turn: Turn, device: Device, readings: Sequence[Reading], values: Mapping[str, tuple[int, Any]], at: int
) -> Backlog:
    """Add one frame's `readings`, oldest first, to the device's backlog. `values` are its signals with their times."""
    backlog = turn.backlogs.by_key.get(device.key) or Backlog(turn.after(turn.settings.backlog_max_wait))
    oldest, newest = (readings[0].time, readings[-1].time) if readings else (0, 0)
    keeps_pace = abs(at - newest - (backlog.newest_at - backlog.newest_time)) <= STEADY_MS
    if not backlog.frames and device.report_time:
        backlog.first_span = newest - device.report_time
    if not backlog.position or (at - oldest > STALE_MS and not (keeps_pace and newest >= backlog.newest_time)):
        backlog.frames += 1
        backlog.fed_at, backlog.quiet_due = at, turn.after(turn.settings.backlog_wait + 1)
    in_order = oldest > backlog.newest_time > 0
    turn.backlogs.add(device.key, backlog, readings)
    for name, value in values.items():
        known = backlog.signals.get(name)
        if value[0] >= known[0] if known else len(backlog.signals) < signals.MAX_SIGNALS:
            backlog.signals[name] = value
    if readings and (position := readings[-1].position) and newest >= max(backlog.newest_time, device.report_time):
        backlog.newest_time, backlog.newest_at = newest, at
        last = device.newest
        backlog.position = position if position.fix_valid or not last else marks.without_fix(last, position)
        device.held_position = backlog.position
        if not position.fix_valid and at - newest <= NEWS_MS:
            marks.note_motion(turn, device, position)
    if not in_order or any(each.active or each.momentary for each in readings):  # else it can raise nothing
        _raise_urgent(turn, device, backlog, readings)
    return backlog


def is_full(turn: Turn, backlog: Backlog) -> bool:
    return len(backlog.readings) >= MAX_DEVICE_REPORTS or turn.backlogs.size >= MAX_PARTITION_REPORTS


def next_due(turn: Turn, device: Device) -> int | None:
    if (backlog := turn.backlogs.by_key.get(device.key)) is None:
        return None
    return backlog.raised_due if backlog.raising_owed else min(backlog.quiet_due, backlog.last_due)


def wake(turn: Turn, device: Device, fixes: list[Fix]) -> None:
    if backlog := turn.backlogs.by_key.get(device.key):
        if min(backlog.quiet_due, backlog.last_due) <= turn.uptime:
            release(turn, device, fixes)
        elif backlog.raising_owed:
            _raise_urgent(turn, device, backlog, ())
            turn.backlogs.add(device.key, backlog, ())


def release(turn: Turn, device: Device, fixes: list[Fix]) -> None:
    """Apply all that is held for the device, if anything is."""
    if device.key not in turn.backlogs.by_key:
        return
    backlog, before = turn.backlogs.pop(device.key), device.report_time
    device.held_position = None
    turn.marked.add(device.key)
    if device.taken_back:
        device.taken_back = None
        turn.change(device)
    readings = _sorted(device, backlog)
    episodes.settle(turn, device, readings)
    late = [each for each in readings if each.time < before or each.position is None]
    if late:
        _apply_late(turn, device, late, fixes)
    newer = [each for each in readings if each.position is not None and each.time >= before]
    if (resumed := after_widest_gap(before, newer)) and clocks.is_unusual(device, resumed[0]):
        marks.add_landmark(device, resumed[1])
        turn.change(device)
    for each in newer:
        assert each.position is not None
        marks.advance(turn, device, each.position, each.time, each.active, each.inactive, fixes)
    if backlog.frames == 1 and backlog.first_span > 0:
        clocks.learn_rhythm(device, backlog.first_span, device.report_time)  # no older report followed
    signals.apply_dated(device, backlog.signals, before)


def after_widest_gap(before: int, readings: Sequence[Reading]) -> tuple[int, Reading] | None:
    """The longest pause in sorted reports that follow the time `before`, if any, and the report that ends it."""
    widest = None
    for each in readings:
        if before and each.time - before > (widest[0] if widest else PAUSE_MS - 1):
            widest = each.time - before, each
        before = each.time
    return widest


def _sorted(device: Device, backlog: Backlog) -> list[Reading]:
    applied = {device.report_id, *device.earlier_ids}
    return sorted((each for each in backlog.readings if each.id not in applied), key=_BY_TIME)


def _apply_late(turn: Turn, device: Device, late: Sequence[Reading], fixes: list[Fix]) -> None:
    for each in late:
        if each.inactive is not None:
            marks.note_said(device, each.active + each.inactive, each.time)
    located = [each.position for each in late if each.position and each.position.fix_valid]
    if located := [position for position in located if position.latitude is not None]:
        late_visits.apply_late_fixes(turn, device, located, fixes)
    if late[0].position:
        marks.add_landmark(device, late[0])
        device.pause = device.pause_at = 0  # the gap was not the device's rhythm
        turn.change(device)


def _raise_urgent(turn: Turn, device: Device, backlog: Backlog, arrived: Sequence[Reading]) -> None:
    for each in arrived:
        for name in each.active:
            if alarms.bare(name) in URGENT and name not in backlog.urgent and len(backlog.urgent) < alarms.MAX_ACTIVE:
                backlog.urgent.append(name)
        for name in each.momentary:
            if alarms.bare(name) in URGENT and name not in each.active:
                episodes.occur(turn, device, name, each)
    if backlog.urgent:
        backlog.raising_owed = len(backlog.readings) > SHORT_REPORTS and turn.uptime < backlog.raised_due
        if not backlog.raising_owed:
            backlog.raised_due = turn.uptime + 1
            episodes.raise_early(turn, device, _sorted(device, backlog), backlog.urgent)
