"""Fitting reports into what was published before, whatever their order. It serves alarms and fence visits alike.

A condition holds or does not hold at each point in time. New reports give points, and so do the edges of the episodes
that are remembered. Sorted, the points form runs in which the condition holds. A run with the start of an episode in it
is that episode, however much the reports lengthen or shorten it; any other run is news.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from schemas.work import Position
from streams.device import Episode


class Moment(NamedTuple):
    """When and where something happened."""

    id: str
    time: int
    received_at: int
    position: Position | None
    late: bool = False


class Point(NamedTuple):
    moment: Moment
    holds: bool
    new: bool = False
    """It comes from a report in hand, and not from memory."""
    episode: Episode | None = None
    """The episode that was published as starting here."""
    anew: bool = False
    """It starts an episode even if one holds, and that lasts only until the next point."""
    ends: bool = False
    """A remembered episode ended here."""


@dataclass
class Run:
    before: Point | None
    points: list[Point] = field(default_factory=list)
    after: Point | None = None
    """What ended it; None while it holds."""
    episode: Episode | None = None

    @property
    def changed(self) -> bool:
        """Whether a report in hand has a bearing on it."""
        ended_by = self.after is not None and self.after.new
        cut_off = self.before is not None and self.before.new and not self.before.holds
        return ended_by or cut_off or any(point.new for point in self.points)

    def describe(self) -> None:
        """Let its episode remember what the run shows."""
        if episode := self.episode:
            episode.since, episode.held_at = self.points[0].moment.time, self.points[-1].moment.time
            episode.clear_at = self.before.moment.time if self.before else 0
            episode.end = self.after.moment.time if self.after else episode.held_at


def remembered(episode: Episode, ended: bool, received_at: int) -> Iterator[Point]:
    """The points that are known of an episode."""

    def at(time: int) -> Moment:
        return Moment(f"{episode.raised_id}@{time}", time, received_at, None)

    since = episode.start if episode.since is None else min(episode.since, episode.start)
    if ended and episode.end <= since:
        return
    if 0 < episode.clear_at < since:
        yield Point(at(episode.clear_at), False)
    # Reports that came later may have shown that it ended before the time that it was published with.
    first = since if ended and episode.end <= episode.start else episode.start
    if since < first:
        yield Point(at(since), True)
    yield Point(at(first), True, episode=episode)
    if first < episode.held_at and not (ended and episode.end <= episode.held_at):
        yield Point(at(episode.held_at), True)
    if ended:
        yield Point(at(episode.end), False, ends=True)


def unshared(end: Moment, episode: Episode, others: Iterable[Episode]) -> Moment:
    """The moment at which an episode ends, with an id of its own if another was published as ending then.

    That happens when late reports have cut one episode in two.
    """
    shared = any(other.alarm == episode.alarm and other.published_end == end.time for other in others)
    return end._replace(id=f"{end.id}/{episode.start}") if shared else end


def _with_fewest_changes(points: Iterable[Point]) -> Iterator[Point]:
    """Of two reports with one time, which came first is unknown. The one that changes nothing is put first.

    Where the change does not last, either order has as many changes, so they stay as they arrived.
    """
    groups = groupby(points, lambda point: (point.moment.time, point.new and point.moment.position is not None))
    ties, holds = [list(group) for _, group in groups], False
    for tied, following in zip(ties, [*ties[1:], []], strict=False):
        lasts = bool(following) and following[0].holds != holds
        if len(tied) > 1 and tied[0].new and tied[0].moment.position and lasts:
            tied.sort(key=lambda point, before=holds: point.holds != before)  # type: ignore[misc]
        yield from tied
        holds = tied[-1].holds


def runs(memory: Iterable[Point], news: Iterable[Point], newest: int = 0) -> list[Run]:
    """Sort remembered and new points into the runs in which the condition holds.

    A report of a time at which an episode is known to hold, or to end, is taken for a resend. But reports may share a
    second: one that says the condition is over counts if it comes after the last that holds at its time. From `newest`
    on, resends are known by their ids and are not among the news.
    """
    known, news = list(memory), list(news)
    ends = {point.moment.time for point in known if point.ends and (not newest or point.moment.time < newest)}
    last_holding = {point.moment.time: place for place, point in enumerate(news) if point.holds}
    holding = {point.moment.time: point for point in known if point.holds}
    points = [point for point in known if not point.holds or not point.episode]
    points += [point for point in known if point.episode]
    for place, point in enumerate(news):
        time = point.moment.time
        if (twin := holding.get(time)) is None:
            if not (point.holds and time in ends and not point.anew):
                points.append(point)
        elif not point.holds:
            if place > last_holding[time] if time in last_holding else 0 < newest <= time:
                points.append(point)
        elif twin.episode:  # the report says more of itself than the episode remembers
            points[points.index(twin)] = holding[time] = point._replace(episode=twin.episode)
    points.sort(key=lambda point: (point.moment.time, point.new or point.holds))
    points = list(_with_fewest_changes(points))
    found: list[Run] = []
    run, previous = None, None
    for point in points:
        if run and (not point.holds or point.anew or run.points[0].anew or (point.episode and run.episode)):
            run.after, run = point, None
        if point.holds:
            if run is None:
                found.append(run := Run(previous))
            run.points.append(point)
            run.episode = run.episode or point.episode
        previous = point
    return found
