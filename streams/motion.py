"""Whether a vehicle is known to move: the one rule by which the API and the stream processors refuse an engine stop."""

from collections.abc import Mapping
from typing import Any

from decoders.registry import PROTOCOLS
from schemas.work import Position

STANDING_KMH = 5
"""The fix of a parked vehicle wanders, and shows up to this speed."""
NEWS_MS = 360_000
"""A report says nothing of the present after so long. Trackers commonly report every five minutes on the move."""
LOST_FIX_MS = 1_800_000
"""For so long, a vehicle that reports without a fix is taken to be driving on, as through a tunnel."""
MOVED_AT = "moved_at"
"""The signal that says when a report without a fix, or with a wrong date, last arrived with a speed."""


def refusal_to_stop(position: Position | None, signals: Mapping[str, Any], reported_at: int, now: int) -> str | None:
    """Why the engine must not be stopped now, or None.

    `position` is the newest with a fix, and `reported_at` the device's time of its newest report of any kind.
    """
    evidence = _evidence(position, signals, reported_at, now) or _unplaced_speed(position, signals, now)
    return evidence and f'the vehicle is moving: {evidence}; "force": true in args stops it all the same'


def _evidence(position: Position | None, signals: Mapping[str, Any], reported_at: int, now: int) -> str | None:
    fixed_at, speed = 0, None
    if position:
        fixed_at, speed = _time_of(position), position.speed_kmh
        if reported_at <= (position.time or 0) and speed is not None:  # its newest report has a fix
            if speed <= STANDING_KMH or now - fixed_at > NEWS_MS:
                return None
            return f"it reported {speed:g} km/h {max(now - fixed_at, 0) // 1000} s ago"
        reported_at += fixed_at - (position.time or fixed_at)
    if now - max(reported_at, fixed_at) > NEWS_MS:
        return None
    # Only without a fix: the sensor also feels an idling engine, and is slow to fall.
    if (movement := signals.get("movement")) is not None:
        return "it has no fix, and reports movement" if movement else None
    stood = speed is not None and speed <= STANDING_KMH
    if position is None or stood or signals.get("ignition") is False or now - fixed_at > LOST_FIX_MS:
        return None
    return "it has lost its fix, and is not known to have stopped"


def _unplaced_speed(position: Position | None, signals: Mapping[str, Any], now: int) -> str | None:
    moved_at = signals.get(MOVED_AT)
    if type(moved_at) is int and now - moved_at <= NEWS_MS and not (position and position.received_at > moved_at):
        return f"it reported a speed {max(now - moved_at, 0) // 1000} s ago"
    return None


def _time_of(position: Position) -> int:
    """A clock in local time may be hours out, so a live report of such a device counts from its arrival."""
    if position.time is not None and (position.stored or PROTOCOLS[position.protocol].reports_in_utc):
        return min(position.time, position.received_at)
    return position.received_at
