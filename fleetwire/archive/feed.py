"""One table's records, from Kafka's delivery to their commit."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from confluent_kafka import Message
from prometheus_client import Counter

from fleetwire.archive.delta import Advance, Delta
from fleetwire.archive.rows import Rows
from runtime.registry import SchemaRegistry

log = logging.getLogger(__name__)

CONVERT_RECORDS = 5000
CONVERT_BYTES = 4 * 2**20
"""Records become columns in batches, which is quicker, and then take less memory."""

ROWS = Counter("fleetwire_archive_rows", "Rows committed.", ["table"])
EXPIRED = Counter(
    "fleetwire_archive_expired_records", "Records that Kafka deleted before they were archived.", ["topic"]
)
SKIPPED = Counter("fleetwire_archive_skipped_records", "Records that could not be read.", ["topic"])


@dataclass
class Place:
    """How far a partition has got."""

    topic: str
    """Without its prefix."""
    partition: int
    transaction_id: str
    committed: int | None
    """The offset that the table has, or None."""
    next: int
    expired: int = 0
    """Records before `next` that were lost to Kafka's retention since the last commit."""


class Feed:
    """The records in hand for one table. `first_offset` asks Kafka for the oldest that a partition still holds."""

    def __init__(self, delta: Delta, registry: SchemaRegistry, first_offset: Callable[[Place], int]) -> None:
        self.delta = delta
        self._rows = Rows(registry, delta.table)
        self._first_offset = first_offset
        self.places: list[Place] = []
        self._messages: list[Message] = []
        self._tables: list[pa.Table] = []
        self._message_bytes = self._table_bytes = self._skipped = 0
        self.waiting_since: float | None = None
        """When the oldest record in hand was taken."""
        self.oldest_ms: int | None = None
        """The earliest timestamp of a record in hand."""
        ROWS.labels(delta.table.name)
        for topic in delta.table.topics:
            EXPIRED.labels(topic), SKIPPED.labels(topic)

    def begin(self, places: list[Place]) -> None:
        """Forget what is not committed."""
        self._clear()
        self.places = places
        for place in places:
            first = self._first_offset(place)
            if place.committed is None:
                place.next = first
            elif first > place.next:
                place.expired, place.next = first - place.next, first

    def add(self, place: Place, messages: list[Message]) -> None:
        """Consecutive records of one partition."""
        start, end = messages[0].offset() or 0, (messages[-1].offset() or 0) + 1
        if end - place.next > len(messages):  # a gap, which another program's transactions also leave
            first = self._first_offset(place)
            delivered = sum(place.next <= (message.offset() or 0) < first for message in messages)
            place.expired += max(0, min(first, end) - place.next - delivered)
        elif start < place.next:
            log.warning("a partition has become shorter, and is read again", extra=_fields(place))
        place.next = end
        if self.waiting_since is None:
            self.waiting_since = time.monotonic()
        self.oldest_ms = min(self.oldest_ms or 2**63, messages[0].timestamp()[1])
        self._messages += messages
        self._message_bytes += sum(map(len, messages))
        if len(self._messages) >= CONVERT_RECORDS or self._message_bytes >= CONVERT_BYTES:
            self._convert()

    @property
    def size(self) -> int:
        return self._table_bytes + self._message_bytes

    def commit(self) -> None:
        """Commit the rows and the offsets together. After an error, call `begin` again."""
        moved = [place for place in self.places if place.next != place.committed]
        if not moved:
            return
        self._convert()
        with self.delta.reaching():
            parts = self.delta.parts.write_by_day(pa.concat_tables(self._tables)) if self._tables else []
        lost = [_fields(place) | {"records": place.expired} for place in moved if place.expired]
        advances = {place.transaction_id: Advance(place.committed, place.next) for place in moved}
        self.delta.commit(parts, advances=advances, note={"expired": lost} if lost else None)
        for each in lost:
            log.error("Kafka deleted records before they were archived, so the archive has a gap", extra=each)
        for place in moved:
            EXPIRED.labels(place.topic).inc(place.expired)
            place.committed, place.expired = place.next, 0
        ROWS.labels(self.delta.table.name).inc(sum(part.rows for part in parts))
        SKIPPED.labels(self.delta.table.topics[0]).inc(self._skipped)
        self._clear()

    def _convert(self) -> None:
        if rows := self._rows.of(self._messages):
            self._tables.append(rows)
            self._table_bytes += rows.nbytes
        self._skipped += len(self._messages) - len(rows)
        self._messages, self._message_bytes = [], 0

    def _clear(self) -> None:
        self._messages, self._tables = [], []
        self._message_bytes = self._table_bytes = self._skipped = 0
        self.waiting_since = self.oldest_ms = None


def _fields(place: Place) -> dict[str, Any]:
    return {"topic": place.topic, "partition": place.partition, "offset": place.next}
