"""The latest value of each signal, which comes from the newest record that has it.

Most records have the same signals as the one before. So only the times of the others are kept, in `signals_at`, and
an ordinary record changes nothing in the table.
"""

from collections.abc import Mapping
from typing import Any

from streams.device import Device
from streams.turn import Turn

MAX_SIGNALS = 512
MAX_SIGNAL_CHARS = 256
LONG_LIMIT = 1 << 63
UNDATED_STEP_MS = 10_000
"""The time of what has no date of its own is kept only this finely, to spare the table."""


def apply_live(turn: Turn, device: Device, signals: Mapping[str, Any], before: int) -> None:
    """Take those of the newest report. `before` is the time of the report that was the newest until now."""
    known, times = device.signals, device.signals_at
    _set(known, signals)
    if len(signals) + len(times) != len(known) or (times and not times.keys().isdisjoint(signals)):
        others = {name: times.get(name, before) for name in known if name not in signals}
        if others != times:
            device.signals_at = others
            turn.change(device)


def apply_undated(turn: Turn, device: Device, signals: Mapping[str, Any], at: int | None) -> None:
    """Without `at`, their times stay what they were."""
    known, times = device.signals, device.signals_at
    _set(known, signals)
    if at is not None and any(at - times.get(name, 0) >= UNDATED_STEP_MS and name in known for name in signals):
        times.update((name, at) for name in signals if name in known)
        turn.change(device)


def apply_dated(turn: Turn, device: Device, signals: Mapping[str, tuple[int, Any]], before: int) -> None:
    """Take each that is no older than the value known. `before` is as for `apply_live`."""
    known = device.signals
    times = dict.fromkeys(known, before) | device.signals_at
    newer = {name: dated for name, dated in signals.items() if dated[0] >= times.get(name, 0)}
    _set(known, {name: value for name, (_, value) in newer.items()})
    times.update((name, time) for name, (time, _) in newer.items() if name in known)
    others = {name: time for name, time in times.items() if time != device.report_time}
    if others != device.signals_at:
        device.signals_at = others
        turn.change(device)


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
