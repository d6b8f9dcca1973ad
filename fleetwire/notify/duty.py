"""Which of several `notify` processes sends: the one to which their consumer group gives the topic `notify-state`.

The others stand by. A process that was frozen learns only afterwards that it has been relieved, so it may repeat a few
messages. It loses none, since its successor goes on from the stored state.
"""

import logging
from collections.abc import Callable
from contextlib import closing

from confluent_kafka import OFFSET_END, Consumer, TopicPartition

from fleetwire.notify.copies import Changes
from fleetwire.notify.rules import RULES, STATE
from runtime import kafka
from runtime.settings import Settings
from runtime.shutdown import Stopped

log = logging.getLogger(__name__)

GROUP = "notify"
POLL_SECONDS = 0.5
_MEMBERSHIP = {
    "partition.assignment.strategy": "cooperative-sticky",  # a process that joins does not disturb the one on duty
    "session.timeout.ms": 10_000,
    "heartbeat.interval.ms": 1000,
}


class Duty:
    """It is held at most once. After that, close it and make another."""

    def __init__(self, settings: Settings, waiting: Callable[[], None]) -> None:
        self._settings = settings
        self._waiting = waiting
        self._answered = self._held = self._relieved = False
        with closing(Changes(settings, waiting)) as changes:
            for topic in (RULES, STATE):
                changes.partitions(topic)  # names a missing topic, for which the group would wait in silence
        self._consumer = kafka.consumer(settings, GROUP, _MEMBERSHIP)
        self._consumer.subscribe([kafka.topic_name(settings, STATE)], self._on_assign, self._on_revoke)

    def wait(self, standing_by: Callable[[], None]) -> None:
        """Return once this process is on duty. `standing_by` is called if another one is."""
        while not self._answered:
            self.check(POLL_SECONDS)
        if not self._held:
            log.info("standing by, since another process sends the notifications")
            standing_by()
        while not self._held:
            self.check(POLL_SECONDS)

    def check(self, seconds: float = 0) -> None:
        """A `waiting` callback that also raises Stopped once the duty has been lost."""
        self._waiting()
        if (message := self._consumer.poll(seconds)) is not None and (error := message.error()):
            kafka.raise_if_final(self._settings, error, message.topic(), GROUP)
        if self._relieved:
            raise Stopped

    def close(self) -> None:
        self._consumer.close()

    def _on_assign(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        consumer.incremental_assign([TopicPartition(each.topic, each.partition, OFFSET_END) for each in partitions])
        consumer.pause(partitions)
        self._answered = True
        self._held |= any(each.partition == 0 for each in partitions)

    def _on_revoke(self, _: Consumer, partitions: list[TopicPartition]) -> None:
        self._relieved |= any(each.partition == 0 for each in partitions)
