"""Writing a batch of records and knowing that all of them are durable, before any offset is committed."""

from collections.abc import Callable, Mapping
from typing import Any, Final

from confluent_kafka import KafkaError, KafkaException, Message
from mypy_extensions import mypyc_attr

from runtime import kafka
from runtime.settings import Settings

QUEUE_KBYTES = 64 * 1024
WAIT_SECONDS = 0.5
BY_KEY: Final = -1


@mypyc_attr(allow_interpreted_subclasses=True)
class Output:
    """A producer for batches. `waiting` is called while Kafka is slow, and may raise to give up."""

    def __init__(
        self,
        settings: Settings,
        waiting: Callable[[], None] = lambda: None,
        overrides: Mapping[str, Any] | None = None,
    ) -> None:
        self._settings = settings
        self._prefix = kafka.topic_name(settings, "")
        self._waiting = waiting
        self._failure: KafkaError | None = None
        self._failed_topic = ""
        own = {
            "on_delivery": self._note,
            "delivery.report.only.error": True,
            "queue.buffering.max.kbytes": QUEUE_KBYTES,
            "linger.ms": 100,  # `confirm` sends at once
        }
        self._producer = kafka.producer(settings, own | dict(overrides or {}))

    def _note(self, error: KafkaError | None, message: Message) -> None:
        if error is not None and self._failure is None:
            self._failure, self._failed_topic = error, message.topic() or ""

    def write(
        self,
        topic: str,
        value: bytes | None,
        key: bytes | None,
        partition: int = BY_KEY,
        extras: Mapping[str, Any] | None = None,
    ) -> None:
        """Queue a record for a topic named without its prefix. `extras` are further arguments of `produce`."""
        while True:
            try:
                if extras is None:
                    self._producer.produce(self._prefix + topic, value, key, partition)
                else:
                    self._producer.produce(self._prefix + topic, value, key, partition, **extras)
                return
            except BufferError:
                self.confirm()
            except KafkaException as error:  # the producer already knows that the topic refuses it
                self._name_missing_right(error.args[0], self._prefix + topic)
                raise

    def confirm(self) -> None:
        """Return once everything written is durable. After one failure it raises for good."""
        while self._producer.flush(WAIT_SECONDS) and self._failure is None:
            self._waiting()
        if self._failure is not None:
            self._name_missing_right(self._failure, self._failed_topic)
            raise KafkaException(self._failure)

    def _name_missing_right(self, error: KafkaError, topic: str) -> None:
        if error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
            raise kafka.refusal(self._settings, "Write", f"the topic {topic}")
