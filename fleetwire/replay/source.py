"""Reading stretches of topics. It joins no group and commits nothing, so no live consumer notices."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from itertools import count

from confluent_kafka import Consumer, KafkaException, Message, TopicPartition

from fleetwire.replay.selection import Selection
from runtime import kafka
from runtime.admin import MOCK_CLUSTER_ID
from runtime.errors import SetupError
from runtime.handover import Handler, key_of, skipping_bad_record
from runtime.reader import Reader
from runtime.registry import Registry
from runtime.settings import Settings
from runtime.stranded import require_readable
from schemas.wire import Record

log = logging.getLogger(__name__)

BATCH_RECORDS = 2000
POLL_SECONDS = 0.05
MAX_REJECTED = 10_000_000

Failures = dict[int, int]
"""Raw offset to receive time, which tells the frame from another at that offset in a topic made anew."""


class Source:
    """Topics are named without the prefix of `settings`. `waiting` is called while Kafka is slow, and may raise."""

    def __init__(self, settings: Settings, waiting: Callable[[], None]) -> None:
        self._settings = settings
        self._reader = Reader(settings, waiting, group="replay", batch_records=BATCH_RECORDS)

    def close(self) -> None:
        self._reader.close()

    def offsets(self, topic: str, partition: int, since: int | None = None) -> range:
        """What is stored now, from the first record of that time or later."""
        stored = self._reader.offsets(topic, partition)
        if since is None or since <= 0 or not stored:
            return stored
        place = TopicPartition(kafka.topic_name(self._settings, topic), partition, since)
        start = self._reader.ask(topic, lambda consumer: _first_since(consumer, place))
        return stored if start is None else range(min(start, stored.stop) if start >= 0 else stored.stop, stored.stop)

    def read(self, topic: str, partition: int, offsets: range) -> Iterator[list[Message]]:
        """Batches of the records that still exist at those offsets."""
        return self._reader.batches(topic, partition, offsets, POLL_SECONDS)

    def read_all(self, topic: str, partition: int) -> Iterator[Message]:
        return self._reader.messages(topic, partition, self.offsets(topic, partition))

    def load(self, topic: str, handle: Handler) -> None:
        """Hand over each record that an Avro topic holds now. Raises SetupError if its ids are another registry's."""
        read = Registry(self._settings).reader(topic)
        for partition in self._reader.partitions(topic):
            for message in self.read_all(topic, partition):
                with skipping_bad_record(message):
                    value = message.value()
                    handle(key_of(message), None if value is None else read(value))
        require_readable(self._settings, [topic], None)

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


def _first_since(consumer: Consumer, place: TopicPartition) -> int | None:
    """The offset of the time in `place`; None from the in-memory broker, which has no index of times."""
    if (consumer.list_topics(place.topic, kafka.ATTEMPT_SECONDS).cluster_id or "").startswith(MOCK_CLUSTER_ID):
        return None
    [found] = consumer.offsets_for_times([place], kafka.ATTEMPT_SECONDS)
    if found.error:
        raise KafkaException(found.error)
    return found.offset
