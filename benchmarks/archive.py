"""The archive: what it costs to write, and how reading one device's day fares as it grows."""

import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from deltalake import DeltaTable

from benchmarks.report import Report
from benchmarks.rig import Rig, check, cpu, peak_memory
from benchmarks.stages import MICRO, ROUNDS_PER_LAP
from benchmarks.workload import Workload, town
from fleetwire.archive import upkeep
from fleetwire.archive.parts import runs_of
from fleetwire.archive.store import Archive
from fleetwire.archive.tables import TABLES, TIME, moment
from runtime.clock import now_ms
from schemas.topics import DAY_MS
from tests.support import wait_until

DAYS = 10
POSITIONS_A_DAY = 1000
DEVICES_AT_ONCE = 200
QUERIES = 25
ROUNDS = 2 * ROUNDS_PER_LAP
WRITTEN = ("positions", "signals", "raw")
MEGABYTE = 1000**2


def run(servers: str, folder: Path, report: Report, devices: int, laps: int) -> None:
    with Rig(servers, folder, archive_url=str(folder / "archive"), archive_interval=2) as rig:
        archive = Archive.from_settings(rig.settings)
        traffic = Workload("jt808", devices)
        _reading(rig, archive, report, traffic.ids)
        _writing(rig, archive, report, traffic, laps)


def _reading(rig: Rig, archive: Archive, report: Report, ids: list[str]) -> None:
    """Past days are written as compaction leaves them. The last is left in pieces, for the role to join."""
    delta, first_day = archive.tables["positions"], now_ms() // DAY_MS - DAYS - 1
    delta.create()
    api, seconds = rig.add("api"), []
    for day in range(first_day, first_day + DAYS):
        pieces = upkeep.FAN_IN if day == first_day + DAYS - 1 else 1
        date = pa.scalar(day, pa.int32()).cast(pa.date32()).as_py()
        for steps in np.array_split(np.arange(POSITIONS_A_DAY), pieces):
            delta.commit(delta.parts.write_run(date, _drives(ids, day, steps)))
        if day in (first_day, first_day + DAYS - 1):
            seconds.append(_day_seconds(rig, ids, first_day))
    pieces_seconds = _day_seconds(rig, ids, first_day + DAYS - 1)
    api.stop()
    rig.roles.remove(api)
    parts = delta.version().parts
    total = sum(part.rows for part in parts)
    check("archived positions", total, len(ids) * POSITIONS_A_DAY * DAYS)
    small, large, scan = *seconds, _scan_seconds(archive, ids[0], first_day)
    name = f"One device's day, of {total:,} positions"
    tenth = f"Of a tenth as many: {small * 1000:.0f} ms"
    report.target(
        name, f"{large * 1000:.0f} ms", tenth, f"{large / small:.2f} × its time", "at most 3", large <= 3 * small
    )
    whole = f"A full scan: {scan:.1f} s"
    report.target(
        name, f"{large * 1000:.0f} ms", whole, f"{scan / large:.0f} × as fast", "at least 50", scan >= 50 * large
    )
    report.note(f"The same while its day is still {upkeep.FAN_IN} runs", f"{pieces_seconds * 1000:.0f} ms")
    size = sum(part.size for part in parts) / total
    report.target("Archived position", f"{size:.1f} bytes", "", "", "at most 50", size <= 50)


def _writing(rig: Rig, archive: Archive, report: Report, traffic: Workload, laps: int) -> None:
    worker, role = rig.add("worker"), rig.add("archive")
    positions = archive.tables["positions"]
    rig.add_raw(traffic, ROUNDS)  # the first lap is not counted: the role joins the last day beside it
    wait_until(
        lambda: sum(not part.day or part.day < _today() for part, *_ in runs_of(positions.version().parts)) == DAYS,
        "compaction",
        600,
    )
    rig.seconds_until([role], "fleetwire_archive_rows_total", len(WRITTEN) * traffic.positions)
    costs: dict[object, list[float]] = {worker: [], role: []}
    for _ in range(laps):
        worker.pause(), role.pause()
        rig.add_raw(traffic, ROUNDS)
        for process, metric, each in ((worker, "worker_records", 1), (role, "archive_rows", len(WRITTEN))):
            before = cpu(process)
            process.resume()
            rig.seconds_until([process], f"fleetwire_{metric}_total", each * traffic.positions)
            costs[process].append((cpu(process) - before) / (ROUNDS * len(traffic.ids)) * MICRO)
    peak = peak_memory(role.pid) / MEGABYTE
    role.stop()
    before, sizes = time.process_time(), []
    for name in WRITTEN:
        runs = runs_of(part for part in archive.tables[name].version().parts if part.day >= _today())
        upkeep.join(archive.tables[name], runs)
        today = [part for part in archive.tables[name].version().parts if part.day >= _today()]
        check(f"rows of {name}", sum(part.rows for part in today), traffic.positions)
        sizes.append(f"{name} {sum(part.size for part in today) / traffic.positions:.1f}")
    rewrite = (time.process_time() - before) / traffic.positions * MICRO
    ours = [cost + rewrite for cost in costs[role]]
    report.compare("Archiving a position, its signals and its frame", ours, "the worker", costs[worker], at_most=1)
    report.note("Of that, one compaction of all three", f"{rewrite:.1f} µs")
    report.note("Archive bytes per position of the workload", ", ".join(sizes))
    report.target("Memory of the archive role, at its peak", f"{peak:.0f} MB", "", "", "under 500", peak < 500)


