"""Fitting late positions into the fence visits that were published."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from schemas.ids import event_id
from schemas.work import Position
from streams import timeline
from streams.device import Device, Episode, remember
from streams.fencing import REMEMBERED_VISITS, apply_fixes, groups_of, open_visits
from streams.geofences import Geofence, Hits
from streams.marks import Fix
from streams.timeline import Moment, Point, Run
from streams.turn import Turn


def apply_late_fixes(turn: Turn, device: Device, late: Sequence[Position], pending: list[Fix]) -> None:
    """Run sorted positions that are older than the newest report through the geofences.

    Those before the newest fix give only `enter` and `exit`.
    """
    apply_fixes(turn, pending)
    pending.clear()
    newest = (device.position and device.position.time) or 0
    if older := [position for position in late if (position.time or 0) < newest]:
        _fit_in(turn, device, older)
    for position in late:
        if (time := position.time or 0) > newest:  # the newer reports had no fix
            pending.append((device, position, newest))
            device.position, newest = position, time


def _fit_in(turn: Turn, device: Device, late: Sequence[Position]) -> None:
    index, device.entries = turn.services.fences, open_visits(device)
    if len(device.visits) == REMEMBERED_VISITS:  # what is older could repeat a visit that is forgotten
        horizon = min(visit.end for visit in device.visits)
        late = [position for position in late if (position.time or 0) > horizon]
    landmarks = [each.position for each in device.landmarks if each.position and each.position.fix_valid]
    hits, landmark_hits = index.lookup(late), index.lookup(landmarks)
    names = {name for each in hits for name in each} | device.entries.keys() | {visit.alarm for visit in device.visits}
    edges: list[tuple[int, bool, Geofence, Run, Point]] = []
    for name in sorted(names):
        fence = index.fences.get(name)
        if fence and (not fence.scoped or fence.watches(device.key, groups_of(turn, device))):
            outside = [
                point._replace(new=False) for point in _points(fence, landmarks, landmark_hits) if not point.holds
            ]
            news = _lasting(fence, list(_points(fence, late, hits)))
            for run in timeline.runs([*_memory(device, name), *outside], news):
                if run.changed:
                    edges.append((run.points[0].moment.time, True, fence, run, run.points[0]))
                    edges += [(run.after.moment.time, False, fence, run, run.after)] if run.after else []
    unended = {id(visit) for visit in device.entries.values()}
    # At one time exits come first, except that of a visit which begins at that time too.
    for _, entering, fence, run, point in sorted(edges, key=lambda it: (it[0], it[0] == it[3].points[0].moment.time)):
        (_enter if entering else _leave)(turn, device, fence, run, point, unended)
    turn.change(device)


def _points(fence: Geofence, positions: Sequence[Position], hits: Sequence[Hits]) -> Iterator[Point]:
    """Whether each position is inside the fence. One in its margin, or outside its windows, says neither."""
    for position, found in zip(positions, hits, strict=True):
        time, covered, margin_m = position.time or 0, fence.id in found, fence.rules.margin_m
        near = (
            not covered and margin_m and fence.shape.reaches(position.longitude or 0, position.latitude or 0, margin_m)
        )
        if fence.rules.in_force(time) and not near:
            yield Point(Moment(position.event_id, time, position.received_at, position), covered, new=True)


def _lasting(fence: Geofence, points: list[Point]) -> Iterator[Point]:
    """Leave out stays shorter than `min_time_s`. One inside at either end of the points is kept: it may be longer."""
    for inside, group in groupby(points, lambda point: point.holds):
        stay = list(group)
        open_ended = inside and (stay[0] is points[0] or stay[-1] is points[-1])
        if open_ended or stay[-1].moment.time - stay[0].moment.time >= fence.rules.min_time_s * 1000:
            yield from stay


def _memory(device: Device, name: str) -> Iterator[Point]:
    current = device.entries.get(name)
    for visit in (*device.visits, *([current] if current else ())):
        if visit.alarm == name:
            yield from timeline.remembered(visit, visit is not current, device.last_seen)
            if visit is not current and visit.end == visit.start:  # too short for `remembered`, but it may be resent
                yield Point(Moment(f"{name}@{visit.end}", visit.end, device.last_seen, None), False, ends=True)
    if (newest := device.position) and newest.time and not (current and current.start >= newest.time):
        yield Point(Moment(newest.event_id, newest.time, newest.received_at, newest), current is not None)


def _enter(turn: Turn, device: Device, fence: Geofence, run: Run, point: Point, unended: set[int]) -> None:
    time = point.moment.time
    if run.episode is None:
        run.episode = Episode(fence.id, fence.id, time, time)
        unended.add(id(run.episode))
        _emit(turn, device, fence, "enter", point, run)
        if run.after is None and device.fences and fence.id in device.fences:
            device.fences = device.fences | {fence.id: device.fences[fence.id] | {"entered": time}}
            device.entries[fence.id] = run.episode
    run.describe()


def _leave(turn: Turn, device: Device, fence: Geofence, run: Run, point: Point, unended: set[int]) -> None:
    if run.episode and id(run.episode) in unended:
        moment = timeline.unshared(point.moment, run.episode, device.visits)
        _emit(turn, device, fence, "exit", point._replace(moment=moment), run)
        run.episode.published_end = moment.time
        remember(device.visits, run.episode, REMEMBERED_VISITS)


def _emit(turn: Turn, device: Device, fence: Geofence, kind: str, point: Point, run: Run) -> None:
    """An edge that is known only from memory is placed where the device was seen nearest in time."""
    moment, since = point.moment, run.episode.start if run.episode else point.moment.time
    near = (each.moment.position for each in (point, *reversed(run.points), run.before) if each)
    position = next(filter(None, near), device.position)
    assert position is not None
    event = {
        "event_id": event_id("geofence", device.key, fence.id, kind, moment.time, moment.id),
        "geofence_id": fence.id,
        "geofence_name": fence.name,
        "kind": kind,
        "time": moment.time,
        "received_at": moment.received_at,
        "since": since,
        "duration_s": None if kind == "enter" else (moment.time - since) / 1000,
        "position_id": position.event_id,
        "late": True,
    }
    place = {name: getattr(position, name) for name in ("latitude", "longitude", "speed_kmh", "heading_deg")}
    turn.emit("geofence-events", device, event | place)
