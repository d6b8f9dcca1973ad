"""Where in a partition a range of device time can lie. No record is written long before its device time."""

from confluent_kafka import TopicPartition

from decoders.events import CLOCK_LEAD_MS
from runtime import kafka
from runtime.clock import now_ms
from runtime.reader import Reader
from runtime.settings import Settings

SERVER_SKEW_MS = 3_600_000
"""How far the clock that stamps a Kafka record may be behind the clock that received its frame."""


def from_time(settings: Settings, reader: Reader, topic: str, number: int, offsets: range, since: int) -> range:
    """The offsets without those written too early for `since`. The end stays, as a backlog may arrive at any time."""

    def first_at(time: int) -> int:
        """Negative if no record is that late."""
        place = TopicPartition(kafka.topic_name(settings, topic), number, time)
        [found] = reader.ask(topic, lambda client: client.offsets_for_times([place], kafka.ATTEMPT_SECONDS))
        return offsets.start if found.error else found.offset

    first = first_at(max(0, since - CLOCK_LEAD_MS - SERVER_SKEW_MS))
    if first < 0:
        first = offsets.start if first_at(0) < 0 else offsets.stop  # the in-memory broker finds none for any time
    return range(min(max(offsets.start, first), offsets.stop), offsets.stop)


def complete_from(reader: Reader, topic: str, number: int, stored: range) -> int:
    """The device time from which none of the records that Kafka has deleted can date."""
    oldest = list(reader.messages(topic, number, stored[:1]))
    return (oldest[0].timestamp()[1] if oldest else now_ms()) + CLOCK_LEAD_MS + 1
