"""Creating the topics and checking that they fit together."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import wait

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient
from confluent_kafka.admin._metadata import ClusterMetadata
from confluent_kafka.cimpl import NewTopic

from runtime import kafka
from runtime.errors import SetupError
from runtime.settings import Settings
from schemas.topics import Topic

log = logging.getLogger(__name__)

CONNECT_SECONDS = 60
MOCK_CLUSTER_ID = "mockCluster"
_REFUSALS = (KafkaError._AUTHENTICATION, KafkaError._SSL)


class Admin:
    """`waiting` is called while Kafka is slow, and may raise."""

    def __init__(
        self, settings: Settings, patience: float = CONNECT_SECONDS, waiting: Callable[[], None] | None = None
    ) -> None:
        self._waiting = waiting or (lambda: None)
        self._settings = settings
        self._patience = patience
        self._last_error: KafkaError | None = None
        own = {"error_cb": self._note, "log_level": 2, "allow.auto.create.topics": False}
        try:
            self.client = AdminClient(kafka.client_config(settings) | own)
        except KafkaException as error:
            raise SetupError(f"the Kafka settings are refused: {error.args[0].str()}") from error

    def _note(self, error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._last_error = error

    def metadata(self) -> ClusterMetadata:
        deadline = time.monotonic() + self._patience
        while True:
            self._waiting()
            try:
                return self.client.list_topics(timeout=min(2, self._patience))
            except KafkaException as error:
                self.client.poll(0)
                cause = self._last_error or error.args[0]
                if cause.code() in _REFUSALS or time.monotonic() > deadline:
                    servers = kafka.bootstrap_servers(self._settings)
                    raise SetupError(f"cannot reach Kafka at {servers}: {cause.str()}") from error

    def ensure_topics(self, topics: Sequence[Topic]) -> int:
        """Create what is missing, and return the partition count that all per-device topics share."""
        table = {kafka.topic_name(self._settings, topic.name): topic for topic in topics}
        deadline = time.monotonic() + self._patience
        while True:
            cluster = self.metadata()
            counts = {name: len(found.partitions) for name, found in cluster.topics.items() if found.partitions}
            shared = _shared_count({name: counts[name] for name in table if name in counts and table[name].per_device})
            missing = {name: topic for name, topic in table.items() if name not in counts}
            if not missing:
                return shared or self._settings.partitions
            if not (cluster.cluster_id or "").startswith(MOCK_CLUSTER_ID):
                # A topic that the user may not see is left out of the list, as if it were missing.
                kafka.topic_error(self._settings, self.client, next(iter(missing)))
            if time.monotonic() > deadline:
                raise SetupError(
                    f"topics are missing: {', '.join(missing)}; create them with `fleetwire topics create`"
                )
            if self._settings.create_topics:
                self._create(missing, shared or self._settings.partitions, cluster)
            time.sleep(0.1)

    def _create(self, topics: dict[str, Topic], partitions: int, cluster: ClusterMetadata) -> None:
        if (cluster.cluster_id or "").startswith(MOCK_CLUSTER_ID):
            # The in-memory broker creates a topic when a producer asks about it, and in no other way.
            asker = kafka.producer(self._settings)
            for name in topics:
                asker.list_topics(name, timeout=self._patience)
            return
        replicas = self._settings.replication or min(3, len(cluster.brokers))
        in_sync = {"min.insync.replicas": str(min(2, replicas))}
        wanted = [
            NewTopic(name, partitions if topic.per_device else 1, replicas, config=topic.config | in_sync)
            for name, topic in topics.items()
        ]
        for name, creation in self.client.create_topics(wanted).items():
            while wait([creation], 1).not_done:
                self._waiting()
            try:
                creation.result()
            except KafkaException as error:
                if error.args[0].code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                    refusal = kafka.refusal(self._settings, "Create", "it")
                    raise kafka.Refused(f"cannot create the topic {name}: {refusal}") from error
                if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                    raise SetupError(f"cannot create the topic {name}: {error.args[0].str()}") from error


def _shared_count(counts: dict[str, int]) -> int | None:
    if not counts:
        return None
    usual = Counter(counts.values()).most_common(1)[0][0]
    if odd := [f"{name} has {count}" for name, count in counts.items() if count != usual]:
        raise SetupError(
            f"partition counts differ: most topics have {usual}, but {', '.join(odd)}. A device must have the same "
            f"partition number on every topic. If such a topic is empty, delete it and run `fleetwire topics create`; "
            'otherwise follow "Adding partitions" in docs/operations.md'
        )
    return usual
