"""Each JT808 stage alone, then all together, lap by lap with its baseline."""

import json
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median, quantiles

from confluent_kafka.cimpl import NewTopic

from benchmarks.load import Load
from benchmarks.report import Report
from benchmarks.rig import PARTITIONS, Rig, check, cpu, floor, floor_process
from benchmarks.workload import Workload
from fleetwire.simulator.frames import jt808
from runtime.admin import Admin
from tests.support import free_port

FENCES = 10_000
ROUNDS_PER_LAP = 10
FAUST_FLOOR_RECORDS = 30_000
LATENCY_SECONDS = 15
IDLE_SECONDS = 20
MICRO = 1e6


class Stages:
    def __init__(self, servers: str, folder: Path, report: Report, devices: int, laps: int) -> None:
        self._servers, self._folder, self._report, self._laps = servers, folder, report, laps
        self._traffic = Workload("jt808", devices)
        self._lap_size = devices * ROUNDS_PER_LAP
        self._costs: dict[str, list[float]] = defaultdict(list)

    def run(self) -> None:
        with Rig(self._servers, self._folder) as self._rig:
            rig, admin = self._rig, Admin(self._rig.settings).client
            admin.create_topics([NewTopic(rig.topic("copy"), PARTITIONS, 1)])[rig.topic("copy")].result()
            rig.add_fences(FENCES)
            rig.start()
            with Load(rig.ports["jt808"], self._traffic.greetings()) as self._load:
                self._load.saturate(self._traffic.rounds(1))  # each device's first position is no steady state
                self._drain()
                with self._bare_server() as bare_lap:
                    for _ in range(self._laps):
                        self._lap_apart(bare_lap)
                for _ in range(self._laps):
                    self._lap_together()
                self._summarise()
                self._latency(median(self._costs["rate"]) / 2)
                self._idle()
                self._storage()  # before every device goes offline
            rig.check_positions(self._traffic)
            rig.check_state(self._traffic)
            frames = self._traffic.positions + len(self._traffic.ids)
            check("decoded messages", sum(rig.ends("decoded.jt808")), frames)
            self._replay()

    @contextmanager
    def _bare_server(self) -> Iterator[Callable[[], None]]:
        """Gives a function that runs one lap."""

        def lap() -> None:
            before = cpu(server)
            print(file=devices.stdin, flush=True)
            check("the bare server's lap", devices.stdout.readline(), "done\n")
            self._costs["server"].append((cpu(server) - before) / self._lap_size * MICRO)

        port = free_port()
        with floor_process("server", port) as server:
            server.stdout.readline()
            with floor_process("devices", port, len(self._traffic.ids), ROUNDS_PER_LAP) as devices:
                devices.stdout.readline()
                yield lap

    @contextmanager
    def _measuring(self, name: str, *roles: str) -> Iterator[None]:
        processes = [self._rig[role] for role in roles]
        before = cpu(*processes)
        yield
        self._costs[name].append((cpu(*processes) - before) / self._lap_size * MICRO)

    def _lap_apart(self, bare_lap: Callable[[], None]) -> None:
        rig, rounds = self._rig, self._traffic.rounds(ROUNDS_PER_LAP)
        applied = rig["streams"].metric("fleetwire_streams_items_total")
        rig["worker"].pause()
        with self._measuring("ingest", "ingest"):
            self._load.saturate(rounds)
        bare_lap()
        self._check_acknowledgements(rounds)
        rig["streams"].pause()
        with self._measuring("worker", "worker"):
            rig["worker"].resume()
            rig.drain("workers", "raw.jt808")
        with self._measuring("streams", "streams"):
            rig["streams"].resume()
            rig.seconds_until([rig["streams"]], "fleetwire_streams_items_total", applied + self._lap_size)
            rig.drain("streams", "work")  # so the checkpoint counts
        self._copy_floor(writes=2)
        agent = floor(
            "faust_agent", self._servers, rig.topic("positions"), min(FAUST_FLOOR_RECORDS, self._lap_size // 2)
        )
        self._costs["agent"].append(agent["cpu"] * MICRO)

    def _lap_together(self) -> None:
        rig, rounds = self._rig, self._traffic.rounds(ROUNDS_PER_LAP)
        applied = rig["streams"].metric("fleetwire_streams_items_total")
        with self._measuring("all", "ingest", "worker", "streams", "api"):
            start = time.monotonic()
            self._load.saturate(rounds)
            rig.seconds_until([rig["streams"]], "fleetwire_streams_items_total", applied + self._lap_size)
            self._costs["rate"].append(self._lap_size / (time.monotonic() - start))
            self._drain()
        self._copy_floor(writes=1)

    def _copy_floor(self, writes: int) -> None:
        topics = self._rig.topic("raw.jt808"), self._rig.topic("copy")
        self._costs[f"copy {writes}"].append(
            floor("copy", self._servers, *topics, self._lap_size, writes)["cpu"] * MICRO
        )

    def _drain(self) -> None:
        self._rig.drain("workers", "raw.jt808")
        self._rig.drain("streams", "work")

    def _check_acknowledgements(self, rounds: list[list[bytes]]) -> None:
        expected = [jt808.reply(jt808.parse(frames[0]).serial, jt808.LOCATION) for frames in rounds]
        for device in self._load.devices:
            check("acknowledgements", [jt808.parse(reply).body for reply in device.replies], expected)

    def _summarise(self) -> None:
        costs, compare = self._costs, self._report.compare
        compare("Front-end", costs["ingest"], "bare uvloop server", costs["server"], at_most=2.5)
        compare("Decoder worker, JT808", costs["worker"], "read with headers, write two", costs["copy 2"], at_most=6)
        compare("Streams", costs["streams"], "Faust agent that does nothing", costs["agent"], faster_by=8)
        compare("All our processes, saturated", costs["all"], "read one, write one", costs["copy 1"], at_most=25)
        self._report.note("Saturation, with broker and devices on the same cores", f"{median(costs['rate']):,.0f} /s")

    def _latency(self, per_second: float) -> None:
        devices = self._load.devices
        rounds = self._traffic.rounds(max(1, round(per_second * LATENCY_SECONDS / len(devices))))
        count = len(rounds) * len(devices)
        with floor_process("arrivals", self._servers, self._rig.topic("positions"), count) as watcher:
            watcher.stdout.readline()
            self._load.pace(rounds, per_second)
            arrivals = json.loads(watcher.stdout.readline())
        ends = {
            "Acknowledgement": [device.answered_at for device in devices],
            "Socket to `positions`": [arrivals[f"jt808:{device_id}"] for device_id in self._traffic.ids],
        }
        for name, times in ends.items():
            pairs = (zip(device.sent_at, own, strict=True) for device, own in zip(devices, times, strict=True))
            cuts = quantiles([(end - start) * 1000 for pair in pairs for start, end in pair], n=100)
            self._report.note(f"{name} at {per_second:,.0f} /s", f"p50 {cuts[49]:.0f} ms, p99 {cuts[98]:.0f} ms")
        self._drain()

    def _idle(self) -> None:
        before = {role: cpu(role) for role in self._rig.roles}
        time.sleep(IDLE_SECONDS)
        shares = [f"{role.name} {(cpu(role) - used) / IDLE_SECONDS:.1%}" for role, used in before.items()]
        self._report.note(f"Idle CPU of one core, {len(self._traffic.ids):,} devices connected", ", ".join(shares))

    def _storage(self) -> None:
        positions = self._traffic.positions
        self._report.note("Kafka bytes per JT808 position", bytes_per_position(self._rig, self._folder, positions))
        events = {topic: sum(self._rig.ends(topic)) * 1000 / positions for topic in ("alarms", "geofence-events")}
        self._report.note("Events per 1,000 positions", ", ".join(f"{name} {n:.0f}" for name, n in events.items()))

    def _replay(self) -> None:
        for flags in ((), ("--with-state",)):
            start, prefix = time.monotonic(), f"{self._rig.settings.prefix}-again{len(flags)}"
            summary = self._rig.run("replay", "--to-prefix", prefix, *flags)
            rate = self._traffic.positions / (time.monotonic() - start)
            check("replayed", f"{self._traffic.positions:,}  {prefix}.positions" in summary.stdout, True)
            self._report.note(" ".join(("Replay", *flags)) + ", one process, start included", f"{rate:,.0f} /s")


def bytes_per_position(rig: Rig, folder: Path, positions: int) -> str:
    sizes: dict[str, float] = defaultdict(float)
    for segment in folder.glob(f"**/{rig.settings.prefix}.*/*.log"):
        sizes[segment.parent.name.partition(".")[2].rpartition("-")[0]] += segment.stat().st_size / positions
    sizes.pop("copy", None)
    parts = ", ".join(f"{topic} {size:.0f}" for topic, size in sorted(sizes.items()) if size >= 5)
    return f"{sum(sizes.values()):.0f} ({parts})"
