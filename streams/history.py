"""Writing `device-state` so that it can be read back, and reading stretches of a partition outside the group."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, KafkaError, KafkaException, Message, TopicPartition

from runtime import kafka
from runtime.output import Output
from runtime.registry import Registry
from runtime.settings import Settings
from schemas.wire import Record, WireError

REVISION_HEADER = "revision"
POLL_SECONDS = 0.5


class StateOutput(Output):
    def write_states(self, partition: int, revision: int, states: Iterable[tuple[str, bytes | None]]) -> None:
        topic, produce = self._prefix + "device-state", self._producer.produce
        headers: Any = [(REVISION_HEADER, str(revision).encode())]
        for key, value in states:
            try:
                produce(topic, value, key, partition, headers=headers)
            except BufferError:
                self.confirm()
                produce(topic, value, key, partition, headers=headers)


class History:
    """Its methods block. `waiting` is called meanwhile, and may raise to give up."""

    def __init__(self, settings: Settings, waiting: Callable[[], None]) -> None:
        self._settings = settings
        self._waiting = waiting
        self._read_state = Registry(settings).reader("device-state")
        self._consumer = kafka.consumer(settings, overrides={"enable.partition.eof": True, "fetch.wait.max.ms": 10})

    def work(self, partition: int, start: int, end: int, limit: int) -> list[tuple[int, bytes]]:
        """Up to `limit` offsets and values, from `start` and before `end`."""
        records: list[tuple[int, bytes]] = []
        for message in self._read("work", partition, start):
            offset = message.offset() or 0
            if offset >= end or len(records) == limit:
                break
            if offset >= start:
                records.append((offset, message.value() or b""))
        return records

    def end_of_work(self, partition: int) -> int:
        return self._end(kafka.topic_name(self._settings, "work"), partition)

    def states(self, partition: int) -> list[Record]:
        """Each device's newest state. Only those are decoded; a header says which they are."""
        newest: dict[bytes | None, tuple[int, bytes | None]] = {}
        for message in self._read("device-state", partition, OFFSET_BEGINNING):
            key, value = message.key(), message.value()
            stamp = dict(message.headers() or ()).get(REVISION_HEADER)
            if stamp and stamp.isdigit() and (key not in newest or int(stamp) >= newest[key][0]):
                newest[key] = int(stamp), value
        states = []
        for _, value in newest.values():
            if value:
                with suppress(WireError):
                    states.append(self._read_state(value))
        return states

    def close(self) -> None:
        self._consumer.close()

    def _end(self, name: str, partition: int) -> int:
        return kafka.offset_range(self._consumer, name, partition, self._waiting)[1]

    def _read(self, topic: str, partition: int, start: int) -> Iterator[Message]:
        name = kafka.topic_name(self._settings, topic)
        end = self._end(name, partition)
        self._consumer.assign([TopicPartition(name, partition, start)])
        try:
            while True:
                if (message := self._consumer.poll(POLL_SECONDS)) is None:
                    self._waiting()
                elif (error := message.error()) is None:
                    yield message
                elif error.code() == KafkaError._PARTITION_EOF and (message.offset() or 0) >= end:
                    return  # an earlier end is that of a new leader, which lags for a moment
                elif error.fatal():
                    raise KafkaException(error)
        finally:
            self._consumer.unassign()
