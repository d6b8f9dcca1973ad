"""`fleetwire up` as a black box, from today's source or from the released commit's."""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import psutil
from confluent_kafka import OFFSET_BEGINNING, TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from benchmarks import workload
from benchmarks.rig import PATIENCE_SECONDS, WrongOutput, check
from fleetwire.local.processes import Child, tail
from runtime import kafka
from runtime.endpoints import FILE_NAME, Endpoints
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from schemas.wire import Record
from tests.support.ports import free_offset
from tests.support.stack import environment
from tests.upgrade.release import CHECKOUT, COMMIT

ENTRIES_PER_REQUEST = 5000


class Version(NamedTuple):
    name: str
    source: Path


TODAY = Version("today", CHECKOUT)


def released() -> Version:
    """Taken from this clone's history and compiled, once. It runs on today's libraries, as does today's source."""
    folder = CHECKOUT / "build" / COMMIT
    if not list(folder.glob("schemas/_native/*/*.so")):
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.run(["git", "archive", COMMIT], cwd=CHECKOUT, check=True, capture_output=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        subprocess.run([sys.executable, "hatch_build.py"], cwd=folder, check=True)
    return Version(COMMIT, folder)


class Up:
    """A running gateway. `brokers` are the process ids of a cluster that `up` did not start itself."""

    def __init__(self, child: Child, endpoints: Endpoints, prefix: str, brokers: Sequence[int]) -> None:
        self.ports = endpoints.ports
        self.settings = Settings(kafka=endpoints.kafka, prefix=prefix)
        self._health = endpoints.health
        self._child = child
        token = {"Authorization": f"Bearer {endpoints.token}"}
        self._http = httpx.Client(base_url=endpoints.api, headers=token, timeout=PATIENCE_SECONDS, trust_env=False)
        parent = psutil.Process(child.pid)
        self._processes = [(_part_of(each), each) for each in (parent, *parent.children(recursive=True))]
        self._processes += [("broker", psutil.Process(pid)) for pid in brokers]

    def cpu(self) -> Counter[str]:
        """Seconds so far, by role. A process that has been restarted fails the run."""
        used: Counter[str] = Counter()
        for name, process in self._processes:
            used[name] += sum(process.cpu_times()[:2])
        return used

    def memory(self) -> Counter[str]:
        """Proportional set size, in bytes, by role."""
        held: Counter[str] = Counter()
        for name, process in self._processes:
            held[name] += process.memory_full_info().pss
        return held

    def register(self, protocol: str, ids: Sequence[str]) -> None:
        code = {"auth_code": workload.AUTH_CODE.decode()} if protocol == "jt808" else {}
        entries = [{"protocol": protocol, "device_id": device_id} | code for device_id in ids]
        for start in range(0, len(entries), ENTRIES_PER_REQUEST):
            self._http.patch("/api/devices", json=entries[start : start + ENTRIES_PER_REQUEST]).raise_for_status()

    def add_fences(self, count: int) -> None:
        collection = {"type": "FeatureCollection", "features": list(workload.fence_features(count))}
        self._http.post("/api/geofences", json=collection).raise_for_status()

    def notify(self, url: str) -> bool:
        """Have each SOS sent to a webhook. False if this version has no notifications."""
        if "notify" in self._health:
            self._http.put("/api/notifications/bench", json={"url": url, "alarms": ["sos"]}).raise_for_status()
        return "notify" in self._health

    def metric(self, role: str, name: str, **labels: str) -> float:
        families = text_string_to_metric_families(self._http.get(f"{self._health[role]}/metrics").text)
        samples = (sample for family in families for sample in family.samples if sample.name == name)
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    def decoded(self) -> float:
        """How many positions the worker has written."""
        return self.metric("worker", "fleetwire_worker_written_total", topic="positions")

    def settle(self, positions: int, archived: bool = True) -> None:
        """Wait until that many positions in all are decoded, applied and, if there is an archive, in it."""
        self._wait(lambda: self.decoded() >= positions, "the worker")
        self._drain("streams", "work")
        if archived and "archive" in self._health:
            rows = partial(self.metric, "archive", "fleetwire_archive_rows_total", table="positions")
            self._wait(lambda: rows() >= positions, "the archive")

    def check_output(self, positions: int, fingerprint: int, alarms: int) -> None:
        check("rejected", sum(self._ends("rejected")), 0)
        check("positions", sum(self._ends("positions")), positions)
        fields = "device_id", "time", "latitude", "longitude"
        prints = (workload.fingerprint(*map(each.get, fields)) for each in self._scan("positions"))
        check("the positions' fingerprint", sum(prints), fingerprint)
        presses = (each for each in self._scan("alarms") if (each["alarm"], each["state"]) == ("sos", "raised"))
        check("alarms raised", len({alarm["event_id"] for alarm in presses}), alarms)
        check("some fence is crossed", sum(self._ends("geofence-events")) > 0, True)

    def _drain(self, group: str, topic: str) -> None:
        ends = self._ends(topic)
        places = [TopicPartition(kafka.topic_name(self.settings, topic), number) for number in range(len(ends))]
        with closing(kafka.consumer(self.settings, group)) as consumer:

            def is_done() -> bool:
                """The last few records may be ticks, which call for no checkpoint."""
                return all(at.offset >= end - 3 for at, end in zip(consumer.committed(places), ends, strict=True))

            self._wait(is_done, f"{group} to finish {topic}")

    def _wait(self, condition: Callable[[], bool], what: str) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            if time.monotonic() > deadline:
                raise WrongOutput(f"waited in vain for {what}\n{tail(self._child.log)}")
            time.sleep(0.5)

    def _ends(self, topic: str) -> list[int]:
        name = kafka.topic_name(self.settings, topic)
        with closing(kafka.consumer(self.settings)) as consumer:
            numbers = sorted(consumer.list_topics(name).topics[name].partitions)
            return [kafka.offset_range(consumer, name, number)[1] for number in numbers]

    def _scan(self, topic: str) -> Iterator[Record]:
        read, ends = SchemaRegistry(self.settings).reader(topic), self._ends(topic)
        name, left = kafka.topic_name(self.settings, topic), sum(ends)
        with closing(kafka.consumer(self.settings)) as consumer:
            consumer.assign([TopicPartition(name, number, OFFSET_BEGINNING) for number in range(len(ends))])
            while left > 0:
                messages = consumer.consume(10_000, 0.1)
                left -= len(messages)
                yield from (read(message.value() or b"") for message in messages)


@contextmanager
def running(version: Version, folder: Path, brokers: Sequence[int] = (), **settings: Any) -> Iterator[Up]:
    """With its defaults, but that it admits only registered devices and lets them be silent."""
    data = Path(tempfile.mkdtemp(dir=folder))
    prefix = f"bench-{version.name}"
    own = {"data_dir": data, "port_offset": free_offset(), "policy": "registered", "idle_timeout": 3600}
    variables = environment(own | {"prefix": prefix} | settings)
    variables |= {"PYTHONPATH": str(version.source), "XDG_DATA_HOME": str(data)}
    child = Child("up", [sys.executable, "-P", "-m", "fleetwire", "up"], variables, data / "up.log")
    child.launch()
    try:
        while not (data / FILE_NAME).exists():
            if not child.running:
                raise WrongOutput(f"{version.name} {child.ending()}\n{tail(child.log)}")
            time.sleep(0.2)
        endpoints = Endpoints(**json.loads((data / FILE_NAME).read_text()))
        if version == TODAY:  # `Up` skips the checks of a role that is absent, as these are in the release
            check("roles that do not run", {"archive", "notify"} - endpoints.health.keys(), set())
        yield Up(child, endpoints, prefix, brokers)
    finally:
        child.stop(60)


def _part_of(process: psutil.Process) -> str:
    command = process.cmdline()
    return "broker" if "kafka.Kafka" in command else command[-1] if "fleetwire" in command else "up"
