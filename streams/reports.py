"""Event time: which reports move a device's live state, and which are late or repeated."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from schemas.work import Item, Position, Report
from streams import alarms, relayed
from streams.alarms import Moment
from streams.device import Device, remember
from streams.turn import Turn

REMEMBERED_REPORTS = 32
MAX_SIGNALS = 512
MAX_SIGNAL_CHARS = 256
LONG_LIMIT = 1 << 63

Fix = tuple[Device, Position]


def apply_reports(turn: Turn, device: Device, item: Item, fixes: list[Fix]) -> None:
    """Live positions with a fix are added to `fixes`. Signals count unless every report is late or repeated."""
    reports, at = item.reports, item.at
    live = not reports
    for position, active, inactive, momentary in reports if len(reports) <= 1 else _oldest_first(reports):
        if momentary:
            momentary = relayed.relay(turn, device, momentary, position, at)
        if position is None or position.time is None or not position.time_valid:
            moment_id = position.event_id if position else _unnamed(device, at)
            moment = Moment(moment_id, at, at, position or device.position)
            alarms.apply_report(turn, device, moment, active, inactive, momentary)
            live = True
            continue
        time, report_id = position.time, position.event_id
        if time <= device.report_time:
            if time < device.report_time:
                if active or momentary or device.late_alarms:
                    moment = Moment(report_id, time, at, position, late=True)
                    alarms.apply_late_report(turn, device, moment, active, inactive, momentary)
                continue
            if report_id == device.report_id or report_id in device.earlier_ids:
                continue
            remember(device.earlier_ids, device.report_id, REMEMBERED_REPORTS)
            turn.change(device)
        live = True
        device.report_time, device.report_id = time, report_id
        if position.fix_valid and position.latitude is not None and position.longitude is not None:
            device.position = position
            fixes.append((device, position))
        if active or momentary or device.alarms:
            alarms.apply_report(turn, device, Moment(report_id, time, at, position), active, inactive, momentary)
    if live and item.signals:
        _apply_signals(device, item.signals)


def _unnamed(device: Device, at: int) -> str:
    """Stands in for a position's id. Frames read together share a time, and an alarm may flap within them."""
    last = device.episodes[-1] if device.episodes else None
    return f"@{at}/{last.raised_id if last and last.end == at else ''}"


def _oldest_first(reports: Sequence[Report]) -> Sequence[Report]:
    """Some devices send the newest record of a packet first."""
    times = [time for time in map(_valid_time, reports) if time < math.inf]
    return reports if times == sorted(times) else sorted(reports, key=_valid_time)


def _valid_time(report: Report) -> float:
    position = report[0]
    return position.time if position and position.time_valid and position.time is not None else math.inf


def _apply_signals(device: Device, signals: Mapping[str, Any]) -> None:
    known = device.signals
    for name, value in signals.items():
        if type(value) is str:
            value = value[:MAX_SIGNAL_CHARS]
        elif type(value) is int and not -LONG_LIMIT <= value < LONG_LIMIT:
            value = str(value)
        if len(known) < MAX_SIGNALS or name in known:
            known[name] = value
