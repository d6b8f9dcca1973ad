"""Alarm edges from what devices report."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from schemas.ids import event_id
from schemas.wire import Record
from schemas.work import Position
from streams.device import Device, Episode, remember
from streams.turn import Turn, whereabouts

REMEMBERED_EPISODES = 256
MAX_ACTIVE = 256
BACKLOG_GAP_MS = 3_600_000
"""Late reports further apart than this are not taken for one unbroken alarm."""

Names = Sequence[str]


class Moment(NamedTuple):
    """When and where something happened."""

    id: str
    time: int
    received_at: int
    position: Position | None
    late: bool = False


def apply_report(
    turn: Turn, device: Device, moment: Moment, active: Names, inactive: Names | None, momentary: Names
) -> None:
    """A report that is not late moves the alarms that hold now.

    An alarm that is both active and momentary is one that our acknowledgement clears: each report with it is a new
    occurrence, which holds until the next report.
    """
    holding = device.alarms
    for name in _ended(holding, active, inactive):
        _close(turn, device, holding.pop(name), moment)
    for name in active:
        if name not in momentary and name not in holding and len(holding) < MAX_ACTIVE:
            holding[name] = announce(turn, device, name, moment)
    _occur(turn, device, holding, moment, active, momentary)


def apply_late_report(
    turn: Turn, device: Device, moment: Moment, active: Names, inactive: Names | None, momentary: Names
) -> None:
    """A backlog has edges of its own. What was reported before, live or late, is not reported again."""
    holding = device.late_alarms
    for name in _ended(holding, active, inactive):
        if _follows(holding[name], moment):
            _close(turn, device, holding.pop(name), moment)
    for name in active:
        if name in momentary or _held_at(device, name, moment.time):
            continue
        if name in holding and _follows(holding[name], moment):
            holding[name].end = moment.time
            turn.change(device)
        else:
            _begin_anew(turn, device, holding, name, moment)
    _occur(turn, device, holding, moment, active, momentary)


def announce(turn: Turn, device: Device, name: str, moment: Moment, **fields: Any) -> Episode:
    raised_id = _publish(turn, device, name, "raised", moment, fields)
    return Episode(name, raised_id, moment.time, moment.time)


def clear(turn: Turn, device: Device, episode: Episode, moment: Moment, **fields: Any) -> None:
    episode.end = max(episode.start, moment.time)
    fields |= {"raised_id": episode.raised_id, "duration_s": (episode.end - episode.start) / 1000}
    _publish(turn, device, episode.alarm, "cleared", moment, fields)


def _ended(holding: dict[str, Episode], active: Names, inactive: Names | None) -> list[str]:
    return [name for name in holding if name not in active and (inactive is None or name in inactive)]


def _close(turn: Turn, device: Device, episode: Episode, moment: Moment) -> None:
    clear(turn, device, episode, moment)
    remember(device.episodes, episode, REMEMBERED_EPISODES)


def _occur(
    turn: Turn, device: Device, holding: dict[str, Episode], moment: Moment, active: Names, momentary: Names
) -> None:
    for name in momentary:
        raised_id = _edge_id(device, name, "raised", moment)
        if any(episode.raised_id == raised_id for episode in _known(device)):
            continue
        if name in active:
            _begin_anew(turn, device, holding, name, moment)
        else:
            remember(device.episodes, announce(turn, device, name, moment, momentary=True), REMEMBERED_EPISODES)


def _begin_anew(turn: Turn, device: Device, holding: dict[str, Episode], name: str, moment: Moment) -> None:
    if earlier := holding.pop(name, None):
        if not moment.late or _follows(earlier, moment):
            clear(turn, device, earlier, moment)
        remember(device.episodes, earlier, REMEMBERED_EPISODES)
    if len(holding) < MAX_ACTIVE:
        holding[name] = announce(turn, device, name, moment)


def _follows(episode: Episode, moment: Moment) -> bool:
    return 0 < moment.time - episode.end <= BACKLOG_GAP_MS


def _held_at(device: Device, name: str, time: int) -> bool:
    if name in device.alarms and device.alarms[name].start <= time:
        return True
    return any(episode.alarm == name and episode.start <= time <= episode.end for episode in _known(device))


def _known(device: Device) -> tuple[Episode, ...]:
    return (*device.alarms.values(), *device.late_alarms.values(), *device.episodes)


def _edge_id(device: Device, name: str, state: str, moment: Moment) -> str:
    return event_id(device.key, "alarm", name, state, moment.id)


def _publish(turn: Turn, device: Device, name: str, state: str, moment: Moment, fields: Record) -> str:
    edge_id = _edge_id(device, name, state, moment)
    edge = {"event_id": edge_id, "alarm": name, "state": state, "late": moment.late}
    when = {"time": moment.time, "received_at": moment.received_at}
    turn.emit("alarms", device, edge | when | whereabouts(moment.position) | fields)
    turn.change(device)
    return edge_id


def __getattr__(name: str) -> Any:
    if name in ("relay", "REPEAT_MS"):
        from streams import relayed

        return getattr(relayed, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
