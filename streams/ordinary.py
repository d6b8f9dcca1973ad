"""The short way for nearly every frame: live reports, oldest first, that follow the last ones as usual, or CAN data.

It has the effect of `streams.reports.apply_reports`, and writes to the table only if an alarm or a visit changes.
"""

from collections.abc import Collection
from functools import cache
from typing import Annotated

from msgspec import Meta, msgpack

from decoders.registry import PROTOCOLS
from schemas.work import Item, Names
from streams import alarms, clocks, marks, signals
from streams.clocks import PARKED_MS, PAUSE_MS, STALE_MS, STEADY_MS
from streams.device import Device
from streams.marks import SLOW_CLOCK_MS, Fix
from streams.signals import LONG_LIMIT, MAX_SIGNAL_CHARS, MAX_SIGNALS
from streams.timeline import Moment
from streams.turn import Turn

RELEARN_MS = 120_000
"""A rhythm that was confirmed so lately is left as it is."""

_Long = Annotated[int, Meta(ge=-LONG_LIMIT, le=LONG_LIMIT - 1)]
_Text = Annotated[str, Meta(max_length=MAX_SIGNAL_CHARS)]


class PlainItem(Item, gc=False):
    """An item with only reports, and signals within the limits. Unpacking checks that far quicker than Python would."""

    signals: dict[str, bool | _Long | float | _Text | None] | None = None
    opened: None = None
    closed: None = None
    tags: None = None
    answer: None = None
    undelivered: None = None
    frame: None = None
    place: None = None
    subscription: None = None
    announced: None = None
    attachment: None = None


unpack_plain = msgpack.Decoder(PlainItem).decode
"""Raises `msgspec.ValidationError` for any other item."""


@cache
def _reports_in_utc(protocol: str) -> bool:
    return PROTOCOLS[protocol].reports_in_utc


def apply_ordinary(turn: Turn, device: Device, item: Item, fixes: list[Fix]) -> bool:
    """Apply a `PlainItem` of a device without a backlog. Returns False, having done nothing, if it is not ordinary."""
    reports, at, last = item.reports, item.at, device.position
    before = newest = device.report_time
    for position, _, _, momentary in reports:
        if position is None:
            return _apply_undated(turn, device, item)
        if momentary or not position.time_valid or (time := position.time or 0) <= newest:
            return False
        newest = time
    span, age, pause = newest - before, at - newest, device.pause
    if not span:
        return _apply_undated(turn, device, item)
    if span >= PAUSE_MS and span > pause and clocks.is_unusual(device, span):
        return False
    if device.doubt or (device.gap and newest >= device.gap.watch_at):
        return False
    if age > STALE_MS or age < -STALE_MS:
        steady = last and last.time == before and abs(last.received_at - before - age) <= STEADY_MS
        if not (steady or clocks.is_as_late_as_usual(device, newest, at)):
            return False
        if age > SLOW_CLOCK_MS and _reports_in_utc(device.protocol):
            marks.note_slow_clock(turn, device, position, at)  # type: ignore[arg-type]
    if pause and (newest - device.pause_at > RELEARN_MS or pause > PARKED_MS):
        clocks.learn_rhythm(device, span, newest)
        turn.marked.add(device.key)
    for position, active, inactive, _ in reports:
        assert position is not None and position.time is not None
        spoken = inactive
        if active or device.alarms:
            spoken = None if inactive is None else active + inactive
            if active != tuple(device.alarms):
                moment = Moment(position.event_id, position.time, at, position)
                alarms.apply_report(turn, device, moment, active, inactive, ())
        if position.fix_valid and position.latitude is not None and last and spoken == device.spoken:
            device.report_time, device.report_id, device.position = position.time, position.event_id, position
            if turn.services.fences.fences or device.fences:
                fixes.append((device, position, last.time or 0))
        else:
            marks.advance(turn, device, position, position.time, active, inactive, fixes)
        last = device.position
    values, known = item.signals, device.signals
    if values and len(known) + len(values) <= MAX_SIGNALS and not item.signal_times:
        known.update(values)
        if (len(known) > len(values) or device.signals_at) and signals.date_others(device, values, before):
            turn.marked.add(device.key)
    elif values or known:
        signals.apply_live(device, values or {}, before, item.signal_times)
        turn.marked.add(device.key)
    return True


def _apply_undated(turn: Turn, device: Device, item: Item) -> bool:
    """Apply a frame without a position, such as a heartbeat. Returns False if it would change an alarm."""
    values, holding = item.signals, device.alarms
    for position, active, inactive, momentary in item.reports:
        if position or momentary or inactive is None:
            return False
        if (active or holding) and not _keeps(holding, active, inactive):
            return False
    if values:
        if len(device.signals) + len(values) > MAX_SIGNALS:
            return False
        device.signals.update(values)
        device.signals_at.update(dict.fromkeys(values, item.at))
        turn.marked.add(device.key)
    for _, active, inactive, _ in item.reports:
        marks.note_said(device, active + (inactive or ()), item.at)
        turn.marked.add(device.key)
    return True


def _keeps(holding: Collection[str], active: Names, inactive: Names) -> bool:
    return all(name in holding for name in active) and not any(alarms.denies(inactive, name) for name in holding)
