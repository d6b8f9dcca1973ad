"""Writing `device-state` so that it can be read back, and reading a partition's topics outside the group."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice

from confluent_kafka import Message

from runtime.headers import headers_of
from runtime.output import Output
from runtime.reader import POLL_SECONDS, Reader
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from schemas.wire import Record, WireError
from streams.table import CHANGELOG, Changelog

__all__ = ["POLL_SECONDS", "REVISION_HEADER", "PartitionHistory", "StateOutput"]

REVISION_HEADER = "revision"
MARKS_HEADER = "marks"


class StateOutput(Output):
    def write_states(
        self,
        partition: int,
        revision: int,
        states: Iterable[tuple[str, bytes | None]],
        marks: Mapping[str, bytes] | None = None,
    ) -> None:
        stamp = REVISION_HEADER, str(revision).encode()
        plain = {"headers": [stamp]}
        for key, value in states:
            extras = {"headers": [stamp, (MARKS_HEADER, marks[key])]} if marks and key in marks else plain
            self.write("device-state", value, key.encode(), partition, extras)


class PartitionHistory:
    """Reads a partition's topics. Its methods block; `waiting` is called meanwhile, and may raise to give up."""

    def __init__(self, settings: Settings, waiting: Callable[[], None]) -> None:
        self._read_state = SchemaRegistry(settings, waiting).reader("device-state")
        self._reader = Reader(settings, waiting)

    def work(self, partition: int, start: int, end: int, limit: int) -> list[tuple[int, bytes]]:
        """Up to `limit` offsets and values, from `start` and before `end`."""
        messages = islice(self._reader.messages("work", partition, range(start, end)), limit)
        return [(message.offset() or 0, message.value() or b"") for message in messages]

    def end_of_work(self, partition: int) -> int:
        return self._reader.offsets("work", partition).stop

    def changelog(self, partition: int) -> Iterator[Message]:
        return self._whole(CHANGELOG, partition)

    def value(self, partition: int, key: str, offsets: range) -> bytes | None:
        """The table's value that was written at those offsets, unless compaction has removed it."""
        entries = Changelog().entries(self._reader.messages(CHANGELOG, partition, offsets))
        return next((entry.value for entry in entries if entry.key == key), None)

    def states(self, partition: int) -> list[Record]:
        """Each device's newest state, with its `marks` if it has any. Only those are decoded; a header says which."""
        newest: dict[bytes | None, tuple[int, bytes | None, bytes | None]] = {}
        for message in self._whole("device-state", partition):
            key, headers = message.key(), dict(headers_of(message))
            stamp = headers.get(REVISION_HEADER)
            if stamp and stamp.isdigit() and len(stamp) < 20 and (key not in newest or int(stamp) >= newest[key][0]):
                newest[key] = int(stamp), message.value(), headers.get(MARKS_HEADER)
        states = []
        for _, value, marks in newest.values():
            if value:
                with suppress(WireError):
                    states.append(self._read_state(value) | ({"marks": marks} if marks else {}))
        return states

    def close(self) -> None:
        self._reader.close()

    def _whole(self, topic: str, partition: int) -> Iterator[Message]:
        """All of a partition. It waits for an open transaction, since a committed checkpoint may lie behind that."""
        offsets = range(self._reader.offsets(topic, partition).start, self._reader.written_end(topic, partition))
        return self._reader.messages(topic, partition, offsets)
