"""A gateway under measurement: its processes' costs, and checks that its output is complete and right."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import psutil
from confluent_kafka import OFFSET_BEGINNING, TopicPartition

from benchmarks import workload
from benchmarks.workload import Workload
from fleetwire.local.processes import process_group
from runtime import kafka
from runtime.clock import now_ms
from runtime.output import Output
from runtime.registry import SchemaRegistry
from schemas.raw import RECEIVED_AT, Origin
from schemas.wire import Record
from tests.support import Stack
from tests.support.stack import Role

PARTITIONS = 8
PATIENCE_SECONDS = 600


class WrongOutput(Exception):
    """A figure from this run would be worthless."""


def check(what: str, found: object, expected: object) -> None:
    if found != expected:
        raise WrongOutput(f"{what}: found {found}, expected {expected}")


def cpu(*processes: Any) -> float:
    """Seconds so far, user and system, of all threads."""
    return sum(sum(psutil.Process(process.pid).cpu_times()[:2]) for process in processes)


def memory(process: Any) -> int:
    return psutil.Process(process.pid).memory_info().rss


def peak_memory(pid: int) -> int:
    (line,) = (line for line in Path(f"/proc/{pid}/status").read_text().splitlines() if line.startswith("VmHWM"))
    return int(line.split()[1]) * 1024


@contextmanager
def floor_process(*arguments: object) -> Iterator[subprocess.Popen[str]]:
    command = [sys.executable, "-m", "benchmarks.floors", *map(str, arguments)]
    environment = {"PYTHONPATH": str(Path(__file__).parent.parent)}
    with (
        tempfile.TemporaryDirectory() as folder,  # Faust makes a data folder where it runs
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            cwd=folder,
            env=environment,
            process_group=process_group(),
        ) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def floor(*arguments: object) -> dict[str, float]:
    with floor_process(*arguments) as process:
        return json.loads(process.communicate(timeout=PATIENCE_SECONDS)[0].splitlines()[-1])


class Rig(Stack):
    def __init__(self, servers: str, folder: Path, **settings: Any) -> None:
        # The timeouts let one role be paused while another is measured.
        patient = {"worker_session_timeout": 280, "streams_session_timeout": 60, "idle_timeout": 3600}
        patient["archive_session_timeout"] = 280
        super().__init__(servers, Path(tempfile.mkdtemp(dir=folder)), partitions=PARTITIONS, **patient | settings)
        check("partitions", self.partitions, PARTITIONS)

    def add_fences(self, count: int) -> None:
        output, write = Output(self.settings), SchemaRegistry(self.settings).writer("geofences")
        for number, fence in enumerate(workload.fences(count)):
            output.write("geofences", write(fence), f"fence-{number}".encode())
        output.confirm()

    def add_raw(self, traffic: Workload, rounds: int) -> None:
        """As a front-end would, for more devices than this machine has sockets."""
        producer, topic = kafka.producer(self.settings), self.topic(f"raw.{traffic.protocol}")
        for _ in range(rounds):
            for number, (device_id, frame) in enumerate(zip(traffic.ids, traffic.rounds(1)[0], strict=True)):
                at, origin = now_ms(), Origin(frontend="bench", connection=f"bench-{number}", peer="127.0.0.1:1")
                headers = [*origin.headers(), (RECEIVED_AT, b"%d" % at)]
                producer.produce(topic, frame, f"{traffic.protocol}:{device_id}", headers=headers, timestamp=at)
                if number % 10_000 == 9_999:
                    producer.flush()
            producer.flush()

    def ends(self, topic: str) -> list[int]:
        with closing(kafka.consumer(self.settings)) as consumer:
            return [kafka.offset_range(consumer, self.topic(topic), number)[1] for number in range(PARTITIONS)]

    def drain(self, group: str, topic: str) -> None:
        """Wait until a group has committed all that the topic holds now."""
        ends, deadline = self.ends(topic), time.monotonic() + PATIENCE_SECONDS
        places = [TopicPartition(self.topic(topic), number) for number in range(PARTITIONS)]
        with closing(kafka.consumer(self.settings, group)) as consumer:
            while any(max(at.offset, 0) < end for at, end in zip(consumer.committed(places), ends, strict=True)):
                if time.monotonic() > deadline or not all(role.running for role in self.roles):
                    raise WrongOutput(f"{group} did not finish {topic}\n{self.logs()}")
                time.sleep(0.1)

    def seconds_until(self, roles: Sequence[Role], metric: str, count: float) -> float:
        start = time.monotonic()
        while sum(role.metric(metric) for role in roles) < count:
            if time.monotonic() - start > PATIENCE_SECONDS:
                raise WrongOutput(f"{metric} did not reach {count}\n{self.logs()}")
            time.sleep(0.1)
        return time.monotonic() - start

    def scan(self, topic: str) -> Iterator[Record]:
        read, left = SchemaRegistry(self.settings).reader(topic), sum(self.ends(topic))
        with closing(kafka.consumer(self.settings)) as consumer:
            consumer.assign([TopicPartition(self.topic(topic), n, OFFSET_BEGINNING) for n in range(PARTITIONS)])
            while left > 0:
                messages = consumer.consume(10_000, 0.1)
                left -= len(messages)
                yield from (read(message.value() or b"") for message in messages)

    def check_positions(self, traffic: Workload) -> None:
        check("rejected", sum(self.ends("rejected")), 0)
        check("positions", sum(self.ends("positions")), traffic.positions)
        prints = (
            workload.fingerprint(each["device_id"], each["time"], each["latitude"], each["longitude"])
            for each in self.scan("positions")
        )
        check("the positions' fingerprint", sum(prints), traffic.fingerprint)

    def check_state(self, traffic: Workload) -> None:
        presses = (each for each in self.scan("alarms") if (each["alarm"], each["state"]) == ("sos", "raised"))
        check("alarms raised", len({alarm["event_id"] for alarm in presses}), traffic.alarms)
        check("devices with state", self["streams"].metric("fleetwire_streams_devices"), len(traffic.ids))
        check("some fence is crossed", sum(self.ends("geofence-events")) > 0, True)
