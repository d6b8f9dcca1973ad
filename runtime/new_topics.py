"""What to ask for when creating a topic, and what to ask for next when the cluster refuses."""

from typing import NamedTuple, Self

from confluent_kafka import KafkaError
from confluent_kafka.cimpl import NewTopic

from runtime.topic_settings import in_sync
from schemas.topics import Topic

USUAL_REPLICAS = 3
OPTIONAL = (
    "segment.bytes",
    "segment.ms",
    "unclean.leader.election.enable",
    "message.timestamp.type",
    "min.insync.replicas",
)
"""Settings that a managed service may keep to itself, the least missed first."""
_REFUSED_SETTING = (KafkaError.POLICY_VIOLATION, KafkaError.INVALID_CONFIG, KafkaError.INVALID_REQUEST)


class Request(NamedTuple):
    topic: Topic
    partitions: int
    replicas: int
    fewest_replicas: int
    left_out: tuple[str, ...] = ()

    @classmethod
    def first(cls, topic: Topic, partitions: int, replication: int | None, live_brokers: int) -> Self:
        """Three replicas are tried even with fewer brokers in sight: Kafka also counts those that are down."""
        fewest = replication or min(USUAL_REPLICAS, live_brokers)
        return cls(topic, partitions if topic.per_device else 1, replication or USUAL_REPLICAS, fewest)

    @property
    def config(self) -> dict[str, str]:
        safe = {"min.insync.replicas": str(in_sync(self.replicas)), "unclean.leader.election.enable": "false"}
        return {name: value for name, value in (self.topic.config | safe).items() if name not in self.left_out}

    def named(self, name: str) -> NewTopic:
        return NewTopic(name, self.partitions, self.replicas, config=self.config)

    def after(self, error: KafkaError) -> Self | None:
        """A more modest request, if there is one that this refusal may not apply to."""
        said, refused = error.str().lower(), error.code() in _REFUSED_SETTING
        too_many = error.code() == KafkaError.INVALID_REPLICATION_FACTOR or (refused and "replication" in said)
        if too_many and self.replicas > self.fewest_replicas:
            return self._replace(replicas=self.replicas - 1)
        if not refused or not (optional := [name for name in OPTIONAL if name in self.config]):
            return None
        # A refusal names the setting at fault first, and may go on to list those that are allowed.
        culprit = min(optional, key=lambda name: said.index(name) if name in said else len(said))
        return self._replace(left_out=(*self.left_out, culprit))
