"""Creating the topics and checking that they fit together."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from typing import Any, NamedTuple

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient, ConfigResource, ConfigSource, ResourceType  # type: ignore[attr-defined]
from confluent_kafka.admin._metadata import ClusterMetadata

from runtime import kafka
from runtime.errors import SetupError
from runtime.new_topics import Request
from runtime.settings import Settings
from runtime.topic_settings import Fault, Found, faults, listed
from schemas.topics import Topic

log = logging.getLogger(__name__)

CONNECT_SECONDS = 60
MOCK_CLUSTER_ID = "mockCluster"
DESCRIBE_ATTEMPTS = 3
_REFUSALS = (KafkaError._AUTHENTICATION, KafkaError._SSL)


class Review(NamedTuple):
    faults: list[Fault]
    unread: str | None
    """Why the settings of some topics could not be checked."""


class Admin:
    """Creates and checks topics. `waiting` is called while Kafka is slow, and may raise."""

    def __init__(
        self, settings: Settings, patience: float = CONNECT_SECONDS, waiting: Callable[[], None] | None = None
    ) -> None:
        self._waiting = waiting or (lambda: None)
        self._settings = settings
        self._patience = patience
        self._last_error: KafkaError | None = None
        # It takes the options of producers and consumers too, so that a wrong value is refused here, by name.
        own = {"error_cb": self._note, "log_level": 2, "allow.auto.create.topics": False}
        self.client = kafka.new_client(AdminClient, kafka.client_config(settings) | settings.kafka_options | own)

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
        """Create what is missing, refuse settings that lose data, and return the per-device topics' partition count."""
        partitions = self._complete_required(topics)
        review = self.review(topics)
        if review.unread:
            log.warning("the settings of topics are not checked", extra={"cause": review.unread})
        for fault in review.faults:
            if not fault.loses_data:
                log.warning("a topic setting is unsafe", extra={"cause": fault.text})
        refuse_losses(review.faults)
        return partitions

    def _complete_required(self, topics: Sequence[Topic]) -> int:
        required = [topic for topic in topics if not topic.optional]
        if self._settings.create_topics and len(required) < len(topics):
            self.metadata()  # so that an unreachable Kafka is not waited for twice
            try:
                return self.complete_topics(topics)
            except SetupError as error:
                log.warning("not every topic could be created", extra={"cause": str(error)})
        return self.complete_topics(required)

    def complete_topics(self, topics: Sequence[Topic]) -> int:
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

    def review(self, topics: Sequence[Topic]) -> Review:
        """Check the settings of those of the topics that exist."""
        cluster = self.metadata()
        if (cluster.cluster_id or "").startswith(MOCK_CLUSTER_ID):
            return Review([], None)
        table = {name: it for it in topics if (name := kafka.topic_name(self._settings, it.name)) in cluster.topics}
        configs, errors = self._describe(list(table))
        found = {}
        for name, entries in configs.items():
            replicas = min((len(part.replicas) for part in cluster.topics[name].partitions.values()), default=0)
            values = {key: entry.value for key, entry in entries.items() if entry.value is not None}
            chosen = (
                key for key, it in entries.items() if ConfigSource(it.source) is ConfigSource.DYNAMIC_TOPIC_CONFIG
            )
            found[name] = Found(table[name], replicas, values, frozenset(chosen))
        unread = None
        if denied := [name for name, it in errors.items() if it.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED]:
            unread = str(kafka.refusal(self._settings, "DescribeConfigs", f"the topics {listed(denied)}"))
        elif errors:
            unread = f"Kafka does not describe {listed(list(errors))}: {next(iter(errors.values())).str()}"
        return Review(faults(found), unread)

    def _describe(self, names: list[str]) -> tuple[dict[str, Any], dict[str, KafkaError]]:
        """The topics' settings, and the errors.

        It retries, as a broker may be restarting or not know a new topic yet.
        """
        configs: dict[str, Any] = {}
        errors: dict[str, KafkaError] = {}
        for attempt in range(DESCRIBE_ATTEMPTS):
            if not names:
                break
            time.sleep(attempt * kafka.PAUSE_SECONDS)
            resources = [ConfigResource(ResourceType.TOPIC, name) for name in names]
            answers = self.client.describe_configs(resources, request_timeout=kafka.ATTEMPT_SECONDS)
            for resource, answer in answers.items():
                if error := self._failure(answer):
                    errors[resource.name] = error
                else:
                    configs[resource.name] = answer.result()
                    errors.pop(resource.name, None)
            names = [name for name, error in errors.items() if error.code() != KafkaError.TOPIC_AUTHORIZATION_FAILED]
        return configs, errors

    def _failure(self, answer: Future[Any]) -> KafkaError | None:
        while wait([answer], 1).not_done:
            self._waiting()
        try:
            answer.result()
        except KafkaException as failure:
            error: KafkaError = failure.args[0]
            return error
        return None

    def _create(self, topics: dict[str, Topic], partitions: int, cluster: ClusterMetadata) -> None:
        if (cluster.cluster_id or "").startswith(MOCK_CLUSTER_ID):
            # The in-memory broker creates a topic when a producer asks about it, and in no other way.
            asker = kafka.producer(self._settings)
            for name in topics:
                asker.list_topics(name, timeout=self._patience)
            return
        left_out = self.request_topics(topics, partitions, len(cluster.brokers))
        if left_out:
            log.info("topics were created without settings that the cluster refuses", extra={"settings": left_out})

    def request_topics(
        self, topics: Mapping[str, Topic], partitions: int, live_brokers: int, validate_only: bool = False
    ) -> list[str]:
        """Ask for less until the cluster agrees. Returns the settings that had to be left out."""
        replication = self._settings.replication
        pending = {name: Request.first(topic, partitions, replication, live_brokers) for name, topic in topics.items()}
        left_out: set[str] = set()
        while pending:
            wanted = [request.named(name) for name, request in pending.items()]
            for name, creation in self.client.create_topics(wanted, validate_only=validate_only).items():
                request, error = pending.pop(name), self._failure(creation)
                if error is None or error.code() == KafkaError.TOPIC_ALREADY_EXISTS:
                    left_out.update(request.left_out)
                elif error.code() in (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.CLUSTER_AUTHORIZATION_FAILED):
                    raise kafka.Refused(
                        f"cannot create the topic {name}: {kafka.refusal(self._settings, 'Create', 'it')}; "
                        "run `fleetwire topics create` with an administrator's login, or grant that right"
                    )
                elif modest := request.after(error):
                    pending[name] = modest
                else:
                    raise SetupError(f"cannot create the topic {name}: {error.str()}")
        return sorted(left_out)


def refuse_losses(found: Sequence[Fault]) -> None:
    if losses := [fault.text for fault in found if fault.loses_data]:
        raise SetupError(f"topic settings would lose data. {'. '.join(losses)}")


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
