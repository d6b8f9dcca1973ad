"""Where the tests get a broker."""

import os
import warnings
from contextlib import contextmanager
from typing import NamedTuple

import docker
import pytest

from fleetwire.local.embedded import EmbeddedKafka, KafkaUnavailable, MemoryKafka, NodePorts
from tests.support.ports import free_port

GIVEN_BROKER = "FLEETWIRE_TEST_KAFKA"


class Broker(NamedTuple):
    servers: str
    durable: bool = True


def embedded(folder, nodes=1, **options):
    """A cluster that is not started yet."""
    ports = [NodePorts(free_port(), free_port()) for _ in range(nodes)]
    return EmbeddedKafka(folder, ports, **({"fsync": False} | options))


@contextmanager
def running(cluster):
    """Skips the test where real Kafka cannot be had."""
    try:
        cluster.start()
        yield cluster
    except KafkaUnavailable as error:
        pytest.skip(str(error))
    finally:
        cluster.kill()


@contextmanager
def best_broker(folder):
    if servers := os.environ.get(GIVEN_BROKER):
        yield Broker(servers)
    elif container := _start_container():
        try:
            yield Broker(container.get_bootstrap_server())
        finally:
            container.stop()
    else:
        yield from _local_broker(folder)


def _start_container():
    try:
        docker.from_env(timeout=5).ping()
    except Exception:  # the client has no one error for an absent engine
        return None
    from testcontainers.kafka import KafkaContainer

    try:
        container = KafkaContainer().with_kraft()
        container.with_env("KAFKA_AUTO_CREATE_TOPICS_ENABLE", "false")
        container.with_env("KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS", "1000")
        return container.start(timeout=120)
    except Exception as error:
        warnings.warn(f"Docker answers but started no Kafka ({error}); using the embedded one", stacklevel=1)
        return None


def _local_broker(folder):
    cluster = embedded(folder, heap_mb=1024, properties={"broker.session.timeout.ms": "60000"})
    try:
        cluster.start()
    except KafkaUnavailable as error:
        warnings.warn(f"{error}; using the in-memory broker, and skipping tests of durability", stacklevel=1)
        memory = MemoryKafka()
        memory.start()
        yield Broker(memory.servers, durable=False)
    else:
        yield Broker(cluster.servers)
    finally:
        cluster.kill()
