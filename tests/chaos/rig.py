"""What the faults are done to: the brokers, the API, two processes of each other role, and their services."""

import sys
from contextlib import ExitStack, closing, suppress

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource, ResourceType

from runtime.settings import Settings
from schemas import native
from schemas.topics import SHARED
from tests.chaos.cluster import BROKERS, SESSION_SECONDS, make_cluster
from tests.chaos.misbehaving import write_platform_key
from tests.chaos.services import MediaVolume, SchemaRegistry
from tests.chaos.town import put_fences
from tests.support import Stack, free_port, wait_until
from tests.support.relay import Relay
from tests.support.waiting import PATIENCE

__all__ = ["Rig", "make_cluster"]

SETTINGS = {
    "partitions": 4,
    "replication": BROKERS,
    "listen": ["jt808", "teltonika"],
    "frontend_timeout": SESSION_SECONDS["ingest"],
    "worker_session_timeout": SESSION_SECONDS["worker"],
    "streams_session_timeout": SESSION_SECONDS["streams"],
    "archive_session_timeout": SESSION_SECONDS["archive"],
    "archive_interval": 2,  # so that faults meet commits and compactions
    "protocols": {"jt808": {"reply_timeout_s": 4, "retries": 1}},
    "attachment_secret": "the secret of the fault run",
    "part_requests": 30,  # an upload must outlast the longest outage, so that every one can be required
}
HURRIED_COMPACTION = {"segment.ms": "5000", "min.cleanable.dirty.ratio": "0.01"}
HASTY = ("env", f"{native.OFF_SWITCH}=1", sys.executable, "-m", "tests.chaos.hasty")
UNFENCED = (sys.executable, "-m", "tests.chaos.unfenced")


class Rig(Stack):
    """`sabotaged` and `unfenced` put doctored front-ends and stream processors in place of the real ones.

    `archived=False` leaves the archive out.
    """

    def __init__(self, cluster, folder, sabotaged=False, unfenced=False, archived=True):
        archive_url = str(folder / "archive") if archived else None
        super().__init__(cluster.servers, folder, archive_url=archive_url, **SETTINGS)
        self.cluster = cluster
        self.serving = {"broker": cluster.nodes}
        """By kind, the processes that are meant to run."""
        self.links = {}
        """The relay through which each process of a role reaches the brokers."""
        self._doctored = {"ingest": sabotaged and HASTY, "streams": unfenced and UNFENCED}
        self._admin = AdminClient({"bootstrap.servers": cluster.servers, "log_level": 0})
        self._services = ExitStack()

    def start(self):
        assert self.partitions
        self._hurry_compaction()
        self._start_services()
        counts = {"api": 1, "ingest": 2, "worker": 2, "archive": 2 if self.settings.archive_url else 0}
        for name, processes in counts.items():
            for number in range(processes):
                self.join(name, self._relay(self.cluster.routes[f"{name}{number}"]))
        self["api"].wait_ready()
        put_fences(self.api)  # before any stream processor starts, so that they apply from the first position
        for number, instance in enumerate(("named", None)):  # one rejoins under its name, the other as a stranger
            self.join("streams", self._relay(self.cluster.routes[f"streams{number}"]), streams_instance=instance)
        for role in self.roles:
            role.wait_ready()
        return self

    def close(self):
        super().close()
        self._services.close()

    def join(self, name, link, **settings):
        """Start one more process of a role, without waiting for it."""
        role = self.add(name, wait=False, kafka=link.servers, **settings)
        if command := self._doctored.get(name):
            role.swap(*command)
        self.links[role] = link
        self.serving.setdefault(name, []).append(role)
        return role

    def processes(self):
        return [process for processes in self.serving.values() for process in list(processes)]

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

    def _start_services(self):
        registry = self._services.enter_context(closing(SchemaRegistry()))
        self.registry_link = self._relay([(free_port(), registry.server_port)])
        self.media = MediaVolume(self.folder)
        self.values |= {"schema_registry": f"http://{self.registry_link.servers}", "media_url": str(self.media.path)}
        jt808 = SETTINGS["protocols"]["jt808"] | {"rsa_key_file": write_platform_key(self.folder / "platform.pem")}
        self.values |= {"protocols": {"jt808": jt808}}
        self.settings = Settings(**self.values)

    def _relay(self, routes):
        with (self.folder / "relays.log").open("ab") as log:
            return self._services.enter_context(Relay(dict(routes), log))

    def _hurry_compaction(self):
        entries = [
            ConfigEntry(name, value, incremental_operation=AlterConfigOpType.SET)
            for name, value in HURRIED_COMPACTION.items()
        ]
        compacted = [self.topic(topic.name) for topic in SHARED if topic.retention_days is None]
        changes = [ConfigResource(ResourceType.TOPIC, name, incremental_configs=entries) for name in compacted]
        for change in self._admin.incremental_alter_configs(changes).values():
            change.result(PATIENCE)

    def _leader(self, topic, partition):
        found = self._topics().get(self.topic(topic))
        return found and found.partitions[partition].leader

    def _topics(self):
        with suppress(KafkaException):
            return self._admin.list_topics(timeout=2).topics
        return {}
