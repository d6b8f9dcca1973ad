"""Finding the part of a partition that was written from some time on."""

from confluent_kafka import Consumer, KafkaException, TopicPartition

from runtime import kafka
from runtime.admin import MOCK_CLUSTER_ID
from runtime.reader import Reader
from runtime.settings import Settings


def offsets_since(reader: Reader, settings: Settings, topic: str, partition: int, since: int | None) -> range:
    """What is stored now, from the first record of that time or later."""
    stored = reader.offsets(topic, partition)
    if since is None or since <= 0 or not stored:
        return stored
    place = TopicPartition(kafka.topic_name(settings, topic), partition, since)
    start = reader.ask(topic, lambda consumer: _first_since(consumer, place))
    return stored if start is None else range(min(start, stored.stop) if start >= 0 else stored.stop, stored.stop)


def _first_since(consumer: Consumer, place: TopicPartition) -> int | None:
    """The offset of the time in `place`; None from the in-memory broker, which has no index of times."""
    if (consumer.list_topics(place.topic, kafka.ATTEMPT_SECONDS).cluster_id or "").startswith(MOCK_CLUSTER_ID):
        return None
    [found] = consumer.offsets_for_times([place], kafka.ATTEMPT_SECONDS)
    if found.error:
        raise KafkaException(found.error)
    return found.offset
