"""Clients that live long go on finding offsets when the broker that they asked last has gone."""

from contextlib import closing
from itertools import count

import pytest
from confluent_kafka import TopicPartition

from fleetwire.tools.replay.source import Source
from runtime import kafka
from runtime.clock import now_ms
from streams.history import PartitionHistory
from tests.chaos.rig import Rig, make_cluster
from tests.support import brokers, wait_until

pytestmark = pytest.mark.servers

RECORDS = 3
COMMITTED = 1
ATTEMPTS = 20
GROUPS_TOPIC = "__consumer_offsets"
STARTED = now_ms()


@pytest.fixture
def rig(tmp_path):
    """Every broker leads a partition of `work`, and one coordinates all groups."""
    cluster = make_cluster(tmp_path / "cluster", {"offsets.topic.num.partitions": "1"})
    with brokers.running(cluster), Rig(cluster, tmp_path) as rig:
        rig.add("api", wait=False)
        for number in range(rig.partitions):
            for later in range(RECORDS):
                rig.produce("work", None, b"record", partition=number, timestamp=STARTED + later)
        rig["api"].wait_ready()
        yield rig


def test_offsets_are_found_after_the_death_of_a_leader_and_coordinator(rig):
    attempts, numbers = count(), range(rig.partitions)

    def waiting():
        assert next(attempts) < ATTEMPTS, "the new leader is never asked"

    def lag_in_the_api():
        answer = rig.api.get("/api/status")
        return answer.is_success and answer.json()["lag"]["streams"]["work"]

    def check():
        assert wait_until(lag_in_the_api) == len(numbers) * (RECORDS - COMMITTED)
        assert {history.end_of_work(number) for number in numbers} == {RECORDS}
        assert {source.offsets("work", number, since=STARTED + 1) for number in numbers} == {range(1, RECORDS)}

    with (
        closing(kafka.consumer(rig.settings, "streams")) as group,
        closing(PartitionHistory(rig.settings, waiting)) as history,
        closing(Source(rig.settings, waiting)) as source,
    ):
        group.commit(offsets=[TopicPartition(rig.topic("work"), n, COMMITTED) for n in numbers], asynchronous=False)
        check()

        coordinator = group.list_topics(GROUPS_TOPIC).topics[GROUPS_TOPIC].partitions[0].leader
        rig.cluster.nodes[coordinator - 1].kill()
        lag_in_the_api()
        rig.wait_without(coordinator)
        # From another topic's metadata, the clients learn that the broker has gone, but not who follows it.
        assert history.states(0) == []
        assert not source.offsets("positions", 0)
        check()