def _today():
    return pa.scalar(now_ms() // DAY_MS, pa.int32()).cast(pa.date32()).as_py()


def _day_seconds(rig: Rig, ids: list[str], day: int) -> float:
    """Through the API, for another device each time."""
    seconds = []
    period = {"since": day * DAY_MS, "until": (day + 1) * DAY_MS, "limit": POSITIONS_A_DAY}
    for device_id in ids[:: max(1, len(ids) // QUERIES)]:
        start = time.perf_counter()
        answer = rig.api.get(f"/api/devices/jt808/{device_id}/positions", params=period).raise_for_status()
        seconds.append(time.perf_counter() - start)
        check("a day's positions", [each["device_id"] for each in answer.json()], [device_id] * POSITIONS_A_DAY)
    return median(seconds)


def _scan_seconds(archive: Archive, device_id: str, day: int) -> float:
    """The same rows, found by deltalake's own reader with nothing skipped."""
    start, found = time.perf_counter(), 0
    for batch in pa.RecordBatchReader.from_stream(DeltaTable(archive.url("positions")).scan()):
        own = batch["time"].filter(pc.equal(batch["device_id"], pa.scalar(device_id, batch["device_id"].type)))
        found += len(own.filter(pc.less(own, moment((day + 1) * DAY_MS))))
    check("a day's positions, by a scan", found, POSITIONS_A_DAY)
    return time.perf_counter() - start


def _drives(ids: list[str], day: int, steps: np.ndarray) -> Iterator[pa.Table]:
    """Vehicles that never stop, with a JT808 terminal's precision. Parked ones would compress better."""
    chance = np.random.default_rng([day, steps[0]])
    for start in range(0, len(ids), DEVICES_AT_ONCE):
        own = ids[start : start + DEVICES_AT_ONCE]
        shape, count = (len(own), len(steps)), len(own) * len(steps)
        gap_s = DAY_MS // 1000 // POSITIONS_A_DAY
        times = (day * 86_400 + steps * gap_s + chance.integers(0, 3, shape)) * 1000
        speed, heading = chance.integers(0, 1100, shape) / 10, chance.integers(0, 360, shape)
        metres = speed / 3.6 * gap_s
        home = np.array([town(number) for number in range(start, start + len(own))])
        north, east = (np.cumsum(metres * turn(np.radians(heading)), 1) / 111_000 for turn in (np.cos, np.sin))
        hexadecimal = pa.py_buffer(chance.bytes(16 * count).hex().encode())
        columns = {
            "event_id": pa.Array.from_buffers(pa.binary(32), count, [None, hexadecimal]).cast(pa.binary()),
            "protocol": pa.repeat("jt808", count),
            "device_id": pa.array(own).take(np.repeat(np.arange(len(own)), len(steps))),
            "time": pa.array(times.ravel() * 1000, TIME),
            "received_at": pa.array((times + chance.integers(100, 1500, shape)).ravel() * 1000, TIME),
            "latitude": np.round(home[:, :1] + north, 6).ravel(),
            "longitude": np.round(home[:, 1:] + east, 6).ravel(),
            "altitude_m": (200 + np.cumsum(chance.integers(-3, 4, shape), 1)).ravel(),
            "speed_kmh": speed.ravel(),
            "heading_deg": heading.ravel(),
            "satellites": chance.integers(6, 16, count),
            "fix_valid": pa.repeat(True, count),
            "ignition": pa.repeat(True, count),
            "odometer_m": (np.cumsum(metres, 1) // 100 * 100).astype(np.int64).ravel(),
            "alarms": pa.repeat(pa.scalar([], pa.list_(pa.string())), count),
            "time_valid": pa.repeat(True, count),
            "stored": pa.nulls(count, pa.bool_()),
        }
        yield pa.table(columns).cast(TABLES["positions"].schema)
