"""Copies of compacted topics that are brought up to date when they are needed, and cost nothing in between."""

from collections.abc import Callable, Iterator
from typing import Any

import orjson
from confluent_kafka import Consumer, KafkaError, Message

from runtime import kafka
from runtime.errors import SetupError
from runtime.handover import key_of, skipping_bad_record
from runtime.reader import Partition, Reader
from runtime.settings import Settings


class Changes:
    """Reads what is new in topics since it last looked. For one thread at a time."""

    def __init__(self, settings: Settings, waiting: Callable[[], None]) -> None:
        self._settings = settings
        self._reader = Reader(settings, waiting, buffer_kbytes=1024, batch_records=500)
        self._places: dict[Partition, int] = {}
        self._partitions: dict[str, list[int]] = {}

    def partitions(self, topic: str) -> list[int]:
        """Raises SetupError at once if the topic is missing, as it may be after an upgrade."""
        name = kafka.topic_name(self._settings, topic)

        def require(client: Consumer) -> None:
            error = kafka.topic_error(self._settings, client, name)
            if error is not None and error.code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                raise SetupError(f"notifications need the topic {name}; create it with `fleetwire topics create`")

        if topic not in self._partitions:
            self._reader.ask(topic, require)
            self._partitions[topic] = self._reader.partitions(topic)
        return self._partitions[topic]

    def messages(self, topic: str) -> Iterator[Message]:
        """All that was written since the last call."""
        for number in self.partitions(topic):
            stored = self._reader.offsets(topic, number)
            start = max(stored.start, self._places.get((topic, number), 0))
            for message in self._reader.messages(topic, number, range(start, stored.stop)):
                yield message
                self._places[topic, number] = (message.offset() or 0) + 1
            self._places[topic, number] = stored.stop

    def update(self, topic: str, table: dict[str, Any]) -> bool:
        """Apply a topic's new records to a table of JSON values, kept in order of writing.

        Returns whether there were any.
        """
        changed = False
        for message in self.messages(topic):
            changed = True
            with skipping_bad_record(message):
                table.pop(key_of(message), None)
                if (value := message.value()) is not None:
                    table[key_of(message)] = orjson.loads(value)
        return changed

    def close(self) -> None:
        self._reader.close()
