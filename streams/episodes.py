"""Alarm edges from a sorted backlog, part of which may be older than what was applied before.

Each alarm is fitted into its own timeline, so it follows the newest report that says something about it.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import pairwise

from decoders.alarms import URGENT
from streams import alarms, timeline
from streams.clocks import UNUSUAL
from streams.device import Device, Episode, Reading
from streams.timeline import Moment, Point, Run
from streams.turn import Turn


def settle(turn: Turn, device: Device, readings: Sequence[Reading]) -> None:
    """Publish every edge that the reports add, oldest first. Call it before they move the device's `report_time`."""
    _continue_details(device, readings)
    _end_undated(turn, device, readings)
    steps: list[tuple[int, Callable[[], None]]] = []
    settled: list[Run] = []
    for name in _concerned(device, readings):
        for run in _runs(device, name, readings):
            settled.append(run)
            steps.append((run.points[0].moment.time, partial(_begin, turn, device, name, run)))
            if run.after:
                steps.append((run.after.moment.time, partial(_end, turn, device, name, run, run.after)))
    for reading in readings:
        for name in reading.momentary:
            if name not in reading.active:
                steps.append((reading.time, partial(occur, turn, device, name, reading)))
    for _, step in sorted(steps, key=lambda step: step[0]):
        step()
    for run in settled:
        run.describe()


def raise_early(turn: Turn, device: Device, readings: Sequence[Reading], names: Collection[str]) -> None:
    """Raise these alarms while the backlog still arrives. A `cleared` waits while its time may yet move."""
    for name in names:
        runs = _runs(device, name, readings)
        last_new = max((place for place, run in enumerate(runs) if run.episode is None), default=-1)
        for place, run in enumerate(runs[: last_new + 1]):
            _begin(turn, device, name, run)
            is_open = run.episode is not None and _is_open(device, run.episode)
            if is_open and run.after and place < last_new and _is_gapless(run, run.after, runs[place + 1]):
                _end(turn, device, name, run, run.after)
                run.describe()


def _is_gapless(run: Run, after: Point, following: Run) -> bool:
    """Whether no report seems to be missing in the run, judged by the step at which the next one begins."""
    step = following.points[0].moment.time - (following.before or after).moment.time
    pairs = pairwise([*run.points, after])
    gaps = (later.moment.time - earlier.moment.time for earlier, later in pairs if earlier.new or later.new)
    return after is following.points[0] or all(gap <= step * UNUSUAL for gap in gaps)


def occur(turn: Turn, device: Device, name: str, reading: Reading) -> None:
    alarms.occur(turn, device, name, _moment(reading)._replace(late=reading.time < device.report_time))


def _end_undated(turn: Turn, device: Device, readings: Sequence[Reading]) -> None:
    """Clear alarms that an undated report raised, if the backlog shows that they are over.

    A tracker's first record after a restart has no date, and its dated backlog comes behind it.
    """
    for name in [name for name, each in device.alarms.items() if each.undated and name not in URGENT]:
        last = next(filter(None, (_point(name, reading) for reading in reversed(readings))), None)
        if last and not last.holds and device.report_time < last.moment.time < device.alarms[name].start:
            alarms.close(turn, device, device.alarms.pop(name), last.moment)


def _continue_details(device: Device, readings: Sequence[Reading]) -> None:
    before: Collection[str] = ()
    for reading in readings:
        if reading.active:
            held = [each.alarm for each in device.episodes if each.start <= reading.time < each.end and not before]
            held += [name for name, each in device.alarms.items() if each.start <= reading.time and not before]
            reading.active = alarms.continued(reading.active, reading.momentary, before or held)
        before = reading.active


def _concerned(device: Device, readings: Sequence[Reading]) -> list[str]:
    names = {name for reading in readings for name in reading.active}
    names.update(device.alarms, (episode.alarm for episode in device.late_alarms.values()))
    if readings:
        names.update(episode.alarm for episode in device.episodes if episode.end > readings[0].time)
    return sorted(names)


