"""The role's memory, as JSON in compacted topics.

Writes reach `notify-state` in the order in which they were made, so a crash loses only the last ones. The role writes
an event's messages first, then that it has seen the event, then its place in the topic. Whatever is cut off, the event
is either on its way or read again.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import orjson
from confluent_kafka import KafkaException

from fleetwire.notify.rules import STATE
from runtime.errors import SetupError
from runtime.output import Output
from runtime.settings import Settings


class Store(Output):
    def __init__(self, settings: Settings, waiting: Callable[[], None]) -> None:
        # No write may follow one that failed. The level hides librdkafka's notice of that option at every start.
        super().__init__(settings, waiting, {"enable.gapless.guarantee": True, "log_level": 3, "linger.ms": 20})

    def put(self, key: str, value: Any, topic: str = STATE) -> None:
        """Write a value, or with None delete the key. It returns before Kafka has the record."""
        with self._explained():
            self.write(topic, None if value is None else orjson.dumps(value), key.encode(), 0)

    def check(self) -> None:
        """Raises SetupError once a write has failed."""
        with self._explained():
            self._producer.poll(0)
            if self._failure is not None:
                self.confirm()

    def close(self, seconds: float) -> None:
        self._producer.flush(seconds if self._failure is None else 0)
        self._producer.purge()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except KafkaException as failure:
            error = failure.args[0] if self._failure is None else self._failure
            self._name_missing_right(error, self._failed_topic or self._prefix + STATE)
            raise SetupError(f"cannot write the state of notifications: {error.str()}") from None
