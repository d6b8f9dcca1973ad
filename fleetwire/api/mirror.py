"""Topics kept in memory. A read first waits for all that Kafka holds, so replicas agree and a write is seen at once.

Only committed records are taken, and an open transaction holds back all that follows it in its partition. One whose
process has died stays open for a while. Reads then go ahead without it, after a look past it for the API's own
deletions, which are outside any transaction and so certain.
"""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from typing import NamedTuple

from confluent_kafka import Message

from fleetwire.api.errors import Unavailable
from fleetwire.api.offsets import Offsets, Places
from fleetwire.api.publisher import OWN_DELETION
from runtime import kafka, registry
from runtime.admin import CONNECT_SECONDS
from runtime.follower import MAX_HELD_BYTES
from runtime.handover import Handover, key_of
from runtime.headers import headers_of
from runtime.health import Pulse
from runtime.reader import Partition, Reader
from runtime.settings import Settings
from runtime.shutdown import Stopped

log = logging.getLogger(__name__)

CATCH_UP_SECONDS = 10
TRANSACTION_SECONDS = 0.5
"""A read waits this long for an open transaction to end."""
POLL_SECONDS = 0.5
FETCH_WAIT_MS = 1000
BATCH_RECORDS = 1000


class View(NamedTuple):
    take: Callable[[str, Message], None]
    """Given each record with its key, one at a time. It may refuse one with ValueError."""
    last: int | None = None
    """Start this many records before the end of each partition, and not at its start."""
    start: Places | None = None
    """Start at these offsets, or at the oldest record after them."""


class Mirror:
    def __init__(
        self,
        settings: Settings,
        offsets: Offsets,
        views: Mapping[str, View],
        waiting: Callable[[], None] | None = None,
        upkeep: Callable[[Callable[[], None]], None] = lambda _: None,
        *,
        vital: bool = True,
    ) -> None:
        """Once the topics are read, `upkeep` runs between batches. It gets a function to call while it takes long.

        A missing right makes the process unready only if the mirror is `vital`. Otherwise the topics that may be read
        count as all of them.
        """
        self._vital = vital
        self._upkeep = upkeep
        self._kept_up = False
        self._settings = settings
        self._offsets = offsets
        self._views = views
        self._waiting = waiting or kafka.impatient(CONNECT_SECONDS, f"cannot read {', '.join(views)}")
        self._reader = Reader(
            settings, lambda: self._waiting(), fetch_wait_ms=FETCH_WAIT_MS, batch_records=BATCH_RECORDS
        )
        self._reader.follow(dict(self._first_ranges()))
        self._backlog = Handover(self._apply)
        self._looked_until: dict[Partition, int] = {}
        """How far each partition has been searched for deletions behind an open transaction."""
        self._deleted_ahead: dict[tuple[Partition, bytes | None], int] = {}
        """The offsets of the deletions found there. Earlier records of their keys are no longer taken."""
        self._looking = threading.Lock()
        self._moved = threading.Condition()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mirror", daemon=True)
        self._thread.start()

    @property
    def loaded(self) -> bool:
        return self._kept_up

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def catch_up(self, *topics: str) -> dict[str, Places]:
        """Wait until all that Kafka holds of these topics is taken, and return the offsets reached."""
        ends = written = self._offsets.ends(*topics)
        held_back = any(self._looked_until.get(place, 0) > self._reader.places[place] for place, _ in _each(written))
        if not self._wait_for(written, 0 if held_back else TRANSACTION_SECONDS):
            ends = self._offsets.ends(*topics, committed=True)
            if not self._wait_for(ends, CATCH_UP_SECONDS):
                raise Unavailable(self._refusal(ends) or f"still reading {', '.join(topics)} from Kafka")
            self._take_deletions_before(written)
        if any(self._backlog.holds(kafka.topic_name(self._settings, topic)) for topic in topics):
            raise Unavailable(registry.failing() or "waiting for the schema registry")
        return ends

    def stop(self) -> None:
        self._stop.set()
        self._thread.join()
        self._reader.close()

    def _first_ranges(self) -> Iterator[tuple[Partition, range]]:
        for topic, view in self._views.items():
            for number in range(self._offsets.partitions(topic)):
                stored = self._reader.offsets(topic, number)
                if view.start:
                    stored = range(max(stored.start, view.start[number]), stored.stop)
                yield (topic, number), stored if view.last is None else stored[max(0, len(stored) - view.last) :]

    def _wait_for(self, ends: Mapping[str, Places], seconds: float) -> bool:
        with self._moved:
            self._moved.wait_for(lambda: self._reached(ends) or self._refusal(ends), seconds)
        return self._reached(ends)

    def _reached(self, ends: Mapping[str, Places]) -> bool:
        return all(self._reader.places[place] >= end for place, end in _each(ends))

    def _refusal(self, ends: Mapping[str, Places]) -> str | None:
        return next(filter(None, (self._reader.refusals.get(place) for place, _ in _each(ends))), None)

    def _take_deletions_before(self, written: Mapping[str, Places]) -> None:
        waiting = kafka.impatient(CATCH_UP_SECONDS, "cannot read past an open transaction")
        with self._looking:
            for place, end in _each(written):
                if unseen := range(max(self._reader.places[place], self._looked_until.get(place, 0)), end):
                    with closing(Reader(self._settings, waiting, committed=False)) as reader:
                        for message in reader.messages(*place, unseen):
                            if message.value() is None and OWN_DELETION in headers_of(message):
                                self._delete_ahead(place, message)
                    self._looked_until[place] = end

    def _delete_ahead(self, place: Partition, deletion: Message) -> None:
        offset = deletion.offset() or 0
        with self._moved:
            if offset >= self._reader.places[place]:
                self._deleted_ahead[place, deletion.key()] = offset
                self._backlog.add(deletion)

    def _run(self) -> None:
        try:
            with Pulse("the mirror of the topics") as pulse, suppress(Stopped):
                self._waiting = lambda: pulse.beat_until(self._stop)
                while True:
                    self._turn()
                    pulse.report(self._reader.missing_rights() if self._vital else None)
        except Exception:
            log.exception("cannot follow", extra={"topics": list(self._views)})

    def _turn(self) -> None:
        with self._moved:
            self._moved.notify_all()
            self._backlog.retry()
        if all(not self._vital and place in self._reader.refusals for place in self._reader.behind):
            self._upkeep(self._waiting)
            self._kept_up = True
        if self._backlog.size > MAX_HELD_BYTES:
            self._stop.wait(POLL_SECONDS)
            self._waiting()
            return
        with suppress(kafka.Refused):  # the reader keeps it until the right is back
            for message in self._reader.take(POLL_SECONDS):
                with self._moved:
                    if not (self._deleted_ahead and self._is_deleted(message)):
                        self._backlog.add(message)

    def _is_deleted(self, message: Message) -> bool:
        key = self._reader.partition_of(message), message.key()
        if (message.offset() or 0) < self._deleted_ahead.get(key, 0):
            return True
        self._deleted_ahead.pop(key, None)
        return False

    def _apply(self, message: Message) -> None:
        self._views[self._reader.partition_of(message)[0]].take(key_of(message), message)


def _each(ends: Mapping[str, Places]) -> Iterator[tuple[Partition, int]]:
    return (((topic, number), end) for topic, places in ends.items() for number, end in enumerate(places))