def _runs(device: Device, name: str, readings: Sequence[Reading]) -> list[Run]:
    """The stretches in which an alarm held that the reports bear on, or that are still to be ended."""
    known = {each.raised_id: each for each in _episodes(device) if each.alarm == name}
    news = []
    for reading in readings:
        if point := _point(name, reading):
            earlier = known.get(alarms.edge_id(device, name, "raised", reading.id)) if point.holds and known else None
            if earlier is None or (earlier.start == reading.time and _has_length(device, earlier)):
                news.append(point._replace(new=True))
    runs = timeline.runs(_memory(device, name, readings[0].time if readings else 0), news, device.report_time or 1)
    return [run for run in runs if run.changed or (run.episode and _is_unended(device, run.episode))]


def _memory(device: Device, name: str, oldest: int) -> Iterator[Point]:
    """The points in time at which an alarm is already known to hold or not, as far as they bear on `oldest` onward."""
    at = device.last_seen
    unended = [each for each in (*device.alarms.values(), *device.late_alarms.values()) if each.alarm == name]
    own = unended + [each for each in device.episodes if each.end >= oldest and each.alarm == name]
    for episode in own:
        yield from timeline.remembered(episode, not _is_open(device, episode), at)
    ended = [(min(each.start, each.since or each.start), each.end) for each in own if not _is_open(device, each)]
    spans = ended + [(each.start, max(each.start, each.held_at) + 1) for each in own if _is_open(device, each)]

    def is_news(time: int) -> bool:
        return not any(start <= time < end or time == start for start, end in spans)

    for landmark in (each for each in device.landmarks if each.time >= oldest):
        if (point := _point(name, landmark)) and not point.anew and point.holds != is_news(landmark.time):
            yield point
    if (time := alarms.last_said(device, name)) and is_news(time):
        place = device.position if device.position and device.position.time == time else None
        moment_id = device.report_id if time == device.report_time and device.report_id else f"@{time}"
        holds = name in device.alarms and device.alarms[name].start <= time
        yield Point(Moment(moment_id, time, at, place), holds)


def _point(name: str, reading: Reading) -> Point | None:
    if name in reading.active:
        return Point(_moment(reading), True, anew=name in reading.momentary)
    return Point(_moment(reading), False) if alarms.denies(reading.inactive, name) else None


def _moment(reading: Reading) -> Moment:
    return Moment(reading.id, reading.time, reading.at, reading.position)


def _dated(device: Device, name: str, point: Point) -> Moment:
    """The point's moment, flagged as late if something newer was applied before it."""
    late = point.moment.time < max(device.report_time, alarms.last_said(device, name)) or not point.new
    return point.moment._replace(late=late)


def _begin(turn: Turn, device: Device, name: str, run: Run) -> None:
    """Raise a run's alarm if that is news, and file its episode under `alarms` if it still holds, or `late_alarms`."""
    if run.episode is None:
        run.episode = alarms.announce(turn, device, name, _dated(device, name, run.points[0]))
        device.late_alarms[run.episode.raised_id] = run.episode
    episode = run.episode
    if run.after is None and _is_unended(device, episode) and len(device.alarms) < alarms.MAX_ACTIVE:
        _forget_open(device, episode)
        if earlier := device.alarms.get(name):
            earlier.held_at = max(earlier.held_at, min(alarms.last_said(device, name), run.points[0].moment.time - 1))
            device.late_alarms[earlier.raised_id] = earlier
        device.alarms[name] = episode
    turn.change(device)


def _end(turn: Turn, device: Device, name: str, run: Run, after: Point) -> None:
    if run.episode and _is_open(device, run.episode):
        _forget_open(device, run.episode)
        moment = timeline.unshared(_dated(device, name, after), run.episode, device.episodes)
        alarms.close(turn, device, run.episode, moment)


def _episodes(device: Device) -> Iterator[Episode]:
    yield from (*device.alarms.values(), *device.late_alarms.values(), *device.episodes)


def _is_unended(device: Device, episode: Episode) -> bool:
    """Whether an episode is over, but its `cleared` is not published yet."""
    return any(each is episode for each in device.late_alarms.values())


def _is_open(device: Device, episode: Episode) -> bool:
    return device.alarms.get(episode.alarm) is episode or _is_unended(device, episode)


def _has_length(device: Device, episode: Episode) -> bool:
    """Whether an episode takes up time. One that ended as it began has no place in the timeline."""
    return episode.end > episode.start or _is_open(device, episode)


def _forget_open(device: Device, episode: Episode) -> None:
    if device.alarms.get(episode.alarm) is episode:
        del device.alarms[episode.alarm]
    device.late_alarms = {key: each for key, each in device.late_alarms.items() if each is not episode}
