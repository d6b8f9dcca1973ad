"""How costs grow: with connections, devices, fences and backlog, and how work divides among workers."""

import time
from pathlib import Path
from statistics import median

from benchmarks.load import Load
from benchmarks.report import Report
from benchmarks.rig import Rig, check, cpu, memory, peak_memory
from benchmarks.stages import FENCES, MICRO, ROUNDS_PER_LAP
from benchmarks.workload import STEP_SECONDS, Workload, fences, town
from fleetwire.simulator.route import Route
from schemas.work import Position
from streams.geofences import FenceIndex, Geofence
from streams.processor import FIXES_PER_LOOKUP
from tests.support import wait_until

IDLE_CONNECTIONS = 15_000
KILOBYTE, MEGABYTE = 1000, 1000**2


def idle_connections(servers: str, folder: Path, report: Report) -> None:
    traffic = Workload("jt808", IDLE_CONNECTIONS)
    with Rig(servers, folder).start("ingest") as rig:
        before = memory(rig["ingest"])
        with Load(rig.ports["jt808"], traffic.greetings()) as load:
            load.saturate(traffic.rounds(1))
            check("devices", rig["ingest"].metric("fleetwire_ingest_devices"), IDLE_CONNECTIONS)
            each = (memory(rig["ingest"]) - before) / IDLE_CONNECTIONS / KILOBYTE
    report.target(
        f"Memory, {IDLE_CONNECTIONS:,} idle connections", f"{each:.1f} KB each", "", "", "at most 8", each <= 8
    )


def fence_index(report: Report, devices: int, laps: int) -> None:
    """The look-up alone, in the batches that the stream processors make."""
    routes = [Route(f"bench:{number}", town(number)) for number in range(devices)]
    fixes = [route.drive(STEP_SECONDS, 0) for route in routes]
    positions = [Position("", "", "", 0, latitude=fix.latitude, longitude=fix.longitude) for fix in fixes]
    batches = [positions[start : start + FIXES_PER_LOOKUP] for start in range(0, devices, FIXES_PER_LOOKUP)]
    results = []
    for count in (100, 10_000, 100_000):
        index, costs = FenceIndex(map(Geofence.from_record, fences(count))), []
        for _ in range(laps):
            start = time.process_time()
            for batch in batches:
                index.lookup(batch)
            costs.append((time.process_time() - start) / devices * MICRO)
        results.append(f"{count:,} fences {median(costs):.1f} µs")
    report.note("Geofence look-up per position", ", ".join(results))


def tenfold(servers: str, folder: Path, report: Report, devices: int) -> None:
    """Each role starts cold on a backlog, so its start counts too."""
    cases = {
        "Base": (devices, FENCES, ROUNDS_PER_LAP),
        "10 × devices": (devices * 10, FENCES, 1),
        "10 × fences": (devices, FENCES * 10, ROUNDS_PER_LAP),
        "10 × backlog": (devices, FENCES, ROUNDS_PER_LAP * 10),
    }
    for case, (count, fence_count, rounds) in cases.items():
        traffic, costs = Workload("jt808", count), []
        with Rig(servers, folder) as rig:
            rig.add_fences(fence_count)
            rig.add_raw(traffic, rounds)
            for name, group, topic in (("worker", "workers", "raw.jt808"), ("streams", "streams", "work")):
                role = rig.add(name)
                rig.drain(group, topic)
                costs.append(f"{name} {cpu(role):.1f} s, {peak_memory(role.pid) / MEGABYTE:.0f} MB")
            rig.check_positions(traffic)
            rig.check_state(traffic)
        report.note(
            f"{case}: {count:,} devices, {fence_count:,} fences, {traffic.positions:,} frames", "; ".join(costs)
        )


def workers(servers: str, folder: Path, report: Report, devices: int) -> None:
    for count in (1, 2, 4):
        traffic = Workload("jt808", devices)
        with Rig(servers, folder) as rig:
            group = [rig.add("worker") for _ in range(count)]
            wait_until(lambda g=group: len({role.metric("fleetwire_worker_partitions") for role in g}) == 1)
            for role in group:
                role.pause()
            rig.add_raw(traffic, ROUNDS_PER_LAP * 2)
            before = cpu(*group)
            for role in group:
                role.resume()
            rate = traffic.positions / rig.seconds_until(group, "fleetwire_worker_records_total", traffic.positions)
            cost = (cpu(*group) - before) / traffic.positions * MICRO
            shares = [f"{role.metric('fleetwire_worker_records_total') / traffic.positions:.0%}" for role in group]
            rig.check_positions(traffic)
        report.note(f"Workers: {count}", f"{rate:,.0f} /s, {cost:.1f} µs each, shares {' '.join(shares)}")
