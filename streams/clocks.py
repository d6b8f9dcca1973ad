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
    """How long after its own date the newest report arrived. A clock that is wrong shows as a steady lag."""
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


def is_as_late_as_usual(device: Device, time: int, at: int) -> bool:
    """Whether a wrong clock, or the device's period of sending, explains a report's age and that of the one before."""
    if (usual := lag(device)) is None:
        return False
    age = at - time
    return abs(age - usual) <= STEADY_MS or (age > 0 and max(age, usual) <= STALE_MS + device.pause * UNUSUAL)


def has_caught_up(device: Device, time: int, at: int) -> bool:
    """Whether the device is coming to the end of its stored reports: the last was old, and this one's lag differs."""
    return (lag(device) or 0) > STALE_MS + device.pause * UNUSUAL and not is_steady(device, time, at)


def has_reconnected(device: Device) -> bool:
    return device.link is not None and device.link.opened_at > device.report_time + (lag(device) or 0)


def learn_rhythm(device: Device, span: int, time: int) -> None:
    """Update `device.pause`, the usual time between frames, from the `span` by which a live frame moved its time on.

    A long pause that does not come again fades by halves.
    """
    pause = device.pause
    if span * UNUSUAL >= pause:
        if span >= pause * UNUSUAL:
            pause = span
    elif pause > PARKED_MS and span * 4 < pause:  # it has driven off
        pause = span
    elif time - device.pause_at > PAUSE_KEPT_MS:
        pause = max(span, pause // 2)
    else:
        return
    device.pause, device.pause_at = (pause, time) if pause >= PAUSE_MS else (0, 0)


def may_follow_a_gap(device: Device, times: Sequence[int], at: int) -> bool:
    """Whether older reports may be about to follow a frame's, whose sorted `times` are newer than all applied."""
    oldest, newest = times[0], times[-1]
    if not device.report_time:
        return at - oldest > STALE_MS
    steps = sorted(later - earlier for earlier, later in pairwise(times))
    steady = is_steady(device, newest, at)
    if not steady and at - newest > STALE_MS + max(device.pause, min(max(steps, default=0), PARKED_MS)) * UNUSUAL:
        return True  # even its newest report is old
    gap, span = oldest - device.report_time, newest - device.report_time
    caught_up = has_caught_up(device, newest, at)
    if not (is_unusual(device, span) or (caught_up and span > STALE_MS)):
        return False
    if steps:
        usual_step = sorted([gap, *steps])[len(steps) // 2]
        return at - oldest > STALE_MS and (gap > usual_step * UNUSUAL or steps[-1] > usual_step * 3)
    # A lone report of the present, which many devices send first when they are back.
    was_silent = span >= max(SILENCE_MS, 3 * device.pause)  # over UDP, an outage need not end the connection
    return has_reconnected(device) or was_silent or caught_up or (not steady and at - newest > STALE_MS)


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
    """Set the device's time back, so that nothing that is known of it counts as newer than `time`."""
    device.report_time, device.doubt, device.gap = min(device.report_time, time), None, None
    device.landmarks = [each for each in device.landmarks if each.time <= time]
    for times in (device.signals_at, device.said_at):
        times.update({name: time for name, known in times.items() if known > time})
    turn.change(device)
