"""From a device's state and its next position to its new state and its events.

For each fence, a device's `Visit` is in one of these states:

  outside     Nothing is remembered.
  entering    It is inside since `crossing`. After `min_time_s` that gives `enter`; if it leaves before, nothing.
  inside      Since `entered`. Its dwell, its speed and a route's segments are watched.
  leaving     It is beyond the margin since `crossing`. After `min_time_s` that gives `exit`, unless it comes back.
  off route   It has left a route that has `deviation_s`, and not by an end. After that time it gives `deviation`, and
              a later entry gives `deviation_end`.

A visit is dropped without an event when its fence is deleted, is not in force, or no longer watches the device.
"""

from collections.abc import Collection, Sequence
from typing import Any, TypedDict

from schemas.ids import event_id
from schemas.wire import Record
from schemas.work import Position
from streams.geofences.fence import Geofence
from streams.geofences.index import FenceIndex, Hits
from streams.geofences.routes import Corridor, Place

MAX_VISITS = 1_000
"""Fences that one device is followed in at once."""
DEVIATION_KEPT_MS = 86_400_000
"""A device that stays off a route this long after its deviation has given the route up."""
JOINING_SHARE = 0.1
"""A device that joins a route within this share of a segment's length from its end is timed through it."""
CROSSING_WIDTHS = 4
"""Two places further apart along a route than this many widths are on different passes of it."""


class Passage(TypedDict):
    """A device's way through one segment of a route."""

    revision: str
    segment: int
    since: int
    direction: int
    """1 if it came in at the segment's start, -1 at its end, 0 in between."""
    slow: bool


class Visit(TypedDict, total=False):
    """What is known of one device and one fence. Times are Unix ms, and what does not hold is left out."""

    entered: int
    crossing: int
    """Since when it has been on the other side, while min_time_s runs."""
    at_end: bool
    """That crossing leaves a route by one of its ends."""
    dwelt: bool
    fast: int
    overspeed: bool
    off_route: int
    deviated: bool
    passage: Passage


FenceState = dict[str, Visit]
"""By fence id. It is plain JSON, and is never changed in place."""


def transition(
    index: FenceIndex, state: FenceState | None, key: str, groups: Collection[str], position: Position, hits: Hits
) -> tuple[FenceState | None, Sequence[Record]]:
    """Apply one position, which must have a fix and be no older than the one before.

    The state returned is the very object given when nothing changed, and None when there is nothing to remember.
    """
    if not state and not hits:
        return state, ()
    visits = state or {}
    changes: FenceState = {}
    events: list[Record] = []
    room = MAX_VISITS - len(visits)
    for id in visits if visits.keys() == hits.keys() else sorted(visits.keys() | hits.keys()):
        fence, old = index.fences.get(id), visits.get(id)
        if fence is None or (fence.scoped and not fence.watches(key, groups)):
            if old:
                changes[id] = {}
        elif old and fence.plain and len(old) == 1 and "entered" in old and id in hits:
            continue
        elif old or room > 0:
            visit = _Step(fence, old, key, position, events).take(hits.get(id))
            if visit != (old or {}):
                changes[id] = visit
                room -= old is None
    if not changes:
        return state, events
    if len(events) > 1:
        left = {event["geofence_id"] for event in events if event["kind"] == "exit"}
        events.sort(key=lambda event: (event["geofence_id"] not in left, event["geofence_id"]))
    return {id: visit for id, visit in (visits | changes).items() if visit} or None, events


