"""Where topics begin and end, and how far consumer groups have got."""

import time
from collections.abc import Iterable, Sequence

from aiokafka.partitioner import murmur2
from confluent_kafka import ConsumerGroupTopicPartitions, KafkaException, TopicPartition
from confluent_kafka.admin import OffsetSpec  # type: ignore[attr-defined]

from fleetwire.api.errors import Invalid, Unavailable
from runtime import kafka
from runtime.admin import Admin
from runtime.settings import Settings
from schemas.topics import SHARED

QUERY_SECONDS = 5
RETRY_SECONDS = 0.1
_UNSHARED = {topic.name for topic in SHARED if not topic.per_device}

Places = list[int]
"""One offset for each partition of a topic."""


def partition_of(key: str, count: int) -> int:
    """As every producer chooses it."""
    return int(murmur2(key.encode()) & 0x7FFFFFFF) % count


def cursor(places: Iterable[int]) -> str:
    return ".".join(map(str, places))


def parse_cursor(text: str, partitions: int) -> Places:
    parts = text.split(".")
    if len(parts) != partitions or not all(part.isascii() and part.isdigit() and len(part) < 19 for part in parts):
        raise Invalid("the cursor does not belong to this list; take it from the list's Link header")
    return [int(part) for part in parts]


class Offsets:
    """Topics are named without their prefix."""

    def __init__(self, settings: Settings, partitions: int) -> None:
        self._settings = settings
        admin = Admin(settings)
        self._client = admin.client
        self._shared_count = partitions
        self._counts = {name: len(topic.partitions) for name, topic in admin.metadata().topics.items()}

    def partitions(self, topic: str) -> int:
        """A topic that this broker does not know yet was made a moment ago, with the usual count."""
        usual = 1 if topic in _UNSHARED else self._shared_count
        return self._counts.get(kafka.topic_name(self._settings, topic)) or usual

    def starts(self, *topics: str, patience: float = QUERY_SECONDS) -> dict[str, Places]:
        return self._list(topics, OffsetSpec.earliest(), patience)  # type: ignore[no-untyped-call]

    def ends(self, *topics: str, patience: float = QUERY_SECONDS) -> dict[str, Places]:
        return self._list(topics, OffsetSpec.latest(), patience)  # type: ignore[no-untyped-call]

    def committed(self, group: str, topics: Sequence[str]) -> dict[str, Places]:
        """Negative where the group has committed nothing."""
        wanted = ConsumerGroupTopicPartitions(group, [part for topic in topics for part in self._parts(topic)])
        try:
            answer = self._client.list_consumer_group_offsets([wanted], request_timeout=QUERY_SECONDS)[group].result()
        except KafkaException as error:
            raise Unavailable(f"Kafka does not answer: {error.args[0].str()}") from None
        found = {part: part.offset for part in answer.topic_partitions}
        return {topic: [found[part] for part in self._parts(topic)] for topic in topics}

    def _parts(self, topic: str) -> list[TopicPartition]:
        name = kafka.topic_name(self._settings, topic)
        return [TopicPartition(name, number) for number in range(self.partitions(topic))]

    def _list(self, topics: Sequence[str], which: OffsetSpec, patience: float) -> dict[str, Places]:
        """Waits out a change of leader, or a new topic's first election."""
        deadline = time.monotonic() + patience
        wanted = {part: which for topic in topics for part in self._parts(topic)}
        while True:
            try:
                found = self._client.list_offsets(wanted, request_timeout=QUERY_SECONDS)
                return {topic: [found[part].result().offset for part in self._parts(topic)] for topic in topics}
            except KafkaException as error:
                if time.monotonic() + RETRY_SECONDS > deadline:
                    raise Unavailable(f"Kafka does not answer: {error.args[0].str()}") from None
                time.sleep(RETRY_SECONDS)
            finally:
                self._client.poll(0)  # or its log lines and errors pile up
