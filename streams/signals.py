"""The latest value of each signal, which comes from the newest record that has it.

Most records have the same signals as the one before. So only the times of the others are kept, in `signals_at`.
"""

from collections.abc import Mapping
from typing import Any

from streams.device import Device

MAX_SIGNALS = 512
MAX_SIGNAL_CHARS = 256
LONG_LIMIT = 1 << 63


def apply_live(device: Device, signals: Mapping[str, Any], before: int, earlier: Mapping[str, int] | None) -> None:
    """Take the newest frame's signals. `earlier` has the times of those that only its older reports carry.

    `before` is the time of the report that was the newest until now.
    """
    if earlier and min(earlier.values()) <= before:
        apply_dated(device, dated(signals, earlier, device.report_time), before)
        return
    _set(device.signals, signals)
    date_others(device, signals, before)
    if earlier:
        device.signals_at.update((name, time) for name, time in earlier.items() if name in device.signals)


def date_others(device: Device, signals: Mapping[str, Any], before: int) -> bool:
    """Note the time of each known signal that the newest report's `signals` lack. Returns whether any has changed."""
    known, times = device.signals, device.signals_at
    dated, changed = len(signals) + len(times), False
    if not times.keys().isdisjoint(signals.keys()):
        changed = True
        for name in times.keys() & signals.keys():
            dated -= 1
            if times[name] == before:
                del times[name]
            else:  # it came with an event, so the next report will most likely lack it again
                times[name] = device.report_time
    if dated != len(known) or dated >= MAX_SIGNALS:
        changed = True
        for name in known:
            if name not in signals and name not in times:
                times[name] = before
    return changed


def apply_undated(device: Device, signals: Mapping[str, Any], at: int | None) -> None:
    """Take signals that have no date of their own, as of `at`. If that is None, their times stay what they were."""
    known, times = device.signals, device.signals_at
    _set(known, signals)
    if at is not None:
        for name in signals:
            if name in known:
                times[name] = at


def apply_dated(device: Device, signals: Mapping[str, tuple[int, Any]], before: int) -> None:
    """Take each signal that is no older than the value known. `before` is as for `apply_live`."""
    known = device.signals
    times = dict.fromkeys(known, before) | device.signals_at
    newer = {name: dated for name, dated in signals.items() if dated[0] >= times.get(name, 0)}
    _set(known, {name: value for name, (_, value) in newer.items()})
    times.update((name, time) for name, (time, _) in newer.items() if name in known)
    device.signals_at = {name: time for name, time in times.items() if time != device.report_time}


def dated(signals: Mapping[str, Any], times: Mapping[str, int] | None, newest: int) -> dict[str, tuple[int, Any]]:
    return {name: (times.get(name, newest) if times else newest, value) for name, value in signals.items()}


def _set(known: dict[str, Any], signals: Mapping[str, Any]) -> None:
    roomy = len(known) + len(signals) <= MAX_SIGNALS
    for name, value in signals.items():
        if type(value) is int:
            if not -LONG_LIMIT <= value < LONG_LIMIT:
                value = str(value)
        elif type(value) is str:
            value = value[:MAX_SIGNAL_CHARS]
        if roomy or len(known) < MAX_SIGNALS or name in known:
            known[name] = value
