"""A range of a table, complete up to the moment of asking: a snapshot of the archive, and Kafka's records after it.

The archive commits its offsets with its rows. So the snapshot is taken first, and Kafka is read from those offsets to
its end: no record falls between the two, however the role `archive` moves on meanwhile.
"""

import threading
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from fleetwire.archive.delta import ArchiveAway
from fleetwire.archive.ordering import unique
from fleetwire.archive.store import Archive, Snapshot, untimed
from fleetwire.archive.tables import TABLES, Table
from fleetwire.history import order
from fleetwire.history.tail import Limits, Tail, Wanted
from runtime.settings import Settings
from schemas.topics import DAY_MS

SNAPSHOT_SECONDS = 8
MAX_SNAPSHOTS = 16
"""The most snapshots being taken at once, counting those that have been given up and still hang."""


def day_start(time: int) -> int:
    """The start of a time's day. Reading resumes there, as copies of an event dated by its arrival differ in time."""
    return time - time % DAY_MS


@dataclass(frozen=True)
class Span:
    """A range as it stood when it was opened. It gives the same rows each time that it is read."""

    wanted: Wanted
    snapshot: Snapshot | None
    recent: pa.Table
    """From Kafka, in the archive's order."""

    @property
    def table(self) -> Table:
        return self.wanted.table

    def by_device(self, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """One day after another, and within a day by protocol, device and time."""
        if columns is None:
            return self._from(self.wanted.since)
        needed = ("protocol", "device_id", self.table.time, *order.id_columns(self.table), *columns)
        return (rows.select(columns) for rows in self._from(self.wanted.since, list(dict.fromkeys(needed))))

    def by_time(self, start: int | None = None) -> Iterator[pa.Table]:
        """Oldest first across devices, and rows of equal time always in the same order."""

        def read(since: int) -> Iterator[pa.Table]:
            tables = self._from(max(self.wanted.since, day_start(since)))
            return (order.within(rows, self.table, since, self.wanted.until) for rows in tables)

        start = self.wanted.since if start is None else start
        if self.wanted.keys is not None and len(self.wanted.keys) == 1:
            return order.with_ties_sorted(read(start), self.table)
        return order.by_time(read, self.table, start)

    def untimed(self) -> Iterator[pa.Table]:
        """The positions whose time is not valid, if they were asked for."""
        if not self.wanted.untimed:
            return
        recent = untimed(self.recent)
        for rows in self.snapshot.read_untimed(self.wanted.keys) if self.snapshot else ():
            recent = recent.filter(pc.invert(pc.is_in(recent["event_id"], rows["event_id"].combine_chunks())))
            yield rows
        yield recent

    def _from(self, since: int, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        until, columns = self.wanted.until, columns or self.table.schema.names
        archived = self.snapshot.read(since, until, self.wanted.keys, columns) if self.snapshot else ()
        return order.merged(archived, order.within(self.recent, self.table, since, until).select(columns), self.table)


class Records:
    """Reads ranges, from any thread. Without `archive` it reads Kafka alone, and without `tail` the archive alone.

    A range that cannot be given whole raises OutOfReach; while Kafka or the archive is at fault, another SetupError.
    """

    def __init__(self, archive: Archive | None, tail: Tail | None, patience: float | None = None) -> None:
        self._archive = archive
        self._tail = tail
        self._patience = patience
        self._snapshots = threading.BoundedSemaphore(MAX_SNAPSHOTS)

    @classmethod
    def from_settings(cls, settings: Settings) -> "Records":
        return cls(Archive.from_settings(settings), Tail(settings, Limits()), SNAPSHOT_SECONDS)

    def read(
        self,
        table_name: str,
        since_ms: int,
        until_ms: int,
        keys: Collection[str] | None = None,
        columns: Sequence[str] | None = None,
    ) -> Iterator[pa.Table]:
        """since <= time < until, without duplicates, in the order of `Span.by_device`. No table is empty."""
        return self.open(table_name, since_ms, until_ms, keys).by_device(columns)

    def open(
        self, table_name: str, since_ms: int, until_ms: int, keys: Collection[str] | None = None, untimed: bool = False
    ) -> Span:
        table = TABLES[table_name]
        wanted, snapshot, recent = Wanted(table, since_ms, until_ms, keys, untimed), None, [table.schema.empty_table()]
        if self._tail is None:
            return Span(wanted, self._snapshot(table_name), recent[0])
        for topic in table.topics:  # the last snapshot holds all that the earlier ones do
            partitions = self._tail.partitions(topic, keys)
            snapshot = self._snapshot(table_name, topic, partitions)
            recent.append(self._tail.read(wanted, topic, partitions, snapshot.offsets if snapshot else None))
        return Span(wanted, snapshot, order.by_device(unique(pa.concat_tables(recent)), table))

    def close(self) -> None:
        if self._tail:
            self._tail.close()

    def _snapshot(self, table_name: str, topic: str | None = None, partitions: Sequence[int] = ()) -> Snapshot | None:
        """Take a snapshot of the archive, in a thread of its own, since a store that hangs cannot be interrupted."""
        if (archive := self._archive) is None:
            return None
        taken: Future[Snapshot] = Future()

        def take() -> None:
            try:
                taken.set_result(archive.snapshot(table_name, topic, partitions))
            except Exception as error:
                taken.set_exception(error)
            finally:
                self._snapshots.release()

        if not self._snapshots.acquire(blocking=False):
            raise ArchiveAway(f"the archive's table {archive.url(table_name)} has not answered earlier requests")
        threading.Thread(target=take, name="snapshot", daemon=True).start()
        if wait([taken], self._patience).not_done:
            raise ArchiveAway(f"the archive's table {archive.url(table_name)} has not answered for {self._patience} s")
        return taken.result()
