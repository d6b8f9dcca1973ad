"""From the tables of a range to each device's motion, a bounded piece at a time."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fleetwire.history.fixes import Fixes, Floats
from fleetwire.history.motion import CONTEXT_S, STOP_S, Motion, motion_of
from schemas.ids import device_key

if TYPE_CHECKING:
    import pyarrow as pa

Read = Callable[[str, int, int, Collection[str], Sequence[str]], Iterator["pa.Table"]]
"""`Records.read`: a table's name, since, until, device keys and columns."""

CONTEXT_MS = CONTEXT_S * 1000
PIECE_FIXES = 200_000
"""Must be well over the 86,400 that the context on both sides of a cut can hold."""
_NEIGHBOURS = 5
_COLUMNS = ("protocol", "device_id", "time", "latitude", "longitude", "speed_kmh", "ignition", "fix_valid")


class Piece(NamedTuple):
    """A motion, and the time for which it has enough context. One piece ends where the next begins."""

    motion: Motion
    since: int
    until: int
    live: bool
    """The device's last record is recent."""


class Timeline:
    """Takes one device's records in time order, from CONTEXT_MS before the range to as long after it."""

    def __init__(self, since: int, until: int, now: int) -> None:
        self.held = 0
        self._since = since
        self._until = until
        self._now = now
        self._parts: list[Fixes] = []

    def add(self, records: Fixes) -> Iterator[Piece]:
        self._parts.append(records.each_second())
        self.held += len(self._parts[-1])
        if self.held >= PIECE_FIXES:
            held = Fixes.joined(self._parts).each_second()
            cut = min(max(int(held.time_ms[-1]) - CONTEXT_MS, self._since), self._until)
            yield from self._piece(held, cut, live=False)
            first = int(np.searchsorted(held.time_ms, cut - CONTEXT_MS)) - _NEIGHBOURS
            kept = held[np.arange(max(first, 0), len(held))]
            self._parts, self.held, self._since = [kept], len(kept), cut

    def finish(self) -> Iterator[Piece]:
        if self._parts:
            held = Fixes.joined(self._parts)
            yield from self._piece(held, self._until, live=int(held.time_ms[-1]) > self._now - STOP_S * 1000)

    def _piece(self, records: Fixes, until: int, live: bool) -> Iterator[Piece]:
        if self._since < until and (motion := motion_of(records, live)):
            yield Piece(motion, self._since, until, live)


def pieces(read: Read, key: str, since: int, until: int, now: int) -> Iterator[Piece]:
    timeline = Timeline(since, until, now)
    for _, records in fixes_around(read, [key], since, until):
        yield from timeline.add(records)
    yield from timeline.finish()


def fixes_around(read: Read, keys: Collection[str], since: int, until: int) -> Iterator[tuple[str, Fixes]]:
    for table in read("positions", max(since - CONTEXT_MS, 0), until + CONTEXT_MS, keys, _COLUMNS):
        latitude = np.where(_numbers(table, "fix_valid") == 1, _numbers(table, "latitude"), np.nan)
        others = (_numbers(table, name) for name in ("longitude", "speed_kmh", "ignition"))
        records = Fixes(times_of(table), latitude, *others)
        for key, rows in devices_of(table):
            yield key, records[rows]


def devices_of(table: "pa.Table") -> Iterator[tuple[str, np.ndarray]]:
    """Each device's key and the numbers of its rows. Indexing by them copies, so no one keeps a whole table alive."""
    protocols, ids = (table[name].combine_chunks().dictionary_encode() for name in ("protocol", "device_id"))
    changes = np.diff(protocols.indices.to_numpy()) | np.diff(ids.indices.to_numpy())
    for rows in np.split(np.arange(len(table)), np.flatnonzero(changes) + 1):
        if len(rows):
            yield device_key(protocols[int(rows[0])].as_py(), ids[int(rows[0])].as_py()), rows


def times_of(table: "pa.Table") -> np.ndarray:
    return np.asarray(table["time"].to_numpy().astype("datetime64[ms]").astype(np.int64))


def _numbers(table: "pa.Table", name: str) -> Floats:
    return np.asarray(table[name].cast("float64").to_numpy())
