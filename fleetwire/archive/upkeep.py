"""What keeps a table small and quick: joining its runs, dropping what is past retention, and vacuuming."""

import logging
import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from functools import partial

import pyarrow as pa
from prometheus_client import Gauge

from fleetwire.archive.delta import Delta, Overtaken
from fleetwire.archive.editing import remove
from fleetwire.archive.ordering import merge
from fleetwire.archive.parts import GROUP_ROWS, Part, Run, runs_of
from fleetwire.archive.rows import EARLIEST_DATE_MS
from fleetwire.archive.selection import Selection, unix_ms
from fleetwire.archive.settings import ArchiveSettings
from fleetwire.archive.store import Archive
from runtime.clock import now_ms
from runtime.errors import SetupError
from runtime.health import Pulse
from runtime.shutdown import Stopped
from schemas.topics import DAY_MS

log = logging.getLogger(__name__)

FAN_IN = 16
"""Most runs that are joined at once, which bounds the memory."""
REST_MS_PER_ROW = 10
"""A day is rewritten whole only after a rest in proportion to its size, so a trickle of late rows costs little."""
REST_INTERVALS = 3
VACUUM_SECONDS = 3600

FILES = Gauge("fleetwire_archive_files", "Files of a table.", ["table"])


def due_runs(runs: list[Run], now: int, least_rest_ms: float) -> list[Run]:
    """Those of one day's runs that should be joined now."""
    runs = sorted(runs, key=_rows)
    classes: defaultdict[int, list[Run]] = defaultdict(list)
    for run in runs:
        classes[int(math.log(max(1, _rows(run) / GROUP_ROWS), FAN_IN))].append(run)
    if alike := next((each for each in classes.values() if len(each) >= FAN_IN), None):
        return alike[:FAN_IN]
    if len(runs) == 1 and runs[0][0].run:
        return []
    rest_ms = min(max(least_rest_ms, _rows(runs[-1]) * REST_MS_PER_ROW), DAY_MS)
    return runs[:FAN_IN] if now - min(part.written_at for part in runs[-1]) >= rest_ms else []


def join(delta: Delta, runs: list[Run], waiting: Callable[[], None] = lambda: None) -> None:
    """Replace runs of one day with one, in which no event stands twice."""

    def merged() -> Iterator[pa.Table]:
        oldest_first = runs_of(part for run in runs for part in run)
        for rows in merge((delta.parts.read(run, Selection()) for run in oldest_first), delta.table.time):
            waiting()
            yield rows

    with delta.reaching():
        joined = delta.parts.write_run(runs[0][0].day, merged())
    same_rows = sum(map(_rows, runs)) == _rows(joined)
    delta.commit(joined, [part for run in runs for part in run], same_rows=same_rows)


def compact(delta: Delta, waiting: Callable[[], None] = lambda: None) -> None:
    """Make every day one run, however much that rewrites."""
    while days := [runs for runs in _by_day(delta.version().parts).values() if len(runs) > 1 or not runs[0][0].run]:
        for runs in days:
            with suppress(Overtaken):
                join(delta, sorted(runs, key=_rows)[:FAN_IN], waiting)


def expire(delta: Delta, days: int) -> None:
    """Remove the rows that are older than `days`. A day goes only once all of it is that old."""
    first_kept = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(days)
    parts = delta.version().parts
    if old := [part for part in parts if part.day and part.day < first_kept.date()]:
        delta.commit([], old)
    undated = [part for part in parts if part.day is None]
    remove(delta, undated, Selection({delta.table.time: range(EARLIEST_DATE_MS, unix_ms(first_kept))}))


class Upkeep(threading.Thread):
    """The thread that tends the tables. `is_mine` shares out tables and days; two that do the same only waste time."""

    def __init__(
        self, settings: ArchiveSettings, archive: Archive, is_mine: Callable[[str, int], bool], stop: threading.Event
    ) -> None:
        super().__init__(name="upkeep", daemon=True)
        self._settings = settings
        self._archive = archive
        self._is_mine = is_mine
        self._stopping = stop
        self._vacuum_at: dict[str, float] = {}
        self._faults: list[str] = []
        self.fault: str | None = None

    def run(self) -> None:
        with suppress(Stopped):
            while not self._stopping.wait(self._settings.archive_interval):
                self._faults = []
                with Pulse("the archive's upkeep") as pulse:
                    for delta in self._archive.tables.values():
                        self._tend(delta, partial(pulse.beat_until, self._stopping))
                self.fault = next(iter(self._faults), None)

    def _tend(self, delta: Delta, waiting: Callable[[], None]) -> None:
        name, days = delta.table.name, {}
        if self._is_mine(name, 0):
            with self._step(delta, waiting):
                if kept := self._settings.archive_days.get(name):
                    expire(delta, kept)
                if time.monotonic() >= self._vacuum_at.get(name, 0):
                    delta.vacuum()
                    self._vacuum_at[name] = time.monotonic() + VACUUM_SECONDS
        with self._step(delta, waiting):
            parts = delta.version().parts
            FILES.labels(name).set(len(parts))
            days = _by_day(parts)
        rest_ms = REST_INTERVALS * self._settings.archive_interval * 1000
        for day, runs in days.items():
            if self._is_mine(name, day.toordinal() if day else 0):
                with self._step(delta, waiting):
                    while runs and (due := due_runs(runs, now_ms(), rest_ms)):
                        join(delta, due, waiting)
                        runs = runs_of(part for part in delta.version().parts if part.day == day)

    @contextmanager
    def _step(self, delta: Delta, waiting: Callable[[], None]) -> Iterator[None]:
        """One step of upkeep. If it fails, it is tried again in the next round, and holds up no other table or day."""
        waiting()
        try:
            yield
        except Overtaken:
            pass
        except SetupError as error:
            self._faults.append(str(error))
            if self.fault is None:
                log.error("the archive's upkeep failed", extra={"table": delta.table.name, "cause": str(error)})


def _by_day(parts: list[Part]) -> dict[date | None, list[Run]]:
    days: defaultdict[date | None, list[Part]] = defaultdict(list)
    for part in parts:
        days[part.day].append(part)
    return {day: runs_of(own) for day, own in days.items()}


def _rows(run: Run) -> int:
    return sum(part.rows for part in run)
