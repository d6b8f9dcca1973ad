"""Writing a partition's checkpoint as one Kafka transaction, so that the broker refuses a former owner.

A process that is paused or cut off cannot know that its partition has moved. So each partition has one transactional
id. Whoever claims the id makes the broker abort what the earlier holder had begun, and refuse all that it sends later.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from confluent_kafka import KafkaError, KafkaException

from runtime import kafka
from runtime.errors import SetupError
from runtime.settings import Settings
from streams.history import StateOutput
from streams.table import CHANGELOG

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 60
"""After this long the broker aborts a transaction that a dead process has left open."""
ATTEMPT_SECONDS = 2
CLAIM_WARNING_ATTEMPTS = 10
TOPICS = (CHANGELOG, "device-state", "replies")
_HOPELESS = (
    KafkaError.MSG_SIZE_TOO_LARGE,
    KafkaError.RECORD_LIST_TOO_LARGE,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError._UNSUPPORTED_FEATURE,
)


class Fenced(Exception):
    """Kafka refused a checkpoint: the partition has another owner, or the transaction has timed out."""


def transactional_id(settings: Settings, partition: int) -> str:
    return kafka.topic_name(settings, f"streams.{partition}")


class FencedOutput(StateOutput):
    """One partition's transactional producer. Its methods block; once one raises `Fenced`, it is of no more use."""

    def __init__(self, settings: Settings, partition: int, waiting: Callable[[], None]) -> None:
        self._id = transactional_id(settings, partition)
        own = {
            "transactional.id": self._id,
            "transaction.timeout.ms": TIMEOUT_SECONDS * 1000,
            "delivery.report.only.error": False,  # a waiting file is found again by its offsets
        }
        super().__init__(settings, waiting, own)

    def claim(self) -> None:
        """Once this returns, every transaction of an earlier owner is committed or aborted, and no other can follow."""
        with self._explained():
            attempts = 0
            while not self._attempt(self._producer.init_transactions):
                attempts += 1
                if attempts % CLAIM_WARNING_ATTEMPTS == 0:
                    log.warning(
                        "Kafka grants no transactions yet; if it is up, check that it has as many brokers as its "
                        "transaction.state.log.replication.factor and transaction.state.log.min.isr ask for",
                        extra={"transactional_id": self._id},
                    )

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Readers of committed records see all that is written inside, or none of it."""
        with self._explained():
            self._producer.begin_transaction()
            yield
            while not self._attempt(self._producer.commit_transaction):
                pass

    def close(self) -> None:
        """Returns at once. The producer's threads end as soon as Kafka lets them."""

        def end() -> None:
            with suppress(KafkaException):
                self._producer.purge()
                self._producer.close()

        threading.Thread(target=end, name="closing", daemon=True).start()

    def _attempt(self, step: Callable[[float], None]) -> bool:
        try:
            step(ATTEMPT_SECONDS)
        except KafkaException as failure:
            if not failure.args[0].retriable():
                raise
            self._waiting()
            return False
        return True

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except KafkaException as failure:
            error: KafkaError = failure.args[0]
            if error.code() == KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED:
                ids = f"the transactional id {self._id}; grant it on the prefix {self._id.rpartition('.')[0]}."
                raise kafka.refusal(self._settings, "Write", ids) from None
            if error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                names = ", ".join(self._prefix + topic for topic in TOPICS)
                raise kafka.refusal(self._settings, "Write", f"one of the topics {names}") from None
            if error.code() in _HOPELESS:
                raise SetupError(f"Kafka refuses the transactions of {self._id}: {error.str()}") from None
            raise Fenced(error.str()) from None
