"""The last record of each key of a compacted topic."""

import logging
from collections.abc import Callable, Iterator

from confluent_kafka import Message

from fleetwire.api.errors import Conflict
from fleetwire.api.offsets import Places
from schemas.wire import Record, WireError

log = logging.getLogger(__name__)


class _Row:
    __slots__ = ("offset", "partition", "size", "value")

    def __init__(self, value: bytes, partition: int, offset: int) -> None:
        self.value: bytes | Record | None = value
        self.size = len(value)
        self.partition = partition
        self.offset = offset


class Table:
    """Records stay bytes until they are asked for, so following a busy topic costs little while nobody looks."""

    def __init__(self, name: str, read: Callable[[bytes], Record], limit: int) -> None:
        self._name = name
        self._read = read
        self._limit = limit
        self._rows: dict[str, _Row] = {}
        self.size = 0
        """The bytes of all records."""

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
        self.size += len(value or b"") - (old.size if old else 0)

    def check_room(self, keys: list[str]) -> None:
        if len(self._rows) + sum(key not in self._rows for key in keys) > self._limit:
            raise Conflict(f"there can be at most {self._limit} {self._name}")

    def names(self) -> list[str]:
        """A copy of the keys, since the mirror's thread goes on writing."""
        return list(self._rows)

    def get(self, key: str) -> Record | None:
        if (row := self._rows.get(key)) is None:
            return None
        value = row.value
        if isinstance(value, bytes):
            try:
                value = self._read(value)
            except WireError as error:
                log.warning("skipped a record", extra={"topic": self._name, "key": key, "cause": str(error)})
                value = None
            row.value = value
        return value

    def changed_since(self, places: Places) -> Iterator[str]:
        return (key for key, row in self._rows.copy().items() if row.offset >= places[row.partition])
