"""What the faults are done to: three brokers, two processes of each role in the pipeline, and the API."""

import sys
from contextlib import suppress

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from schemas import native
from tests.support import Stack, brokers, wait_until

BROKERS = 3
SESSION_SECONDS = {"broker": 3, "ingest": 8, "worker": 3, "streams": 4}
"""How long each kind may be silent before it is taken for dead."""

SETTINGS = {
    "partitions": 4,
    "replication": BROKERS,
    "listen": ["jt808", "teltonika"],
    "frontend_timeout": SESSION_SECONDS["ingest"],
    "worker_session_timeout": SESSION_SECONDS["worker"],
    "streams_session_timeout": SESSION_SECONDS["streams"],
    "protocols": {"jt808": {"reply_timeout_s": 2, "retries": 1}},
}


def make_cluster(folder, more_properties=None):
    properties = {
        "broker.session.timeout.ms": str(SESSION_SECONDS["broker"] * 1000),
        "leader.imbalance.check.interval.seconds": "5",  # a broker that is back leads again, which is one more change
    }
    return brokers.embedded(folder, BROKERS, heap_mb=384, properties=properties | (more_properties or {}))


class Rig(Stack):
    def __init__(self, cluster, folder, sabotaged=False):
        super().__init__(cluster.servers, folder, **SETTINGS)
        self.cluster = cluster
        self.serving = {"broker": cluster.nodes}
        """By kind, the processes that are meant to run."""
        self._sabotaged = sabotaged
        self._admin = AdminClient({"bootstrap.servers": cluster.servers, "log_level": 0})

    def start(self):
        assert self.partitions
        self.serving |= {name: [self.add(name, wait=False) for _ in range(2)] for name in ("ingest", "worker")}
        # One rejoins under its name, the other as a stranger.
        self.serving["streams"] = [self.add("streams", wait=False, streams_instance=name) for name in ("named", None)]
        self.serving["api"] = [self.add("api", wait=False)]
        for frontend in self.serving["ingest"] if self._sabotaged else ():
            frontend.swap("env", f"{native.OFF_SWITCH}=1", sys.executable, "-m", "tests.chaos.hasty")
        for role in self.roles:
            role.wait_ready()
        return self

    def leader(self, topic, partition):
        def find():
            return next((node for node in self.cluster.nodes if node.number == self._leader(topic, partition)), None)

        return wait_until(find, f"a leader of {topic}")

    def wait_in_sync(self):
        def in_sync():
            partitions = [each for topic in self._topics().values() for each in topic.partitions.values()]
            return partitions and all(len(each.isrs) == BROKERS for each in partitions)

        wait_until(in_sync, "every replica to be in sync")

    def wait_without(self, number):
        def replaced():
            leaders = {each.leader for topic in self._topics().values() for each in topic.partitions.values()}
            return leaders and not leaders & {number, -1}

        wait_until(replaced, f"other leaders than broker {number}")

    def _leader(self, topic, partition):
        found = self._topics().get(self.topic(topic))
        return found and found.partitions[partition].leader

    def _topics(self):
        with suppress(KafkaException):
            return self._admin.list_topics(timeout=2).topics
        return {}
