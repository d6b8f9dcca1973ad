"""Reading stretches of topics. It joins no group and commits nothing, so no live consumer notices."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from itertools import count

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from fleetwire.replay.selection import Selection
from runtime import kafka
from runtime.admin import MOCK_CLUSTER_ID
from runtime.errors import SetupError
from runtime.follower import Handler
from runtime.registry import Registry
from runtime.settings import Settings
from schemas.wire import Record

log = logging.getLogger(__name__)

BATCH_RECORDS = 2000
POLL_SECONDS = 0.05
MAX_REJECTED = 10_000_000
_HOPELESS = (
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.UNKNOWN_TOPIC_OR_PART,
    KafkaError._UNKNOWN_PARTITION,
    KafkaError._UNKNOWN_TOPIC,
)

Failures = dict[int, int]
"""Raw offset to receive time, which tells the frame from another at that offset in a topic made anew."""


class Source:
    """Topics are named without the prefix of `settings`. `waiting` is called while Kafka is slow, and may raise."""

    def __init__(self, settings: Settings, waiting: Callable[[], None]) -> None:
        self._settings = settings
        self._waiting = waiting
        self._consumer = kafka.consumer(settings, "replay", {"enable.partition.eof": True, "fetch.wait.max.ms": 20})

    def close(self) -> None:
        self._consumer.close()

    def offsets(self, topic: str, partition: int, since: int | None = None) -> range:
        """What is stored now, from the first record of that time or later."""
        name = kafka.topic_name(self._settings, topic)
        first, end = kafka.offset_range(self._consumer, name, partition)
        if since is None or since <= 0 or first == end:
            return range(first, end)
        if (self._consumer.list_topics(name, kafka.QUERY_SECONDS).cluster_id or "").startswith(MOCK_CLUSTER_ID):
            return range(first, end)  # the in-memory broker has no index of times
        start = kafka.ask_leaders(
            self._consumer, [name], lambda: self._first_since(name, partition, since), kafka.QUERY_SECONDS
        )
        return range(min(start, end) if start >= 0 else end, end)

    def _first_since(self, name: str, partition: int, since: int) -> int:
        [found] = self._consumer.offsets_for_times([TopicPartition(name, partition, since)], kafka.ATTEMPT_SECONDS)
        if found.error:
            raise KafkaException(found.error)
        return found.offset

    def read(self, topic: str, partition: int, offsets: range) -> Iterator[list[Message]]:
        """Batches of the records that still exist at those offsets."""
        if not offsets:
            return
        self._consumer.assign([TopicPartition(kafka.topic_name(self._settings, topic), partition, offsets.start)])
        ended = False
        while not ended:
            batch = []
            for message in self._consumer.consume(BATCH_RECORDS, POLL_SECONDS):
                if (error := message.error()) is None:
                    offset = message.offset() or 0
                    ended |= offset >= offsets.stop - 1
                    if offset in offsets:
                        batch.append(message)
                elif error.code() == KafkaError._PARTITION_EOF:
                    # A new leader may show an end that lags, though it never gives one as the answer to a query.
                    reached = message.offset() or 0
                    ended |= reached >= offsets.stop or reached >= self.offsets(topic, partition).stop
                elif error.fatal() or error.code() in _HOPELESS:
                    raise KafkaException(error)
                else:
                    log.warning("Kafka reported an error", extra={"cause": error.str()})
            if batch:
                yield batch
            else:
                self._waiting()
        self._consumer.unassign()

    def read_all(self, topic: str, partition: int) -> Iterator[Message]:
        for batch in self.read(topic, partition, self.offsets(topic, partition)):
            self._waiting()
            yield from batch

    def load(self, topic: str, handle: Handler) -> None:
        """Hand over each record that an Avro topic holds now."""
        read = Registry(self._settings).reader(topic)
        name = kafka.topic_name(self._settings, topic)
        found = self._consumer.list_topics(name, kafka.QUERY_SECONDS).topics[name]
        if found.error:
            raise SetupError(f"cannot read {name}: {found.error.str()}")
        for partition in found.partitions:
            for message in self.read_all(topic, partition):
                key, value = (message.key() or b"").decode(errors="replace"), message.value()
                try:
                    handle(key, None if value is None else read(value))
                except ValueError as error:
                    log.warning("skipped a record", extra={"topic": name, "key": key, "cause": str(error)})

    def failures(self, selection: Selection, partitions: Collection[int]) -> dict[tuple[str, int], Failures]:
        """By protocol and raw partition, the frames that workers could not decode."""
        found: dict[tuple[str, int], Failures] = defaultdict(dict)
        numbers = count(1)

        def note(key: str, record: Record | None) -> None:
            if record and record["raw_partition"] in partitions and selection.takes(key, record["received_at"]):
                found[record["protocol"], record["raw_partition"]][record["raw_offset"]] = record["received_at"]
                if next(numbers) > MAX_REJECTED:
                    raise SetupError(f"more than {MAX_REJECTED} frames were rejected; split the replay by --partition")

        self.load("rejected", note)
        return found
