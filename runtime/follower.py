"""Following whole topics outside any consumer group, to keep a table in memory."""

import logging
import os
import threading
from collections.abc import Callable, Mapping

from confluent_kafka import OFFSET_BEGINNING, KafkaError, KafkaException, Message, TopicPartition

from runtime import kafka
from runtime.errors import SetupError
from runtime.registry import Registry
from runtime.settings import Settings
from schemas.wire import Record

log = logging.getLogger(__name__)

Handler = Callable[[str, Record | None], None]
"""Takes a key and its record, or None for a deletion. It runs on the follower's thread."""

POLL_SECONDS = 0.5
METADATA_SECONDS = 30


class Follower:
    """Reads Avro topics, from their start or from their present end, and then as they grow."""

    def __init__(self, settings: Settings, handlers: Mapping[str, Handler], from_start: bool = True) -> None:
        registry = Registry(settings)
        self._routes = {
            kafka.topic_name(settings, topic): (registry.reader(topic), handler) for topic, handler in handlers.items()
        }
        self._consumer = kafka.consumer(settings, overrides={"enable.partition.eof": from_start})
        self._from_start = from_start
        self._behind: dict[tuple[str | None, int | None], int] = {}
        """Partitions not yet read up to the end that they had at the start, with that end."""
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="follower", daemon=True)
        self.caught_up = threading.Event()

    def start(self) -> None:
        """Returns once the starting point is fixed; `caught_up` is set when all earlier records are handled."""
        try:
            places = [(topic, number) for topic in self._routes for number in self._numbers(topic)]
            ends = {place: kafka.offset_range(self._consumer, *place)[1] for place in places}
        except KafkaException as error:
            raise SetupError(f"cannot read {', '.join(self._routes)}: {error.args[0].str()}") from error
        if self._from_start:
            self._behind = dict(ends.items())
        else:
            self.caught_up.set()
        self._consumer.assign(
            [TopicPartition(*place, OFFSET_BEGINNING if self._from_start else end) for place, end in ends.items()]
        )
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join()
        self._consumer.close()

    def _numbers(self, topic: str) -> list[int]:
        for _ in range(METADATA_SECONDS * 5):  # a topic just created may not have reached this broker yet
            if partitions := self._consumer.list_topics(topic, METADATA_SECONDS).topics[topic].partitions:
                return list(partitions)
            self._stop.wait(0.2)
        raise SetupError(f"the topic {topic} does not exist; create it with `fleetwire topics create`")

    def _run(self) -> None:
        try:
            while not self._stop.is_set():
                if (message := self._consumer.poll(POLL_SECONDS)) is not None:
                    self._take(message)
        except Exception:
            # Carrying on with a table that no longer changes would admit devices that were removed.
            log.exception("cannot follow", extra={"topics": list(self._routes)})
            os._exit(1)

    def _take(self, message: Message) -> None:
        if error := message.error():
            if error.code() == KafkaError._PARTITION_EOF:
                place = message.topic(), message.partition()
                if (message.offset() or 0) >= self._behind.get(place, 0):  # a new leader's end may lag
                    self._behind.pop(place, None)
                if not self._behind:
                    self.caught_up.set()
            elif error.fatal():
                raise KafkaException(error)
            return
        read, handle = self._routes[message.topic() or ""]
        key, value = (message.key() or b"").decode(errors="replace"), message.value()
        try:
            handle(key, None if value is None else read(value))
        except ValueError as error:
            log.warning("skipped a record", extra={"topic": message.topic(), "key": key, "cause": str(error)})
