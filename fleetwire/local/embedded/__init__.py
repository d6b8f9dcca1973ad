"""Brokers that need no installation: real Apache Kafka, and the mock cluster inside librdkafka."""

from fleetwire.local.embedded.errors import KafkaUnavailable
from fleetwire.local.embedded.kafka import EmbeddedKafka, Node, NodePorts
from fleetwire.local.embedded.memory import MemoryKafka

__all__ = ["EmbeddedKafka", "KafkaUnavailable", "MemoryKafka", "Node", "NodePorts"]
