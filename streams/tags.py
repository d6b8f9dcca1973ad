"""Equipment tags: one that an online device stops reporting is missing."""

from collections.abc import Sequence

from decoders.alarms import EQUIPMENT_MISSING
from streams import alarms
from streams.device import Device, Tag
from streams.timeline import Moment
from streams.turn import Turn

MAX_TAGS = 1024


def sight(turn: Turn, device: Device, names: Sequence[str], at: int) -> None:
    absence_s = _absence_s(turn, device)
    if not absence_s:
        return
    for name in names:
        tag = device.tags.pop(name, None)
        if tag and tag.missing:
            moment = Moment(tag.missing.raised_id, at, at, device.position)
            alarms.clear(turn, device, tag.missing, moment, detail=name)
        device.tags[name] = Tag(at, turn.after(absence_s))
        if len(device.tags) > MAX_TAGS:
            del device.tags[next(iter(device.tags))]
    turn.change(device)


def restart(turn: Turn, device: Device, at: int) -> None:
    """Give every tag its full time again when its device connects, since it saw nothing while it was switched off."""
    for tag in device.tags.values():
        tag.seen_at, tag.due = at, turn.after(_absence_s(turn, device))


def next_due(device: Device) -> int | None:
    if not _watching(device):
        return None
    return min((tag.due for tag in device.tags.values() if not tag.missing), default=None)


def wake(turn: Turn, device: Device) -> None:
    if not device.tags or not _watching(device):
        return
    absence_s = _absence_s(turn, device)
    if not absence_s:
        device.tags = {name: tag for name, tag in device.tags.items() if tag.missing}
        turn.change(device)
    for name, tag in device.tags.items():
        if not tag.missing and tag.due <= turn.uptime:
            time = tag.seen_at + int(absence_s * 1000)
            moment = Moment(f"{name}@{tag.seen_at}", time, time, device.position)
            tag.missing = alarms.announce(turn, device, EQUIPMENT_MISSING, moment, detail=name)


def _watching(device: Device) -> bool:
    return device.link is None or device.link.online


def _absence_s(turn: Turn, device: Device) -> float:
    return getattr(turn.options(device), "tag_absence_s", None) or 0
