"""Reading partitions outside any consumer group. Unless told otherwise, it sees only committed records.

A range of offsets has been read when a record at or beyond its last offset has arrived, or Kafka reports an end there.
The report is needed since the last offsets may hold no record: transaction markers, aborted or compacted records.
An end reported before that is checked with the leader. A new leader reports one that lags, though it never gives it as
the answer to a query, and an open transaction holds the end back: reading goes on. A topic made anew is truly shorter.
A range that begins before the oldest record is read from that record.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from runtime import kafka
from runtime.errors import SetupError
from runtime.settings import Settings

BATCH_RECORDS = 2000
POLL_SECONDS = 0.2
NEW_TOPIC_SECONDS = 30
"""A topic just created may take this long to reach every broker."""
_MISSING = (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError._UNKNOWN_PARTITION, KafkaError._UNKNOWN_TOPIC)

Partition = tuple[str, int]
"""A topic, named without its prefix, and a partition's number."""
Answer = TypeVar("Answer")


class Reader:
    """For one thread and one reading at a time. Topics are named without their prefix.

    No method gives up while Kafka is away; `waiting` is called meanwhile, and may raise. A missing right raises
    `kafka.Refused`. The broker holds an idle fetch for `fetch_wait_ms`, which delays the report of an end as long.
    """

    def __init__(
        self,
        settings: Settings,
        waiting: Callable[[], None] = lambda: None,
        *,
        committed: bool = True,
        group: str = "reader",
        fetch_wait_ms: int = 10,
        batch_records: int = BATCH_RECORDS,
        buffer_kbytes: int = 16 * 1024,
    ) -> None:
        self._settings = settings
        self._waiting = waiting
        self._group = group
        self._batch_records = batch_records
        self._prefix = kafka.topic_name(settings, "")
        self._consumer = kafka.consumer(
            settings,
            group,
            {
                "isolation.level": "read_committed" if committed else "read_uncommitted",
                "enable.partition.eof": True,
                "fetch.wait.max.ms": fetch_wait_ms,
                "queued.max.messages.kbytes": buffer_kbytes,
            },
        )
        self.places: dict[Partition, int] = {}
        """For each followed partition, the offset before which every record has been taken."""
        self.behind: dict[Partition, int] = {}
        """The followed partitions whose range has not been read yet, with its end. Kafka may refuse an empty one."""
        self.refusals: dict[Partition, str] = {}
        """The followed partitions that Kafka refuses at present, with the missing right."""

    def partitions(self, topic: str) -> list[int]:
        def numbers() -> list[int]:
            name = self._prefix + topic
            if not (found := self._consumer.list_topics(name, kafka.REFRESH_SECONDS).topics[name].partitions):
                raise KafkaException(KafkaError(KafkaError._UNKNOWN_TOPIC))
            return sorted(found)

        return self.ask(topic, lambda _: numbers())

    def offsets(self, topic: str, partition: int) -> range:
        """What is stored and settled now: it ends where the oldest open transaction begins."""
        return range(*self._watermarks(self._consumer, topic, partition))

    def written_end(self, topic: str, partition: int) -> int:
        """The offset after the last record, counting those of open transactions."""
        return self._watermarks(self._uncommitted, topic, partition)[1]

    def messages(self, topic: str, partition: int, offsets: range) -> Iterator[Message]:
        """The records that still exist at those offsets. Waits for the outcome of an open transaction among them."""
        for batch in self.batches(topic, partition, offsets):
            yield from batch

    def batches(
        self, topic: str, partition: int, offsets: range, seconds: float = POLL_SECONDS
    ) -> Iterator[list[Message]]:
        if not offsets:
            return
        self.follow({(topic, partition): offsets})
        places = self.places
        try:
            while self.behind:
                if batch := [message for message in self.take(seconds) if message.offset() in offsets]:
                    yield batch
        finally:
            if self.places is places:  # an abandoned reading may be collected after the next has begun
                self.follow({})

    def follow(self, ranges: Mapping[Partition, range]) -> None:
        """Let `take` read these partitions from the start of their ranges, and on beyond the ends."""
        self.places = {place: offsets.start for place, offsets in ranges.items()}
        self.behind = {place: offsets.stop for place, offsets in ranges.items()}
        self.refusals = {}
        if ranges:
            self._consumer.assign([self._position(place) for place in ranges])
        else:
            self._consumer.unassign()

    def take(self, seconds: float = POLL_SECONDS) -> Iterator[Message]:
        """One batch of the followed partitions. It may be called again after a refusal, until the right is back."""
        batch = self._poll(seconds)
        yield from self._one_by_one(batch)
        self._pass_markers(batch)

    def take_quickly(self, seconds: float = POLL_SECONDS) -> Iterator[Message]:
        """Like `take`, but `places` may move only at the end of the batch, which costs less for each record."""
        batch = self._poll(seconds)
        if [message for message in batch if message.error() is not None]:
            yield from self._one_by_one(batch)
            return
        yield from batch
        for message in _last_of_each(batch):
            self._advance(self.partition_of(message), (message.offset() or 0) + 1)

    def _poll(self, seconds: float) -> list[Message]:
        self._waiting()
        if (first := self._consumer.poll(seconds)) is None:
            return []
        return [first, *self._consumer.consume(self._batch_records - 1, 0)]

    def _pass_markers(self, batch: list[Message]) -> None:
        """Move the places past transaction markers, which Kafka would otherwise report only a fetch later."""
        places = [place for place in map(self.partition_of, _last_of_each(batch)) if place in self.places]
        for place, found in zip(places, self._consumer.position(list(map(self._position, places))), strict=True):
            if found.offset > self.places[place]:
                self._advance(place, found.offset)

    def _one_by_one(self, batch: list[Message]) -> Iterator[Message]:
        refusal = None
        for message in batch:
            place = self.partition_of(message)
            if (error := message.error()) is None:
                yield message
                self._advance(place, (message.offset() or 0) + 1)
            elif error.code() == KafkaError._PARTITION_EOF:
                self._advance(place, message.offset() or 0)
                self._check_end(place)
            elif error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:  # a reader never joins its group
                try:
                    kafka.raise_if_final(self._settings, error, message.topic())
                except kafka.Refused as refused:
                    refusal = refused
                    self._note_refusal(place, refused)
                if error.code() in _MISSING:
                    self._check_end(place)
        if refusal:
            raise refusal

    def missing_rights(self) -> str | None:
        return "; ".join(sorted(set(self.refusals.values()))) or None

    def partition_of(self, message: Message) -> Partition:
        return (message.topic() or "").removeprefix(self._prefix), message.partition() or 0

    def ask(self, topic: str, query: Callable[[Consumer], Answer], client: Consumer | None = None) -> Answer:
        """Repeat a query about a topic until it is answered."""
        asked, name = self._consumer if client is None else client, self._prefix + topic
        missing_at = time.monotonic() + NEW_TOPIC_SECONDS

        def diagnose() -> None:
            nonlocal missing_at
            self._waiting()
            error = kafka.topic_error(self._settings, asked, name)
            if error is None or error.code() not in _MISSING:
                missing_at = time.monotonic() + NEW_TOPIC_SECONDS
            elif time.monotonic() > missing_at:
                raise SetupError(f"the topic {name} does not exist; create it with `fleetwire topics create`")
            self._waiting()

        return kafka.ask_leaders(asked, [name], lambda: query(asked), kafka.QUERY_SECONDS, diagnose)

    def close(self) -> None:
        self.places = {}
        self._consumer.close()
        if "_uncommitted" in vars(self):
            self._uncommitted.close()

    @cached_property
    def _uncommitted(self) -> Consumer:
        """Only asks for offsets, which a consumer does at its own isolation level."""
        return kafka.consumer(self._settings, self._group, {"isolation.level": "read_uncommitted"})

    def _watermarks(self, client: Consumer, topic: str, partition: int) -> tuple[int, int]:
        if client is not self._consumer:
            client.poll(0)  # or its log lines and errors pile up
        place = TopicPartition(self._prefix + topic, partition)
        return self.ask(topic, lambda asked: asked.get_watermark_offsets(place, kafka.ATTEMPT_SECONDS), client)

    def _position(self, place: Partition) -> TopicPartition:
        return TopicPartition(self._prefix + place[0], place[1], self.places[place])

    def _advance(self, place: Partition, offset: int) -> None:
        self.places[place] = offset
        if self.refusals:
            self.refusals.pop(place, None)
        if self.behind and offset >= self.behind.get(place, offset + 1):
            del self.behind[place]

    def _check_end(self, place: Partition) -> None:
        if place in self.behind and self.places[place] >= self.written_end(*place):
            del self.behind[place]

    def _note_refusal(self, place: Partition, refusal: kafka.Refused) -> None:
        if place in self.places and place not in self.refusals:
            self.refusals[place] = str(refusal)
            with suppress(KafkaException):  # after a seek the end is reported anew, which shows that the right is back
                self._consumer.seek(self._position(place))


def _last_of_each(batch: list[Message]) -> Iterable[Message]:
    """The last record of each partition."""
    return {(message.topic(), message.partition()): message for message in batch}.values()
