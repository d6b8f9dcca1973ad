"""The order of the archive's rows: by protocol, device and time, with each event once."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from runtime.errors import SetupError

DEVICE = ("protocol", "device_id")
WHOLE_DEVICE_BYTES = 64 * 2**20
"""While a merge holds less, it keeps a device's rows together, so that it finds duplicates whose times differ."""
MAX_HELD_BYTES = 512 * 2**20
PIECE_BYTES = 8 * 2**20


def unique(rows: pa.Table) -> pa.Table:
    """One row for each `event_id`: the first that was received. The order stays."""
    if "event_id" not in rows.column_names or pc.count_distinct(rows["event_id"]).as_py() == len(rows):
        return rows
    received = "received_at" in rows.column_names
    by_arrival = pc.sort_indices(rows["received_at"]).to_numpy() if received else np.arange(len(rows))
    ids = rows["event_id"].combine_chunks().dictionary_encode(null_encoding="encode").indices.to_numpy()
    _, firsts = np.unique(ids[by_arrival], return_index=True)
    return rows.take(np.sort(by_arrival[firsts]))


def in_order(rows: pa.Table, time: str) -> pa.Table:
    """Sort rows, and drop duplicates. Ties keep their order. It sorts by ranks, which is far quicker than by texts."""
    ranks = []
    for name in reversed(DEVICE):
        texts = rows[name].combine_chunks().dictionary_encode(null_encoding="encode")
        ranks.append(pc.rank(texts.dictionary).to_numpy()[texts.indices.to_numpy()])
    times = rows[time].cast(pa.int64()).fill_null(0).to_numpy()
    return unique(rows.take(np.lexsort((times, ranks[1] << np.uint64(32) | ranks[0]))))


def merge(sources: Iterable[Iterator[pa.Table]], time: str) -> Iterator[pa.Table]:
    """Join sources that are each in order. It holds about one table of each."""
    heads: list[_Head] = []
    for source in sources:
        heads.append(_Head(source, time))
        if sum(head.size for head in heads) > MAX_HELD_BYTES:
            raise SetupError("a day of the archive has too many files to read at once; `fleetwire archive` joins them")
    while unfinished := [head for head in heads if not head.finished]:
        # No source can still bring a row that sorts before the last one that it has given.
        slowest = min(unfinished, key=lambda head: head.last)
        whole_devices = sum(head.size for head in heads) < WHOLE_DEVICE_BYTES
        ready = [head.cut(slowest.last, whole_devices) for head in heads if head.rows is not None]
        yield from _in_pieces(ready, time)
        slowest.read_on()
    yield from _in_pieces([head.rows for head in heads if head.rows], time)


def _in_pieces(tables: list[pa.Table], time: str) -> Iterator[pa.Table]:
    """Merge sorted tables a few devices at a time, since sorting copies the rows twice."""
    while tables := [rows for rows in tables if len(rows)]:
        counts = [len(rows) for rows in tables]
        if (size := sum(rows.nbytes for rows in tables)) > PIECE_BYTES:
            longest = max(tables, key=len)
            last = _device(longest, len(longest) * PIECE_BYTES // size)
            counts = [bisect_right(range(len(rows)), last, key=partial(_device, rows)) for rows in tables]
        yield in_order(pa.concat_tables(rows[:count] for rows, count in zip(tables, counts, strict=True)), time)
        tables = [rows[count:] for rows, count in zip(tables, counts, strict=True)]


def _device(rows: pa.Table, number: int) -> tuple[str, str]:
    return rows["protocol"][number].as_py(), rows["device_id"][number].as_py()


class _Head:
    """What has been read of a source, and not passed on."""

    def __init__(self, source: Iterator[pa.Table], time: str) -> None:
        self._source = filter(len, source)
        self._time = time
        self.rows: Any = None
        self.last: tuple[Any, ...] = ()
        self.finished = False
        self.size = 0
        self.read_on()

    def read_on(self) -> None:
        if (more := next(self._source, None)) is None:
            self.finished = True
            return
        self.rows = pa.concat_tables([self.rows, more]) if self.rows else more
        self.last = self._key(len(self.rows) - 1)
        self.size = self.rows.nbytes

    def cut(self, limit: tuple[Any, ...], whole_devices: bool) -> pa.Table:
        numbers = range(len(self.rows))
        if whole_devices:
            count = bisect_left(numbers, limit[:2], key=self._key)
        else:
            count = bisect_right(numbers, limit, key=self._key)
        ready, self.rows = self.rows[:count], self.rows[count:]
        self.size = self.size * len(self.rows) // max(1, len(numbers))
        return ready

    def _key(self, number: int) -> tuple[Any, ...]:
        return *_device(self.rows, number), self.rows[self._time][number].value or 0
