"""Following whole topics outside any consumer group, to keep a table in memory."""

import logging
import os
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress

from confluent_kafka import Message

from runtime import kafka
from runtime.errors import SetupError
from runtime.handover import BytesHandler, Handler, Handover, Router
from runtime.health import Pulse
from runtime.memory import return_free_memory
from runtime.reader import Partition, Reader
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from runtime.shutdown import Stopped

log = logging.getLogger(__name__)

POLL_SECONDS = 0.5
METADATA_SECONDS = 30
FETCH_WAIT_MS = 1000
"""How long the broker holds an idle fetch. A start takes this long to learn that a partition is empty."""
BUFFER_KBYTES = 4096
"""Small records take several times their size while they wait in the client."""
SCHEMA_SECONDS = 0.2
MAX_HELD_BYTES = 64 * 1024 * 1024


class Follower:
    """Reads Avro topics, from their start or from their present end, and then as they grow.

    While Kafka refuses it a topic, it keeps trying, and the role is unready and names the right.
    """

    def __init__(
        self,
        settings: Settings,
        handlers: Mapping[str, Handler],
        from_start: bool = True,
        undecoded: Mapping[str, BytesHandler] | None = None,
        take: Callable[[Message], None] | None = None,
    ) -> None:
        """A topic's handler in `undecoded` gets the records that it can take, and the one in `handlers` the rest.

        `take` gets every record in their place, whatever its format.
        """
        registry = SchemaRegistry(settings, patience=SCHEMA_SECONDS)
        self._topics = list(handlers)
        self._routes = {
            kafka.topic_name(settings, topic): (registry.reader(topic), handler, (undecoded or {}).get(topic))
            for topic, handler in handlers.items()
        }
        self._reader = Reader(
            settings, lambda: self._waiting(), fetch_wait_ms=FETCH_WAIT_MS, buffer_kbytes=BUFFER_KBYTES
        )
        self._waiting: Callable[[], None] = lambda: None
        self._backlog = Handover(take or Router(self._routes).take)
        self._from_start = from_start
        self._failure: SetupError | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="follower", daemon=True)
        self.caught_up = threading.Event()

    def start(self, waiting: Callable[[], None] | None = None) -> None:
        """Returns once the starting point is fixed; `caught_up` is set when all earlier records are handled.

        `waiting` is called while Kafka is away, and may raise. Without it, this gives up after METADATA_SECONDS.
        """
        self._waiting = waiting or kafka.impatient(METADATA_SECONDS, f"cannot read {', '.join(self._routes)}")
        ranges: dict[Partition, range] = {}
        for topic in self._topics:
            for number in self._reader.partitions(topic):
                stored = self._reader.offsets(topic, number)
                ranges[topic, number] = stored if self._from_start else range(stored.stop, stored.stop)
        self._reader.follow(ranges)
        if not self._from_start:
            self.caught_up.set()
        self._thread.start()

    def wait(self, waiting: Callable[[], None] | None = None) -> None:
        """Returns once caught up. Raises SetupError if Kafka refuses a topic before that."""
        while not self.caught_up.wait(0.1):
            if self._failure:
                raise self._failure
            if waiting:
                waiting()

    def stop(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join()
        self._reader.close()

    def _run(self) -> None:
        try:
            with Pulse(f"the follower of {', '.join(self._topics)}") as pulse, suppress(Stopped):
                self._waiting = lambda: pulse.beat_until(self._stop)
                while True:
                    self._turn()
                    pulse.report(self._reader.missing_rights())
        except Exception:
            # Carrying on in silence with a table that no longer changes would admit devices that were removed.
            log.exception("cannot follow", extra={"topics": list(self._routes)})
            os._exit(1)

    def _turn(self) -> None:
        self._backlog.retry()
        if self._backlog.size > MAX_HELD_BYTES:
            self._stop.wait(POLL_SECONDS)
            self._waiting()
            return
        try:
            self._backlog.add_all(self._reader.take_quickly(POLL_SECONDS if self.caught_up.is_set() else 0.05))
        except SetupError as error:
            self._failure = error
        if not (self.caught_up.is_set() or self._reader.behind or self._backlog.size or self._reader.refusals):
            return_free_memory()
            self.caught_up.set()
