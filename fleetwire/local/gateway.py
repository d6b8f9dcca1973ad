"""Starting the broker and the roles, and stopping them in order."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
from pydantic import SecretStr

from decoders.startup import empty_directory, ensure_topics
from fleetwire.local.embedded import EmbeddedKafka, KafkaUnavailable, MemoryKafka, NodePorts
from fleetwire.local.folder import claim, lasting_token
from fleetwire.local.listening import check_ports, role_ports
from fleetwire.local.ports import LOOPBACK, address, reachable, this_or_any
from fleetwire.local.processes import Child, tail
from fleetwire.local.settings import LocalSettings
from fleetwire.local.supervision import Supervised
from runtime import attachment_secret
from runtime.endpoints import ARCHIVE_FOLDER, Endpoints
from runtime.errors import SetupError
from runtime.health import HEALTH_PORTS
from runtime.memory import FEW_ARENAS
from runtime.settings import KAFKA_PORT

log = logging.getLogger(__name__)

CONTROLLER_PORT = 9093
TEND_SECONDS = 0.2
STOP_SECONDS = 8
"""For each stage of a stop: the front-ends, the other roles, the broker."""
SLOW_START_SECONDS = 30
SESSION_SECONDS = 4
"""How long Kafka waits for a killed broker or worker before its successor may start work."""
PARTITIONS = 2
"""Few partitions, as each costs requests and syncs, and two workers decode more than `up`'s one front-end can take."""
ARCHIVE_SECONDS = 10
"""The time between the archive's commits. It is short, since a folder is cheaper to write than a bucket."""


