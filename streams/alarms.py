"""Raising and clearing alarms for reports that come in order. `streams.episodes` does so for those that do not.

An alarm's name may carry a detail, as `name=detail`. Two details are two alarms.
"""

from collections.abc import Collection, Sequence
from typing import Any

from decoders.alarms import CRASH
from schemas.ids import event_id
from schemas.wire import Record
from streams.device import Device, Episode, remember
from streams.timeline import Moment
from streams.turn import Turn, whereabouts

REMEMBERED_EPISODES = 256
MAX_ACTIVE = 256
ONE_CRASH_MS = 30_000
"""A tracker reports a crash again with each record of its trace."""

Names = Sequence[str]


def apply_report(
    turn: Turn, device: Device, moment: Moment, active: Names, inactive: Names | None, momentary: Names
) -> None:
    """Raise and clear alarms as a report says. Call it before `marks.advance` makes that report the newest.

    An alarm that is both active and momentary is one that our acknowledgement clears: each report with it is a new
    occurrence, which holds until the next report.
    """
    holding = device.alarms
    if not momentary and active == tuple(holding):
        return
    if holding and active:
        active = continued(active, momentary, holding)
    for name in [name for name in holding if name not in active and denies(inactive, name)]:
        holding[name].held_at = last_said(device, name)
        close(turn, device, holding.pop(name), moment)
    for name in active:
        anew = name in momentary
        if (name in holding and not anew) or (anew and was_raised(device, name, moment)):
            continue
        if name in holding:
            close(turn, device, holding.pop(name), moment)
        if len(holding) < MAX_ACTIVE:
            holding[name] = announce(turn, device, name, moment)
            holding[name].clear_at = last_said(device, name)
    for name in momentary:
        if name not in active:
            occur(turn, device, name, moment)


def occur(turn: Turn, device: Device, name: str, moment: Moment) -> None:
    """Raise an alarm that has no duration, unless it has been."""
    for crash in (each for each in device.episodes if each.alarm == CRASH) if name == CRASH else ():
        if crash.start - ONE_CRASH_MS <= moment.time <= crash.end + ONE_CRASH_MS:
            crash.start, crash.end = min(crash.start, moment.time), max(crash.end, moment.time)
            turn.change(device)
            return
    if not was_raised(device, name, moment):
        remember(device.episodes, announce(turn, device, name, moment, momentary=True), REMEMBERED_EPISODES)


def announce(turn: Turn, device: Device, name: str, moment: Moment, **fields: Any) -> Episode:
    raised_id = _publish(turn, device, name, "raised", moment, fields)
    return Episode(name, raised_id, moment.time, moment.time)


def publish_early(turn: Turn, device: Device, name: str, moment: Moment, momentary: bool) -> str:
    """Publish the `raised` that a report will give once it is applied. Returns its id."""
    edge = _edge(device, name, "raised", moment) | {"momentary": momentary}
    turn.emit("alarms", device, edge)
    turn.published_early.add(edge["event_id"])
    return str(edge["event_id"])


def clear(turn: Turn, device: Device, episode: Episode, moment: Moment, **fields: Any) -> None:
    episode.end = episode.published_end = max(episode.start, moment.time)
    fields |= {"raised_id": episode.raised_id, "duration_s": (episode.end - episode.start) / 1000}
    _publish(turn, device, episode.alarm, "cleared", moment, fields)


def close(turn: Turn, device: Device, episode: Episode, moment: Moment) -> None:
    clear(turn, device, episode, moment)
    remember(device.episodes, episode, REMEMBERED_EPISODES)


def bare(name: str) -> str:
    return name.partition("=")[0]


def continued(active: Names, momentary: Names, before: Collection[str]) -> tuple[str, ...]:
    """The active alarms, with each bare name replaced by the detailed alarms of that name which held before.

    A terminal may name the area once, and then repeat only its flag.
    """
    names: list[str] = []
    for name in active:
        detailed = [each for each in before if each.startswith(f"{name}=")]
        names += detailed if detailed and name not in momentary else [name]
    return tuple(names)


def denies(inactive: Names | None, name: str) -> bool:
    """Whether a report says that an alarm, which is not among its active ones, does not hold."""
    return inactive is None or name in inactive or bare(name) in inactive


def last_said(device: Device, name: str) -> int:
    """The time of the newest report that said whether the alarm holds, or 0."""
    return max(device.said_at.get(name, 0), device.report_time if denies(device.spoken, name) else 0)


def was_raised(device: Device, name: str, moment: Moment) -> bool:
    raised_id = edge_id(device, name, "raised", moment.id)
    known = (*device.alarms.values(), *device.late_alarms.values(), *device.episodes)
    return any(episode.raised_id == raised_id for episode in known)


def edge_id(device: Device, name: str, state: str, moment_id: str) -> str:
    return event_id(device.key, "alarm", name, state, moment_id)


def _publish(turn: Turn, device: Device, name: str, state: str, moment: Moment, fields: Record) -> str:
    edge = _edge(device, name, state, moment)
    if edge["event_id"] not in turn.published_early:
        turn.emit("alarms", device, edge | fields)
    turn.change(device)
    return str(edge["event_id"])


def _edge(device: Device, name: str, state: str, moment: Moment) -> Record:
    alarm, _, detail = name.partition("=")
    edge = {"event_id": edge_id(device, name, state, moment.id), "alarm": alarm, "state": state, "late": moment.late}
    when = {"time": moment.time, "received_at": moment.received_at, "detail": detail or None}
    return edge | when | whereabouts(moment.position)
