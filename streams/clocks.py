"""What a frame's dates say about its device's clock, and about the reports that may be missing before it."""

from collections.abc import Sequence
from itertools import pairwise

from streams.device import Device, Doubt
from streams.turn import Turn

STALE_MS = 10_000
"""A report that arrives sooner after its date is live."""
AHEAD_MS = 10_000
"""A report that is dated further ahead than this, and than the device's reports usually are, comes from the future."""
STEADY_MS = 5000
"""Reports whose delays differ by less keep pace with time: they are live, from a clock that is wrong."""
SET_BACK_MS = 15_000
"""Old reports that keep pace with time for so long, with no newer one between, are live."""
PAUSE_MS = 20_000
"""A shorter time between two frames is no pause."""
SILENCE_MS = 120_000
PARKED_MS = 300_000
PAUSE_KEPT_MS = 600_000
UNUSUAL = 1.5


def lag(device: Device) -> int | None:
    """How long after its own date the newest report arrived: always the same, if the clock is wrong."""
    position = device.position
    if position is None or position.time is None:
        return device.blind_lag
    if device.blind_lag is not None and position.time < device.report_time:
        return device.blind_lag
    return position.received_at - position.time


def is_steady(device: Device, time: int, at: int) -> bool:
    return (usual := lag(device)) is not None and abs(at - time - usual) <= STEADY_MS


def is_from_the_future(device: Device, time: int, at: int) -> bool:
    return time > at + AHEAD_MS and at - time < min(lag(device) or 0, 0) - AHEAD_MS


def is_unusual(device: Device, span: int) -> bool:
    """Whether a frame moves the device's time on by more than its frames usually do."""
    return span >= PAUSE_MS and span >= device.pause * UNUSUAL


def keeps_rhythm(device: Device, span: int, time: int) -> bool:
    """Whether a frame that moves the device's time on by `span` leaves what is known of its rhythm as it is."""
    pause = device.pause
    if span * UNUSUAL >= pause:
        return 0 < span < max(pause * UNUSUAL, PAUSE_MS)
    return span > 0 and time - device.pause_at <= PAUSE_KEPT_MS and not _has_driven_off(device, span)


def learn_rhythm(turn: Turn, device: Device, span: int, time: int) -> None:
    """`span` is that of a frame which was no backlog. A pause that does not come again fades by halves."""
    if span > 0 and not keeps_rhythm(device, span, time):
        pause = span if _has_driven_off(device, span) else max(span, device.pause // 2)
        device.pause, device.pause_at = pause if pause >= PAUSE_MS else 0, time
        turn.change(device)


def _has_driven_off(device: Device, span: int) -> bool:
    return device.pause > PARKED_MS and span * 4 < device.pause


def may_follow_a_gap(device: Device, times: Sequence[int], at: int) -> bool:
    """Whether older reports may be about to follow a frame's, whose sorted `times` are newer than all applied."""
    oldest, newest, usual_lag = times[0], times[-1], lag(device)
    if not device.report_time:
        return at - oldest > STALE_MS
    steps = sorted(later - earlier for earlier, later in pairwise(times))
    steady = is_steady(device, newest, at)
    if not steady and at - newest > STALE_MS + max(device.pause, min(max(steps, default=0), PARKED_MS)) * UNUSUAL:
        return True  # even its newest report is old
    gap, span = oldest - device.report_time, newest - device.report_time
    caught_up = not steady and usual_lag is not None and usual_lag > STALE_MS + device.pause * UNUSUAL
    if not (is_unusual(device, span) or (caught_up and span > STALE_MS)):
        return False
    if steps:
        usual_step = sorted([gap, *steps])[len(steps) // 2]
        return at - oldest > STALE_MS and (gap > usual_step * UNUSUAL or steps[-1] > usual_step * 3)
    # A lone report of the present, which many devices send first when they are back.
    reconnected = device.link is not None and device.link.opened_at > device.report_time + (usual_lag or 0)
    was_silent = span >= max(SILENCE_MS, 3 * device.pause)  # over UDP, an outage need not end the connection
    return reconnected or was_silent or caught_up or (not steady and at - newest > STALE_MS)


def was_set_back(turn: Turn, device: Device, times: Sequence[int], at: int, lone: bool) -> bool:
    """Whether a frame that is dated before the newest report is in truth the newer. `lone` is one live report."""
    doubt, time = device.doubt, times[-1]
    if doubt and doubt.trusted is not None:  # the newest report came from the future
        return at > doubt.at and time > doubt.trusted and at - time > doubt.at - doubt.time + STEADY_MS
    if not lone:
        return False
    if doubt and abs(at - time - (doubt.at - doubt.time)) <= STEADY_MS // 2:
        return at - doubt.at >= SET_BACK_MS
    if doubt is None or at - doubt.at >= STEADY_MS:
        set_doubt(turn, device, Doubt(time, at))
    return False


def set_doubt(turn: Turn, device: Device, doubt: Doubt | None) -> None:
    if doubt != device.doubt:
        device.doubt = doubt
        turn.change(device)


def turn_back(turn: Turn, device: Device, time: int) -> None:
    """Nothing that is known may count as newer than `time` any more."""
    device.report_time, device.doubt = min(device.report_time, time), None
    device.landmarks = [each for each in device.landmarks if each.time <= time]
    for times in (device.signals_at, device.said_at):
        times.update({name: time for name, known in times.items() if known > time})
    turn.change(device)
