"""Topics kept in memory. A read first waits for all that Kafka holds, so replicas agree and a write is seen at once."""

import logging
import threading
from collections.abc import Callable, Mapping
from typing import NamedTuple

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from fleetwire.api.errors import Unavailable
from fleetwire.api.offsets import Offsets, Places
from runtime import kafka
from runtime.admin import CONNECT_SECONDS
from runtime.settings import Settings

log = logging.getLogger(__name__)

CATCH_UP_SECONDS = 10
POLL_SECONDS = 0.5
BATCH_RECORDS = 1000


class View(NamedTuple):
    take: Callable[[str, Message], None]
    """Given each record with its key, on the mirror's thread. It may refuse one with ValueError."""
    last: int | None = None
    """Start this many records before the end of each partition, and not at its start."""


class Mirror:
    def __init__(self, settings: Settings, offsets: Offsets, views: Mapping[str, View]) -> None:
        self._offsets = offsets
        self._views = views
        self._topics = {kafka.topic_name(settings, topic): topic for topic in views}
        self._first_ends = offsets.ends(*views, patience=CONNECT_SECONDS)
        self._places = offsets.starts(*views, patience=CONNECT_SECONDS)
        for topic, view in views.items():
            if view.last is not None:
                ranges = zip(self._places[topic], self._first_ends[topic], strict=True)
                self._places[topic] = [max(start, end - view.last) for start, end in ranges]
        self._consumer = kafka.consumer(settings, overrides={"enable.partition.eof": True})
        self._consumer.assign(
            [
                TopicPartition(name, number, offset)
                for name, topic in self._topics.items()
                for number, offset in enumerate(self._places[topic])
            ]
        )
        self._moved = threading.Condition()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mirror", daemon=True)
        self._thread.start()

    @property
    def loaded(self) -> bool:
        return self._reached(self._first_ends)

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def catch_up(self, *topics: str) -> dict[str, Places]:
        """Returns the places before which every record has been taken."""
        ends = self._offsets.ends(*topics)
        with self._moved:
            if not self._moved.wait_for(lambda: self._reached(ends), CATCH_UP_SECONDS):
                raise Unavailable(f"still reading {', '.join(topics)} from Kafka")
        return ends

    def stop(self) -> None:
        self._stop.set()
        self._thread.join()
        self._consumer.close()

    def _reached(self, ends: Mapping[str, Places]) -> bool:
        return all(place >= end for topic in ends for place, end in zip(self._places[topic], ends[topic], strict=True))

    def _run(self) -> None:
        while not self._stop.is_set():
            if (first := self._consumer.poll(POLL_SECONDS)) is None:
                continue
            for message in (first, *self._consumer.consume(BATCH_RECORDS, 0)):
                self._take(message)
            with self._moved:
                self._moved.notify_all()

    def _take(self, message: Message) -> None:
        error = message.error()
        if error and error.code() != KafkaError._PARTITION_EOF:
            if error.fatal():
                raise KafkaException(error)
            return
        topic, place = self._topics[message.topic() or ""], message.offset() or 0
        if not error:
            place += 1
            key = (message.key() or b"").decode(errors="replace")
            try:
                self._views[topic].take(key, message)
            except ValueError as fault:
                log.warning("skipped a record", extra={"topic": topic, "key": key, "cause": str(fault)})
        self._places[topic][message.partition() or 0] = place
