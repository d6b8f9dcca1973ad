"""Apache Kafka in KRaft mode, as child processes: one node for `up`, several for fault tests."""

import base64
import os
import secrets
import shutil
import socket
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from fleetwire.local.embedded.jars import class_path
from fleetwire.local.embedded.java import find_java
from fleetwire.local.ports import LOOPBACK, address, require_free
from fleetwire.local.processes import Child, tail
from runtime.errors import SetupError
from runtime.memory import FEW_ARENAS
from runtime.topic_settings import in_sync

START_SECONDS = 300
"""Long, since a large log is checked after a crash."""

JAVA_OPTIONS = (
    "-Xms64m",
    "-XX:+UseSerialGC",
    "-XX:+ExitOnOutOfMemoryError",
    "-XX:-UsePerfData",
    "-XX:+IgnoreUnrecognizedVMOptions",
    "--enable-native-access=ALL-UNNAMED",
    "-Dlog4j2.configurationFile=log4j2.properties",
)
QUICK_START = "-XX:TieredStopAtLevel=1"
"""No optimising compiler: on a small machine it costs more processor time than it saves."""

PROPERTIES = {
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "log.dirs": "data",
    "auto.create.topics.enable": "false",
    "offsets.topic.num.partitions": "4",
    "transaction.state.log.num.partitions": "4",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "broker.heartbeat.interval.ms": "500",
    "broker.session.timeout.ms": "6000",
    # An idle thread wakes several times a second, and an idle controller would write and sync a record as often.
    "num.network.threads": "2",
    "num.io.threads": "4",
    "metadata.max.idle.interval.ms": "0",
    "replica.high.watermark.checkpoint.interval.ms": "60000",
    "log.segment.bytes": str(256 << 20),
    "log.index.size.max.bytes": str(1 << 20),
    "log.cleaner.dedupe.buffer.size": str(16 << 20),
}


class NodePorts(NamedTuple):
    client: int
    controller: int


