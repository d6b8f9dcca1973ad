"""Where topics begin and end, and how far consumer groups have got."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager

from aiokafka.partitioner import murmur2
from confluent_kafka import IsolationLevel, KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import OffsetSpec  # type: ignore[attr-defined]

from fleetwire.api.errors import Invalid, Unavailable
from runtime import kafka
from runtime.admin import Admin
from runtime.settings import Settings
from schemas.topics import SHARED

QUERY_SECONDS = 5
ATTEMPT_SECONDS = 3
COORDINATOR_SECONDS = 15
_COORDINATOR_MOVING = (
    KafkaError.NOT_COORDINATOR,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
)
_MAYBE_REFUSED = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError._UNKNOWN_PARTITION)
_UNSHARED = {topic.name for topic in SHARED if not topic.per_device}

Places = list[int]
"""One offset for each partition of a topic."""


def partition_of(key: str, count: int) -> int:
    """The partition of a key, as every producer chooses it."""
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

    def __init__(self, settings: Settings, partitions: int, waiting: Callable[[], None] | None = None) -> None:
        self._settings = settings
        admin = Admin(settings, waiting=waiting)
        self._client = admin.client
        self._shared_count = partitions
        self._counts = {name: len(topic.partitions) for name, topic in admin.metadata().topics.items()}

    def partitions(self, topic: str) -> int:
        """A topic that this broker does not know yet was made a moment ago, with the usual count."""
        usual = 1 if topic in _UNSHARED else self._shared_count
        return self._counts.get(kafka.topic_name(self._settings, topic)) or usual

    def starts(self, *topics: str, patience: float = QUERY_SECONDS) -> dict[str, Places]:
        return self._list(topics, OffsetSpec.earliest(), patience)  # type: ignore[no-untyped-call]

    def ends(self, *topics: str, patience: float = QUERY_SECONDS, committed: bool = False) -> dict[str, Places]:
        """With `committed`, a partition ends where its oldest open transaction begins."""
        return self._list(topics, OffsetSpec.latest(), patience, committed)  # type: ignore[no-untyped-call]

    def committed(self, group: str, topics: Sequence[str]) -> dict[str, Places]:
        """A group's offsets, which are negative where it has committed nothing.

        A consumer asks, without joining: the admin client's query crashes the process when the coordinator moves.
        """
        deadline = time.monotonic() + COORDINATOR_SECONDS
        with _answered():
            while True:
                try:
                    return self._committed_once(group, topics)
                except KafkaException as failure:
                    if failure.args[0].code() not in _COORDINATOR_MOVING or time.monotonic() > deadline:
                        raise
                time.sleep(kafka.PAUSE_SECONDS)

    def _committed_once(self, group: str, topics: Sequence[str]) -> dict[str, Places]:
        with closing(kafka.consumer(self._settings, overrides={"group.id": group})) as consumer:
            try:
                found = {topic: consumer.committed(self._parts(topic), QUERY_SECONDS) for topic in topics}
            except KafkaException as failure:
                errors = [failure.args[0], *(message.error() for message in consumer.consume(10, 0))]
                if any(each and each.code() == KafkaError.GROUP_AUTHORIZATION_FAILED for each in errors):
                    raise kafka.refusal(self._settings, "Describe", f"the group {group}") from None
                raise
            if error := next((part.error for parts in found.values() for part in parts if part.error), None):
                raise KafkaException(error)
        return {topic: [part.offset for part in parts] for topic, parts in found.items()}

    def _parts(self, topic: str) -> list[TopicPartition]:
        name = kafka.topic_name(self._settings, topic)
        return [TopicPartition(name, number) for number in range(self.partitions(topic))]

    def _list(
        self, topics: Sequence[str], which: OffsetSpec, patience: float, committed: bool = False
    ) -> dict[str, Places]:
        names = [kafka.topic_name(self._settings, topic) for topic in topics]
        level = IsolationLevel.READ_COMMITTED if committed else IsolationLevel.READ_UNCOMMITTED

        def query() -> dict[str, Places]:
            try:
                return self._list_once(topics, which, level)
            except KafkaException as error:
                if error.args[0].code() in _MAYBE_REFUSED:
                    for name in names:
                        kafka.topic_error(self._settings, self._client, name)
                raise

        with _answered():
            return kafka.ask_leaders(self._client, names, query, patience)

    def _list_once(self, topics: Sequence[str], which: OffsetSpec, level: IsolationLevel) -> dict[str, Places]:
        self._client.poll(0)  # or its log lines and errors pile up
        wanted = {part: which for topic in topics for part in self._parts(topic)}
        answers = self._client.list_offsets(wanted, isolation_level=level, request_timeout=ATTEMPT_SECONDS)
        found = {topic: [answers[part].result().offset for part in self._parts(topic)] for topic in topics}
        if any(place < 0 for places in found.values() for place in places):  # a silent leader's, given without an error
            raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
        return found


@contextmanager
def _answered() -> Iterator[None]:
    try:
        yield
    except KafkaException as error:
        raise Unavailable(f"Kafka does not answer: {error.args[0].str()}") from None
