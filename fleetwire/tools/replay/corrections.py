"""A replay's records on their way into the archive, and which of the archive's rows they replace.

Corrected rows have other times and ids than the wrong ones. What both share is the frame: its device and its receive
time. So a row goes only if the frame that it names was replayed, and the rows of frames that are gone all stay.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from confluent_kafka import Message

from decoders.alarms import EQUIPMENT_MISSING
from fleetwire.archive.editing import replace
from fleetwire.archive.rows import Rows
from fleetwire.archive.selection import Selection as RowSelection
from fleetwire.archive.store import Archive
from fleetwire.archive.tables import TABLES
from fleetwire.history.fixes import Mask
from fleetwire.history.timeline import devices_of
from runtime.registry import SchemaRegistry
from schemas.ids import device_key
from streams.presence import OFFLINE

SCRATCH_TABLES = (
    "frames (key, received_at, outcome, PRIMARY KEY (key, received_at)) WITHOUT ROWID",
    "records (topic, value)",
    "files (sha256 PRIMARY KEY, uri) WITHOUT ROWID",
)
DECODED_TABLES = ("positions", "signals")
STATE_TABLES = ("alarms", "geofence_events", "media")
LIVE_ALARMS = (OFFLINE, EQUIPMENT_MISSING)
"""Alarms that are never replaced. They depend on front-ends' beats and on outages, of which frames say nothing."""
BATCH_RECORDS = 10_000


class Outcome(IntEnum):
    """What became of the frames that a device sent in one millisecond. The highest counts."""

    READ = 0
    REJECTED = 1
    """Its rows stay, since nothing would take their place."""
    DECODED = 2


class Corrections:
    """`database` has the SCRATCH_TABLES. Only what was received in `received` is replaced."""

    def __init__(
        self, database: sqlite3.Connection, registry: SchemaRegistry, received: range, waiting: Callable[[], None]
    ) -> None:
        self._database = database
        self._registry = registry
        self._received = received
        self._waiting = waiting
        self._read_rejection = registry.reader("rejected")
        self._held: dict[str, list[bytes]] = defaultdict(list)
        self._topics = {TABLES[name].topics[0] for name in (*DECODED_TABLES, *STATE_TABLES)}

    def note_frames(self, frames: Collection[tuple[str, int]], outcome: Outcome = Outcome.READ) -> None:
        """By key and receive time."""
        self._database.executemany(
            "INSERT INTO frames VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET outcome = max(outcome, excluded.outcome)",
            ((key, at, outcome.value) for key, at in frames if at in self._received),
        )

    def add(self, topic: str, value: bytes) -> None:
        if topic == "rejected":
            record = self._read_rejection(value)
            key = device_key(record["protocol"], record["device_id"] or "")
            self.note_frames([(key, record["received_at"])], Outcome.REJECTED)
        elif topic in self._topics:
            self._held[topic].append(value)
            if len(self._held[topic]) >= BATCH_RECORDS:
                self._store(topic)

    def close(self) -> None:
        """After the last `add`."""
        for topic in list(self._held):
            self._store(topic)

    def keys(self) -> list[str]:
        return [key for (key,) in self._database.execute("SELECT DISTINCT key FROM frames")]

    def rejected(self) -> int:
        query = "SELECT count(*) FROM frames WHERE outcome = ?"
        return int(self._database.execute(query, [Outcome.REJECTED.value]).fetchone()[0])

    def install(
        self, archive: Archive, table: str, keys: Collection[str], fence_ids: Collection[str]
    ) -> tuple[int, int]:
        """Replace a table's rows in one commit.

        One test picks those to add and to remove, so a repeat changes nothing.
        """
        if table == "media":
            self._find_files(archive, keys)

        def replaced(rows: pa.Table) -> Mask:
            self._waiting()
            found = self._of_replayed_frames(rows)
            if table == "alarms":
                found &= ~_among(rows["alarm"], LIVE_ALARMS)
            elif table == "geofence_events":  # the events of a deleted fence cannot be rebuilt
                found &= _among(rows["geofence_id"], fence_ids)
            elif table == "media":
                found &= np.array([uri is not None for uri in self._uris(rows)], bool)
            return found

        def corrected() -> Iterator[pa.Table]:
            for rows in self._stored(table):
                if table == "media":
                    place = rows.column_names.index("uri")
                    rows = rows.set_column(place, rows.field(place), pa.array(self._uris(rows), pa.string()))
                yield rows.filter(replaced(rows))

        return replace(archive, table, corrected(), self._received, keys, spared=lambda rows: pa.array(~replaced(rows)))

    def _store(self, topic: str) -> None:
        values = self._held.pop(topic)
        self._database.executemany("INSERT INTO records VALUES (?, ?)", ((topic, value) for value in values))
        if topic in DECODED_TABLES:  # this also notes ships, whose positions come in the frames of a receiver
            rows = self._rows(topic, values)
            times = _receive_times(rows)
            for key, own in devices_of(rows):
                self.note_frames([(key, at) for at in times[own].tolist()], Outcome.DECODED)

    def _stored(self, table: str) -> Iterator[pa.Table]:
        found = self._database.execute("SELECT value FROM records WHERE topic = ?", TABLES[table].topics)
        while batch := found.fetchmany(BATCH_RECORDS):
            yield self._rows(table, [value for (value,) in batch])

    def _rows(self, table: str, values: Collection[bytes]) -> pa.Table:
        return Rows(self._registry, TABLES[table]).of([Message(value=value) for value in values])

    def _of_replayed_frames(self, rows: pa.Table) -> Mask:
        found, times = np.zeros(len(rows), bool), _receive_times(rows)
        query = "SELECT received_at FROM frames WHERE key = ? AND received_at BETWEEN ? AND ? AND outcome != ?"
        for key, own in devices_of(rows):
            bounds = int(times[own].min()), int(times[own].max())
            replayed = self._database.execute(query, (key, *bounds, Outcome.REJECTED.value))
            found[own] = np.isin(times[own], np.fromiter((at for (at,) in replayed), np.int64))
        return found

    def _find_files(self, archive: Archive, keys: Collection[str]) -> None:
        """Look up where the rebuilt files are stored. Only such a file gets a new row, which points to that place."""
        for rows in self._stored("media"):
            self._database.executemany("INSERT OR IGNORE INTO files VALUES (?, NULL)", zip(rows["sha256"].to_pylist()))
        delta, wanted = archive.tables["media"], RowSelection({"received_at": self._received}, keys)
        with delta.reaching():
            for rows in delta.parts.read(delta.version().parts, wanted):
                places = zip(rows["uri"].to_pylist(), rows["sha256"].to_pylist(), strict=True)
                self._database.executemany("UPDATE files SET uri = ? WHERE sha256 = ?", places)

    def _uris(self, rows: pa.Table) -> list[str | None]:
        query = "SELECT max(uri) FROM files WHERE sha256 = ?"
        return [self._database.execute(query, [each]).fetchone()[0] for each in rows["sha256"].to_pylist()]


def _receive_times(rows: pa.Table) -> np.ndarray:
    return np.asarray(rows["received_at"].cast(pa.int64()).to_numpy() // 1000)


def _among(column: pa.ChunkedArray, values: Collection[str]) -> Mask:
    return np.asarray(pc.is_in(column, pa.array(list(values), pa.string())).to_numpy())
