"""The newest records of a topic, read from Kafka when they are asked for. Nothing is followed or kept."""

import heapq
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from confluent_kafka import Message

from fleetwire.api.errors import Unavailable
from fleetwire.api.offsets import Offsets, Places, cursor, parse_cursor, partition_of
from fleetwire.history.readers import Readers
from runtime.reader import Reader
from runtime.settings import Settings

READERS = 4
READ_SECONDS = 10
MAX_SCANNED_RECORDS = 200_000
MAX_KEPT_BYTES = 32 * 1024 * 1024
"""This and `MAX_SCANNED_RECORDS` limit one request, and are shared among the partitions that it reads."""
FIRST_STRIDE = 100
GROWTH = 8


@dataclass(frozen=True)
class Query:
    topic: str
    limit: int
    key: str | None = None
    after: str | None = None
    before: str | None = None
    keep: Callable[[Message], bool] | None = None
    most_scanned: int | None = None
    """Fewer than `MAX_SCANNED_RECORDS`, for a look that nobody asked to wait for."""


class Page(NamedTuple):
    messages: list[Message]
    """Newest first."""
    newer: str
    """As `after`, gives what arrives from now on."""
    older: str | None
    """As `before`, gives the next page. A page can be short, or empty, and still have one."""


@dataclass
class _Scan:
    """One partition, read backwards: all that matches from `place` on is in `found`, newest first."""

    partition: int
    floor: int
    place: int
    found: list[Message] = field(default_factory=list)


class RecentRecords:
    def __init__(self, settings: Settings, offsets: Offsets) -> None:
        self._offsets = offsets
        self._readers = Readers(settings, READERS, Unavailable)

    def read(self, query: Query) -> Page:
        count = self._offsets.partitions(query.topic)
        numbers = range(count) if query.key is None else [partition_of(query.key, count)]
        starts = self._offsets.starts(query.topic)[query.topic]
        ends = self._offsets.ends(query.topic, committed=True)[query.topic]
        floors, tops = [starts[number] for number in numbers], [ends[number] for number in numbers]
        if query.after:
            floors = list(map(max, floors, parse_cursor(query.after, len(numbers))))
        if query.before:
            tops = list(map(min, tops, parse_cursor(query.before, len(numbers))))
        scans = [_Scan(*bounds) for bounds in zip(numbers, floors, tops, strict=True)]
        if unread := [scan for scan in scans if scan.place > scan.floor]:
            with self._readers.borrowed() as reader:
                for scan in unread:
                    self._fill(reader, scan, query, share=len(unread))
        merged = heapq.merge(*(scan.found for scan in scans), key=lambda message: message.timestamp()[1], reverse=True)
        messages = list(islice(merged, query.limit))
        places = _resume_places(scans, messages)
        more = any(place > floor for place, floor in zip(places, floors, strict=True))
        return Page(messages, cursor(tops), cursor(places) if more else None)

    def close(self) -> None:
        self._readers.close()

    def _range(self, reader: Reader, topic: str, partition: int, offsets: range) -> Iterator[Message]:
        self._readers.expect(topic, READ_SECONDS)
        return reader.messages(topic, partition, offsets)

    def _fill(self, reader: Reader, scan: _Scan, query: Query, share: int) -> None:
        stop = max(scan.floor, scan.place - max(query.limit, (query.most_scanned or MAX_SCANNED_RECORDS) // share))
        key, stride, room = query.key and query.key.encode(), max(query.limit, FIRST_STRIDE), MAX_KEPT_BYTES // share
        while scan.place > stop:
            start = max(stop, scan.place - stride)
            newest: deque[Message] = deque()
            resume = start
            for message in self._range(reader, query.topic, scan.partition, range(start, scan.place)):
                if (key is None or message.key() == key) and (query.keep is None or query.keep(message)):
                    newest.append(message)
                    room -= len(message)
                    while len(newest) + len(scan.found) > query.limit or (room < 0 and len(newest) > 1):
                        dropped = newest.popleft()
                        room += len(dropped)
                        resume = (dropped.offset() or 0) + 1
            scan.found += reversed(newest)
            scan.place = resume
            if resume > start or room < 0 or len(scan.found) == query.limit:
                return
            stride *= GROWTH


def _resume_places(scans: list[_Scan], shown: list[Message]) -> Places:
    """In each partition, the place just after the newest record that this page has not dealt with."""
    taken = set(map(id, shown))
    return [
        next(((left.offset() or 0) + 1 for left in scan.found if id(left) not in taken), scan.place) for scan in scans
    ]