class _Step:
    """One position against one fence."""

    __slots__ = ("events", "fence", "key", "now", "point", "position", "rules", "visit", "was_inside")

    def __init__(self, fence: Geofence, old: Visit | None, key: str, position: Position, events: list[Record]) -> None:
        self.fence = fence
        self.rules = fence.rules
        self.visit: Visit = old.copy() if old else {}
        self.was_inside = "entered" in self.visit
        self.key = key
        self.position = position
        self.point = position.longitude or 0.0, position.latitude or 0.0
        self.now = position.time or 0
        self.events = events

    def take(self, places: Sequence[Place] | None) -> Visit:
        """`places` is None when the fence does not cover the position."""
        visit, rules = self.visit, self.rules
        if not rules.in_force(self.now):
            return {}
        inside = places is not None
        if not inside and self.was_inside and rules.margin_m:
            inside = self.fence.shape.reaches(*self.point, rules.margin_m)
        if inside == self.was_inside:
            visit.pop("crossing", None)
            visit.pop("at_end", None)
        elif inside:
            self._enter()
        else:
            self._leave()
        if inside and "entered" in self.visit:
            self._stay(places)
        elif not inside and "off_route" in self.visit:
            self._stray()
        return self.visit

    def _enter(self) -> None:
        visit = self.visit
        since = visit.setdefault("crossing", self.now)
        if self._lasted(since, self.rules.min_time_s):
            self._emit("enter", since)
            if "deviated" in visit:
                self._emit("deviation_end", visit["off_route"], since)
            self.visit = {"entered": since}

    def _leave(self) -> None:
        visit, shape = self.visit, self.fence.shape
        if "crossing" not in visit:
            visit["crossing"] = self.now
            if isinstance(shape, Corridor) and (end := shape.end_beside(shape.nearest(*self.point))) is not None:
                visit["at_end"] = True
                self._travel(shape, end)
        since = visit["crossing"]
        if self._lasted(since, self.rules.min_time_s):
            self._watch_speed(None)
            self._emit("exit", visit["entered"], since)
            strayed = self.rules.deviation_s is not None and "at_end" not in visit
            self.visit = {"off_route": since} if strayed else {}

    def _stay(self, places: Sequence[Place] | None) -> None:
        visit, rules, shape = self.visit, self.rules, self.fence.shape
        limit = rules.speed_limit_kmh
        if rules.segments and isinstance(shape, Corridor):
            along_m = self._along(shape, places or [shape.nearest(*self.point)])
            self._travel(shape, along_m)
            if "passage" in visit:
                limit = rules.segments[visit["passage"]["segment"]].speed_limit_kmh or limit
        else:
            visit.pop("passage", None)
        self._watch_speed(limit)
        if rules.dwell_s is not None and "dwelt" not in visit and self._lasted(visit["entered"], rules.dwell_s):
            visit["dwelt"] = True
            self._emit("dwell", visit["entered"])

    def _stray(self) -> None:
        visit, shape, allowed_s = self.visit, self.fence.shape, self.rules.deviation_s
        since = visit["off_route"]
        if allowed_s is None or not isinstance(shape, Corridor):
            self.visit = {}
        elif "deviated" not in visit:
            if self._lasted(since, allowed_s):
                visit["deviated"] = True
                self._emit("deviation", since, distance_m=round(shape.nearest(*self.point).offset_m, 1))
        elif self._lasted(since + DEVIATION_KEPT_MS, allowed_s):
            self.visit = {}

    def _watch_speed(self, limit: float | None) -> None:
        visit, speed = self.visit, self.position.speed_kmh
        if limit is None or (speed is not None and speed <= limit):
            since = visit.pop("fast", None)
            if visit.pop("overspeed", False) and since is not None:
                self._emit("overspeed_end", since)
        elif speed is not None:
            since = visit.setdefault("fast", self.now)
            if "overspeed" not in visit and self._lasted(since, self.rules.overspeed_s):
                visit["overspeed"] = True
                self._emit("overspeed", since, speed_limit_kmh=limit)

    def _along(self, route: Corridor, places: Sequence[Place]) -> float:
        """How far along the route the device is. Where a route crosses itself, it is taken to stay in its segment."""
        nearest = min(places).along_m
        if len(places) > 1 and (passage := self.visit.get("passage")):
            own = [place for place in places if route.segment_at(place.along_m) == passage["segment"]]
            if own and abs(min(own).along_m - nearest) > CROSSING_WIDTHS * route.width_m:
                return min(own).along_m
        return nearest

    def _travel(self, route: Corridor, along_m: float) -> None:
        visit, segment = self.visit, route.segment_at(along_m)
        passage = visit.pop("passage", None)
        if passage and passage["revision"] != route.revision:
            passage = None
        if passage and passage["segment"] == segment:
            visit["passage"] = self._watch_delay(route, passage)
            return
        if passage and passage["direction"] == _side(route, passage["segment"], along_m):
            self._complete(route, passage)
        if segment is not None:
            start, end = route.span(segment)
            share = (along_m - start) / (end - start)
            reach = 0.5 if self.was_inside else JOINING_SHARE
            direction = 1 if share <= reach else -1 if share >= 1 - reach else 0
            visit["passage"] = Passage(
                revision=route.revision, segment=segment, since=self.now, direction=direction, slow=False
            )

    def _watch_delay(self, route: Corridor, passage: Passage) -> Passage:
        max_s = route.segments[passage["segment"]].max_s
        if passage["slow"] or max_s is None or self.now - passage["since"] <= max_s * 1000:
            return passage
        self._emit("segment_too_slow", passage["since"], segment=passage["segment"], limit_s=max_s)
        return {**passage, "slow": True}

    def _complete(self, route: Corridor, passage: Passage) -> None:
        segment, since = passage["segment"], passage["since"]
        self._watch_delay(route, passage)
        if (min_s := route.segments[segment].min_s) is not None and not self._lasted(since, min_s):
            self._emit("segment_too_fast", since, segment=segment, limit_s=min_s)
        self._emit("segment_completed", since, segment=segment)

    def _lasted(self, since: int, seconds: float) -> bool:
        return self.now - since >= seconds * 1000

    def _emit(self, kind: str, since: int, until: int | None = None, **details: Any) -> None:
        position = self.position
        lasted_ms = max((self.now if until is None else until) - since, 0)  # `since` may be a reading from the future
        self.events.append(
            {
                "event_id": event_id("geofence", self.key, self.fence.id, kind, self.now, position.event_id),
                "protocol": position.protocol,
                "device_id": position.device_id,
                "geofence_id": self.fence.id,
                "geofence_name": self.fence.name,
                "kind": kind,
                "time": self.now,
                "received_at": position.received_at,
                "since": since,
                "duration_s": None if kind == "enter" else lasted_ms / 1000,
                "position_id": position.event_id,
                "latitude": position.latitude,
                "longitude": position.longitude,
                "speed_kmh": position.speed_kmh,
                "heading_deg": position.heading_deg,
                **details,
            }
        )


def _side(route: Corridor, segment: int, along_m: float) -> int:
    """1 for a place past the segment's end, -1 for one before its start."""
    start, end = route.span(segment)
    if route.closed:
        return 1 if (along_m - end) % route.length_m <= (start - along_m) % route.length_m else -1
    return 1 if along_m >= end else -1
