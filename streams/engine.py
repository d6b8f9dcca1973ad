"""When an engine stop must not be sent: the vehicle is moving, or the reports that would tell have yet to come."""

import orjson

from decoders.engine import ENGINE_STOP
from streams.device import Device, QueuedCommand
from streams.held import Backlog
from streams.motion import STANDING_KMH, refusal_to_stop
from streams.turn import Turn
from streams.waits import LAG_MS

CURRENT_MS = 5000
"""A report dated at most so long before its connection began is no backlog."""
SILENCE_MS = 10_000
"""A device that sends no report for so long has none to send."""
LONGEST_WAIT_MS = 60_000


def refusal(device: Device, command: QueuedCommand, now: int, held: Backlog | None = None) -> str | None:
    """Why a command must not be sent, or None. The `held` backlog counts too, as it may have the newest report."""
    if not _is_guarded(command):
        return None
    signals, reported_at = dict(device.signals), device.report_time
    if held:
        reported_at = max(reported_at, held.newest_time)
        for name, (time, value) in held.signals.items():
            if name not in signals or time >= device.signals_at.get(name, device.report_time):
                signals[name] = value
    return refusal_to_stop(device.newest, signals, reported_at, now)


def awaits_news(device: Device, command: QueuedCommand, now: int) -> bool:
    """Whether a stop must wait for the first current report of a device that has just connected and may be driving."""
    link, position = device.link, device.newest
    if not _is_guarded(command) or link is None or not link.online:
        return False
    connected_at = max(link.opened_at, link.since)
    if now - connected_at >= LONGEST_WAIT_MS:
        return False
    if position is None:
        return now - connected_at < SILENCE_MS
    if position.received_at < connected_at:
        return (position.speed_kmh or 0) > STANDING_KMH or now - connected_at < SILENCE_MS
    return (position.time or 0) < connected_at - CURRENT_MS and now - position.received_at < SILENCE_MS


def awaits_workers(turn: Turn, device: Device, command: QueuedCommand) -> bool:
    """Whether a stop must wait for workers that are behind: a report that the vehicle has set off may lie undecoded."""
    return _is_guarded(command) and turn.decoded.get(device.protocol, turn.now) < turn.now - LAG_MS


def _is_guarded(command: QueuedCommand) -> bool:
    return command.type == ENGINE_STOP and orjson.loads(command.args).get("force") is not True
