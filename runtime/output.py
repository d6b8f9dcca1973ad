"""Writing a batch of records and knowing that all of them are durable, before any offset is committed."""

from collections.abc import Callable
from typing import Final

from confluent_kafka import KafkaError, KafkaException, Message
from mypy_extensions import mypyc_attr

from runtime import kafka
from runtime.settings import Settings

QUEUE_KBYTES = 64 * 1024
WAIT_SECONDS = 0.5
BY_KEY: Final = -1


@mypyc_attr(allow_interpreted_subclasses=True)
class Output:
    """`waiting` is called while Kafka is slow; it may raise to give up."""

    def __init__(self, settings: Settings, waiting: Callable[[], None] = lambda: None) -> None:
        self._prefix = kafka.topic_name(settings, "")
        self._waiting = waiting
        self._failure: KafkaError | None = None
        self._producer = kafka.producer(
            settings,
            {
                "on_delivery": self._note,
                "delivery.report.only.error": True,
                "queue.buffering.max.kbytes": QUEUE_KBYTES,
                "linger.ms": 100,  # `confirm` sends at once
            },
        )

    def _note(self, error: KafkaError | None, _: Message) -> None:
        self._failure = self._failure or error

    def write(self, topic: str, value: bytes | None, key: bytes | None, partition: int = BY_KEY) -> None:
        """Queue a record for a topic named without its prefix."""
        while True:
            try:
                self._producer.produce(self._prefix + topic, value, key, partition)
                return
            except BufferError:
                self.confirm()

    def confirm(self) -> None:
        """Return once everything written is durable. After one failure it raises for good."""
        while self._producer.flush(WAIT_SECONDS) and not self._failure:
            self._waiting()
        if self._failure:
            raise KafkaException(self._failure)