class Node(Child):
    """One broker and controller. Its folder holds its settings, its logs and, in `data`, the topics."""

    def __init__(self, number: int, host: str, ports: NodePorts, folder: Path) -> None:
        environment = os.environ | ({"LC_ALL": "C.UTF-8"} if sys.platform == "linux" else {})  # for non-ASCII paths
        super().__init__("kafka", [], environment, folder / "java.log", folder)
        self.number = number
        self.host = host
        self.ports = ports
        self.folder = folder
        self.servers = address(host, ports.client)

    def start(self) -> None:
        self.launch()
        self.wait_ready()

    def wait_ready(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not self._serving():
            if not self.running:
                raise SetupError(f"the embedded Kafka {self.ending()}; its logs in {self.folder} end:\n{self.logs()}")
            if time.monotonic() > deadline:
                raise SetupError(f"the embedded Kafka is not ready after {START_SECONDS} s; see {self.folder}")
            time.sleep(0.1)

    def logs(self) -> str:
        return f"{tail(self.folder / 'kafka.log')}\n{tail(self.log)}".strip()

    def _serving(self) -> bool:
        try:
            socket.create_connection((self.host, self.ports.client), timeout=1).close()
            probe = AdminClient({"bootstrap.servers": self.servers, "log_level": 0})
            return self.number in probe.list_topics(timeout=1).brokers
        except (OSError, KafkaException):
            return False


class EmbeddedKafka:
    """A cluster with a node for each entry of `ports`.

    `fsync` puts every write on disk before it is confirmed, which is all that makes a lone node durable.
    `properties` override the broker's settings, and `format_options` are added to `kafka-storage format`.
    """

    def __init__(
        self,
        folder: Path,
        ports: Sequence[NodePorts],
        *,
        host: str = LOOPBACK,
        heap_mb: int = 512,
        fsync: bool = True,
        properties: Mapping[str, str] | None = None,
        format_options: Sequence[str] = (),
    ) -> None:
        self.nodes = [Node(number, host, pair, folder / f"node-{number}") for number, pair in enumerate(ports, 1)]
        self.servers = ",".join(node.servers for node in self.nodes)
        self._folder = folder
        self._heap_mb = heap_mb
        self._overrides = ({"log.flush.interval.messages": "1"} if fsync else {}) | dict(properties or {})
        self._format_options = format_options

    def start(self) -> None:
        """Start the nodes that are not running, and wait until all serve."""
        stopped = [node for node in self.nodes if not node.running]
        for node in stopped:
            require_free(node.host, node.ports.client, "the embedded Kafka")
            require_free(LOOPBACK, node.ports.controller, "the embedded Kafka's controller")
        java = [find_java(), f"-Xmx{self._heap_mb}m", QUICK_START, *JAVA_OPTIONS]
        jars = class_path()
        for node in stopped:
            node.environment = {**FEW_ARENAS, **(node.environment or {}), "CLASSPATH": jars}
            node.command = [*java, "kafka.Kafka", "server.properties"]
            self._configure(node)
        self._format([node for node in stopped if not (node.folder / "data").exists()], java)
        for node in stopped:
            node.launch()
        for node in self.nodes:
            node.wait_ready()

    def stop(self) -> None:
        for node in self.nodes:
            node.terminate()
        for node in self.nodes:
            node.wait()

    def kill(self) -> None:
        for node in self.nodes:
            node.kill()

    def pause(self) -> None:
        for node in self.nodes:
            node.pause()

    def resume(self) -> None:
        for node in self.nodes:
            node.resume()

    def _configure(self, node: Node) -> None:
        replicas = str(min(3, len(self.nodes)))
        voters = (f"{each.number}@{LOOPBACK}:{each.ports.controller}" for each in self.nodes)
        own = {
            "node.id": str(node.number),
            "controller.quorum.voters": ",".join(voters),
            "listeners": f"PLAINTEXT://{node.servers},CONTROLLER://{LOOPBACK}:{node.ports.controller}",
            "advertised.listeners": f"PLAINTEXT://{node.servers}",
            "offsets.topic.replication.factor": replicas,
            "transaction.state.log.replication.factor": replicas,
            "transaction.state.log.min.isr": str(in_sync(len(self.nodes))),
        }
        lines = (f"{name}={value}\n" for name, value in (PROPERTIES | own | self._overrides).items())
        node.folder.mkdir(parents=True, exist_ok=True)
        (node.folder / "server.properties").write_text("".join(lines))
        (node.folder / "java.log").write_bytes(b"")
        shutil.copyfile(Path(__file__).with_name("log4j2.properties"), node.folder / "log4j2.properties")

    def _format(self, nodes: Sequence[Node], java: Sequence[str]) -> None:
        """Format under another name and then rename, so that an interrupted first start leaves no half-made store."""
        tools = []
        for node in nodes:
            shutil.rmtree(node.folder / "draft", ignore_errors=True)
            properties = (node.folder / "server.properties").read_text()
            (node.folder / "draft.properties").write_text(f"{properties}log.dirs=draft\n")
            options = [f"--cluster-id={self._cluster_id()}", "--config=draft.properties", *self._format_options]
            command = [*java, "kafka.tools.StorageTool", "format", *options]
            tools.append(Child("format", command, node.environment, node.log, node.folder))
            tools[-1].launch()
        for node, tool in zip(nodes, tools, strict=True):
            if tool.wait(START_SECONDS):
                raise SetupError(f"cannot prepare {node.folder} for Kafka:\n{node.logs()}")
            (node.folder / "draft").rename(node.folder / "data")
            (node.folder / "draft.properties").unlink()

    def _cluster_id(self) -> str:
        path = self._folder / "cluster-id"
        if not path.exists():
            path.write_bytes(base64.urlsafe_b64encode(secrets.token_bytes(16)).rstrip(b"="))
        return path.read_text()