class LocalGateway:
    """With `role_logs`, the roles write to files in the data folder; otherwise their output joins ours.

    With `fall_back`, the in-memory broker stands in where real Kafka cannot be had.
    """

    def __init__(self, settings: LocalSettings, role_logs: bool = False, fall_back: bool = False) -> None:
        self.settings = settings.model_copy(update={"data_dir": settings.data_dir.expanduser().absolute()})
        self._role_logs = role_logs
        self._fall_back = fall_back
        self._http = httpx.Client(trust_env=False)
        self._brokers: list[Supervised] = []
        self._roles: dict[str, Supervised] = {}

    @contextmanager
    def running(self) -> Iterator[Endpoints]:
        """Enters once every role is ready. Call `tend` often while inside."""
        settings = self.settings
        empty_directory(settings)  # refuses bad protocol options once, not from each role
        with claim(settings.data_dir), ExitStack() as started:
            check_ports(settings)
            settings.token = settings.token or SecretStr(lasting_token(settings.data_dir))
            lasting_token(settings.data_dir, attachment_secret.FILE_NAME)
            settings.kafka = settings.kafka or self._start_broker(started)
            ensure_topics(settings)
            self._place_archive()
            started.callback(self._stop_roles)
            self._start_roles()
            api = self._url(role_ports(settings)["api"])
            endpoints = Endpoints(
                kafka=settings.kafka,
                schema_registry=settings.schema_registry or api,
                api=api,
                token=settings.token.get_secret_value().strip(),
                ports=role_ports(settings),
                health={name: role.url or "" for name, role in self._roles.items()},
                archive=settings.archive_url,
                prefix=settings.prefix,
            )
            endpoints.publish(settings.data_dir)
            yield endpoints

    def tend(self) -> None:
        for process in (*self._brokers, *self._roles.values()):
            process.tend()

    def _start_broker(self, started: ExitStack) -> str:
        if self.settings.broker == "embedded":
            try:
                return self._start_embedded(started)
            except KafkaUnavailable as error:
                if not self._fall_back:
                    raise SetupError(
                        f"{error}. Mend that, or use a cluster with --kafka SERVERS, "
                        "or try the gateway with --broker memory, which keeps nothing"
                    ) from error
                log.warning(f"{error}; using the in-memory broker")
        log.warning("the in-memory broker keeps nothing: what devices send is acknowledged, and lost when this ends")
        memory = MemoryKafka()
        memory.start()
        started.callback(memory.stop)
        return memory.servers

    def _start_embedded(self, started: ExitStack) -> str:
        settings = self.settings
        ports = NodePorts(settings.port(KAFKA_PORT), this_or_any(LOOPBACK, settings.port(CONTROLLER_PORT)))
        cluster = EmbeddedKafka(
            settings.data_dir / "kafka",
            [ports],
            host=settings.broker_host,
            heap_mb=settings.broker_heap_mb,
            fsync=settings.broker_fsync,
            properties={"broker.session.timeout.ms": str(SESSION_SECONDS * 1000)},
        )
        started.callback(cluster.nodes[0].stop, STOP_SECONDS)
        log.info("starting Kafka")
        cluster.start()
        self._brokers.append(Supervised(cluster.nodes[0], self._http))
        settings.streams_instance = settings.streams_instance or "up"  # no other `up` shares this broker
        if "partitions" not in settings.model_fields_set:
            settings.partitions = max(PARTITIONS, settings.workers)
        for name in {"worker_session_timeout", "archive_session_timeout"} - settings.model_fields_set:
            setattr(settings, name, SESSION_SECONDS)
        return cluster.servers

    def _place_archive(self) -> None:
        settings = self.settings
        url = settings.archive_url or str(settings.data_dir / ARCHIVE_FOLDER)
        settings.archive_url = (
            (url if "://" in url else str(Path(url).expanduser().absolute())) if settings.archive else None
        )
        if "archive_interval" not in settings.model_fields_set:
            settings.archive_interval = ARCHIVE_SECONDS

    def _start_roles(self) -> None:
        log.info("starting the roles")
        extra_workers = {f"worker-{number}": "worker" for number in range(2, self.settings.workers + 1)}
        roles = ["ingest", "worker", "streams", "api", "notify", *(["archive"] if self.settings.archive else [])]
        for name, role in ({role: role for role in roles} | extra_workers).items():
            self._roles[name] = self._supervised(name, role)
            self._roles[name].child.launch()
        waiting, complain_at = list(self._roles.values()), time.monotonic() + SLOW_START_SECONDS
        while waiting := [role for role in waiting if not role.answers("/readyz?exclude=media,archive,notify")]:
            time.sleep(TEND_SECONDS)
            for child in (role.child for role in waiting):
                if (child.exit_code or 0) > 0:
                    raise SetupError(f"{child.name} {child.ending()} while starting\n{tail(child.log)}".strip())
            self.tend()
            if time.monotonic() > complain_at:
                complain_at += SLOW_START_SECONDS
                log.warning("not ready yet", extra={"roles": [role.child.name for role in waiting]})

    def _supervised(self, name: str, role: str) -> Supervised:
        settings = self.settings
        if role == "api":
            port = role_ports(settings)["api"]
        else:
            port = this_or_any(settings.host, settings.port(HEALTH_PORTS[role]) if name == role else 0)
        # -P keeps a `streams` or `schemas` folder in the working directory from hiding ours.
        command = [sys.executable, "-P", "-m", "fleetwire", role]
        environment = FEW_ARENAS | settings.environment(health_port=None if role == "api" else port)
        child = Child(name, command, environment, settings.data_dir / f"{name}.log" if self._role_logs else None)
        return Supervised(child, self._http, self._url(port))

    def _stop_roles(self) -> None:
        """Front-ends go first, so that they can still send the acknowledgements they owe."""
        log.info("stopping")
        children = [role.child for role in self._roles.values()]
        for stage, seconds in (
            (children[:1], STOP_SECONDS + self.settings.drain_seconds),
            (children[1:], STOP_SECONDS),
        ):
            deadline = time.monotonic() + seconds
            for child in stage:
                child.terminate()
            for child in stage:
                child.wait(max(0, deadline - time.monotonic()))

    def _url(self, port: int) -> str:
        return f"http://{address(reachable(self.settings.host), port)}"
