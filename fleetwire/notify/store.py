"""The role's memory, as JSON in compacted topics.

Writes reach `notify-state` in the order in which they were made, so a crash loses only the last ones. The role writes
an event's messages first, then that it has seen the event, then its place in the topic. Whatever is cut off, the event
is either on its way or read again.
"""

from collections.abc import Callable
from typing import Any

import orjson
from confluent_kafka import KafkaError, Message

from fleetwire.notify.rules import STATE
from runtime import kafka
from runtime.errors import SetupError
from runtime.settings import Settings


class Store:
    def __init__(self, settings: Settings, waiting: Callable[[], None]) -> None:
        self._settings = settings
        self._waiting = waiting
        self._failure: SetupError | None = None
        # No write may follow one that failed. The level hides librdkafka's notice of that option at every start.
        self._producer = kafka.producer(settings, {"enable.gapless.guarantee": True, "log_level": 3, "linger.ms": 20})

    def put(self, key: str, value: Any, topic: str = STATE) -> None:
        """Write a value, or with None delete the key. It returns before Kafka has the record."""
        name, data = kafka.topic_name(self._settings, topic), None if value is None else orjson.dumps(value)
        while True:
            try:
                return self._producer.produce(name, data, key, partition=0, on_delivery=self._report)
            except BufferError:
                self._waiting()
                self.check(kafka.PAUSE_SECONDS)

    def check(self, seconds: float = 0) -> None:
        """Raises SetupError once a write has failed."""
        self._producer.poll(seconds)
        if self._failure:
            raise self._failure

    def close(self, seconds: float) -> None:
        self._producer.flush(0 if self._failure else seconds)
        self._producer.purge()

    def _report(self, error: KafkaError | None, message: Message) -> None:
        if error and not self._failure:
            refusal = kafka.refusal_in(self._settings, error, message.topic(), right="Write")
            self._failure = refusal or SetupError(f"cannot write {message.topic()}: {error.str()}")
