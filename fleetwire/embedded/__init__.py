"""Brokers that need no installation: real Apache Kafka, and the mock cluster inside librdkafka."""

from fleetwire.embedded.errors import KafkaUnavailable
from fleetwire.embedded.kafka import EmbeddedKafka, Node, NodePorts
from fleetwire.embedded.memory import MemoryKafka

__all__ = ["EmbeddedKafka", "KafkaUnavailable", "MemoryKafka", "Node", "NodePorts"]
