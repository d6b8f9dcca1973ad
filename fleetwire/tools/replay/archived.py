"""The frames of the archive's `raw` table, in the order in which Kafka held them.

The table is sorted by day and device, so each day of a lane is sorted again on the local disk. A frame is passed on
once no later day can hold one that comes before it.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache

import pyarrow as pa

from decoders.events import LATEST_DATE_MS
from fleetwire.api.offsets import partition_of
from fleetwire.archive.selection import Selection as RowSelection
from fleetwire.archive.store import Archive
from fleetwire.tools.replay import source
from fleetwire.tools.replay.frames import Frame
from fleetwire.tools.replay.journal import Archived, Order
from fleetwire.tools.replay.scratch import scratch
from fleetwire.tools.replay.selection import Selection
from schemas.ids import device_key
from schemas.raw import Kind, Origin

BATCH_BYTES = 8 * 2**20
DISORDER_MS = 3_600_000
"""A lowest offset that is this much younger than another frame shows that the topic was made anew."""
_SURVEYED = ("protocol", "device_id", "received_at", "partition", "offset")
_COLUMNS = (*_SURVEYED, "value", *Origin._fields)
_NAMES = ", ".join(f'"{name}"' for name in _COLUMNS)
_NEVER = 2**63 - 1


@dataclass
class Holding:
    """What the archive holds of one lane: of the devices whose keys lead to that partition today."""

    keys: set[str] = field(default_factory=set)
    partitions: set[int] = field(default_factory=set)
    frames: int = 0
    lowest: dict[Order, dict[date | None, int]] = field(default_factory=lambda: defaultdict(dict))
    """For each day."""
    highest: dict[Order, int] = field(default_factory=dict)
    first: tuple[int, int] = (_NEVER, 0)
    """The lowest offset, and about when it was received."""


class ArchivedFrames:
    """One protocol's archived frames. `waiting` is called now and then, and may raise."""

    def __init__(
        self, archive: Archive, selection: Selection, protocol: str, partitions: int, waiting: Callable[[], None]
    ) -> None:
        self._delta = archive.tables["raw"]
        self._protocol = protocol
        self._waiting = waiting
        until = LATEST_DATE_MS if selection.until is None else selection.until
        self._period = range(selection.read_from or 0, until)
        self._holdings: dict[int, Holding] = defaultdict(Holding)
        snapshot = archive.snapshot("raw", f"raw.{protocol}", range(partitions))
        self.ends = snapshot.offsets
        """For each partition, the first offset that only Kafka has."""
        lane_of = cache(lambda key: partition_of(key, partitions))
        wanted = RowSelection({"received_at": self._period}, selection.keys or None, [protocol])
        with self._delta.reaching():
            for part in snapshot.parts:
                for rows in filter(len, self._delta.parts.read([part], wanted, _SURVEYED)):
                    waiting()
                    self._survey(part.day, _in_millis(rows), lane_of)

    def plan(self, partition: int) -> Archived | None:
        """How to read a lane, or None if it is empty: by offset, or by receive time if the offsets are of several
        topics.
        """
        if not (held := self._holdings[partition]).frames:
            return None
        offsets = range(held.first[0], held.highest["offset"] + 1)
        one_topic = (
            held.partitions == {partition}
            and held.frames <= len(offsets)
            and offsets.stop <= self.ends.get(partition, 0)
            and held.first[1] <= min(held.lowest["received_at"].values()) + DISORDER_MS
        )
        order: Order = "offset" if one_topic else "received_at"
        return Archived(order=order, next=0, end=held.highest[order] + 1, frames=held.frames)

    def batches(self, partition: int, plan: Archived) -> Iterator[tuple[list[Frame], int]]:
        """A lane's frames from where `plan` stands, each batch with the value of `plan.next` that follows it."""
        held, order = self._holdings[partition], plan.order
        lowest, wanted = held.lowest[order], range(plan.next, plan.end)
        days = sorted(lowest, key=lambda day: day or date.min)
        with scratch(f"frames ({_NAMES})") as database:
            for number, day in enumerate(days):
                for rows in self._read(day, held.keys):
                    places = rows[order].to_numpy()
                    own = rows.filter((places >= wanted.start) & (places < wanted.stop))
                    values = zip(*(column.to_pylist() for column in own.columns), strict=True)
                    database.executemany(f"INSERT INTO frames VALUES ({', '.join('?' * len(_COLUMNS))})", values)
                yield from _drained(database, order, min(map(lowest.__getitem__, days[number + 1 :]), default=_NEVER))

    def _read(self, day: date | None, keys: Collection[str]) -> Iterator[pa.Table]:
        """A day's frames from the table's latest version, since an earlier one's files may go before a long replay
        ends.
        """
        wanted = RowSelection({"received_at": self._period}, keys)
        with self._delta.reaching():
            parts = [part for part in self._delta.version().parts if part.day == day]
            for rows in filter(len, self._delta.parts.read(parts, wanted, _COLUMNS)):
                self._waiting()
                yield _in_millis(rows)

    def _survey(self, day: date | None, rows: pa.Table, lane_of: Callable[[str], int]) -> None:
        orders: Sequence[Order] = ("offset", "received_at")
        measures = [("offset", "count"), *((order, each) for order in orders for each in ("min", "max"))]
        for device in rows.group_by(["device_id", "partition"], use_threads=False).aggregate(measures).to_pylist():
            key = device_key(self._protocol, device["device_id"])
            held = self._holdings[lane_of(key)]
            held.keys.add(key)
            held.partitions.add(device["partition"])
            held.frames += device["offset_count"]
            held.first = min(held.first, (device["offset_min"], device["received_at_min"]))
            for order in orders:
                held.lowest[order][day] = min(held.lowest[order].get(day, _NEVER), device[f"{order}_min"])
                held.highest[order] = max(held.highest.get(order, 0), device[f"{order}_max"])


def _drained(database: sqlite3.Connection, order: Order, limit: int) -> Iterator[tuple[list[Frame], int]]:
    """Takes out the frames that come before `limit`. Those of one place stay in one batch."""
    batch: list[Frame] = []
    size = previous = 0
    query = f'SELECT "{order}", * FROM frames WHERE "{order}" < ? ORDER BY "{order}", "offset"'
    for place, protocol, device_id, received_at, partition, offset, value, kind, *rest in database.execute(
        query, [limit]
    ):
        if place != previous and (len(batch) >= source.BATCH_RECORDS or size >= BATCH_BYTES):
            yield batch, previous + 1
            batch, size = [], 0
        key = device_key(protocol, device_id)
        origin = Origin(Kind(kind), rest[0], rest[1], rest[2], rest[3], bool(rest[4]))
        batch.append(Frame(key, value, received_at, origin, partition, offset, key.encode()))
        size, previous = size + len(value), place
    if batch:
        yield batch, previous + 1
    database.execute(f'DELETE FROM frames WHERE "{order}" < ?', [limit])


def _in_millis(rows: pa.Table) -> pa.Table:
    millis = rows["received_at"].cast(pa.timestamp("ms", "UTC")).cast(pa.int64())
    return rows.set_column(rows.column_names.index("received_at"), "received_at", millis)
