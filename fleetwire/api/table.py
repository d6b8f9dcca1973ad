"""The last record of each key of a compacted topic."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import TypeVar

from confluent_kafka import Message

from fleetwire.api.errors import Conflict
from fleetwire.api.offsets import Places
from schemas.wire import HEADER_BYTES, Reader, Record, WireError

log = logging.getLogger(__name__)

Fields = TypeVar("Fields")


class _Row:
    __slots__ = ("offset", "partition", "record", "value")

    def __init__(self, value: bytes, partition: int, offset: int) -> None:
        self.value = value
        self.record: Record | None = None
        """Empty if the value is damaged."""
        self.partition = partition
        self.offset = offset


class Table:
    """Records stay bytes until they are asked for, so following a busy topic costs little while nobody looks.

    With `max_decoded`, only so many records also stay decoded, which takes several times the memory.
    """

    def __init__(self, name: str, read: Callable[[bytes], Record], limit: int, max_decoded: int | None = None) -> None:
        self._name = name
        self._read = read
        self._limit = limit
        self._rows: dict[str, _Row] = {}
        self._current = read.current if isinstance(read, Reader) else set()
        self._max_decoded = max_decoded
        self._decoded: deque[_Row] = deque()
        self._decoding = threading.Lock()
        self.size = 0
        """The bytes of all records."""
        self.watcher: Callable[[str, bytes | None, bytes | None], None] | None = None
        """Called with each key that is taken, its old value and its new one."""

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: str) -> bool:
        return key in self._rows

    def take(self, key: str, message: Message) -> None:
        old, value = self._rows.get(key), message.value()
        if value is None:
            self._rows.pop(key, None)
        elif old or len(self._rows) < self._limit:
            self._rows[key] = _Row(value, message.partition() or 0, message.offset() or 0)
        else:
            raise ValueError(f"the table is full at {self._limit} records")
        self.size += len(value or b"") - (len(old.value) if old else 0)
        if old:
            old.record = None  # it may stay in the queue of decoded rows for long
        if self.watcher:
            self.watcher(key, old.value if old else None, value)

    def check_room(self, keys: list[str]) -> None:
        if len(self._rows) + sum(key not in self._rows for key in keys) > self._limit:
            raise Conflict(f"there can be at most {self._limit} {self._name}")

    def names(self) -> list[str]:
        """A copy of the keys, since the mirror's thread goes on writing."""
        return list(self._rows)

    def get(self, key: str) -> Record | None:
        if (row := self._rows.get(key)) is None:
            return None
        if (record := row.record) is None:
            try:
                record = row.record = self._read(row.value)
            except WireError as error:
                log.warning("skipped a record", extra={"topic": self._name, "key": key, "cause": str(error)})
                record = row.record = {}
            if self._max_decoded is not None:
                with self._decoding:
                    self._decoded.append(row)
                    if len(self._decoded) > self._max_decoded:
                        self._decoded.popleft().record = None
        return record or None

    def stored(self, key: str) -> bytes | None:
        row = self._rows.get(key)
        return None if row is None else row.value

    def skimmed(self, value: bytes | None, skim: Callable[[bytes], Fields]) -> Fields | None:
        """What a function of `schemas.skim` finds in a stored value, or None if only `get` can tell."""
        if value is None or value[:HEADER_BYTES] not in self._current:
            return None
        try:
            return skim(value)
        except (ValueError, IndexError):
            return None

    def changed_since(self, places: Places) -> Iterator[str]:
        return (key for key, row in self._rows.copy().items() if row.offset >= places[row.partition])
