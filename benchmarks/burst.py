"""A whole fleet comes back at once with its backlogs, while other vehicles report live and press their buttons."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from queue import Queue
from typing import NamedTuple

from benchmarks import versions
from benchmarks.fleet import Fleet, watching_alarms
from benchmarks.report import Report
from benchmarks.steady import FENCES
from benchmarks.versions import Version
from benchmarks.workload import ids_from
from tests.support import wait_until

RETURNING = 15_000
STORED = 100
LIVE = 100
LIVE_PER_SECOND = 10
PRESS_EVERY = 5
TARGET_SECONDS = 5


class Outcome(NamedTuple):
    slowest_sos: float
    presses: int
    seconds: float
    """Until every position was decoded."""


def run(folder: Path, report: Report) -> None:
    old, new = (measure(version, folder) for version in (versions.released(), versions.TODAY))
    name = f"Slowest live SOS while {RETURNING:,} devices deliver {STORED} stored positions each"
    times = (f"{each.slowest_sos:.1f} s" for each in (new, old))
    report.target(name, *times, "", f"within {TARGET_SECONDS} s", new.slowest_sos <= TARGET_SECONDS)
    note = f"{new.seconds:.0f} s, with {new.presses} presses meanwhile; released {old.seconds:.0f} s"
    report.note("That backlog is decoded, with nothing lost, in", note)


def measure(version: Version, folder: Path) -> Outcome:
    returning, live = ids_from(13_700_000_000, RETURNING), ids_from(13_600_000_000, LIVE)
    context = multiprocessing.get_context("spawn")
    with (
        versions.running(version, folder) as up,
        context.Manager() as manager,
        ProcessPoolExecutor(1, context) as pool,
        Fleet(up.ports["jt808"], live) as fleet,
        watching_alarms(up.settings) as seen,
    ):
        up.register("jt808", returning + live)
        up.add_fences(FENCES)
        started = manager.Queue()
        delivery = pool.submit(_deliver, up.ports["jt808"], returning, started)
        fleet.connect()
        started.get()
        start = time.monotonic()
        while not delivery.done() or up.decoded() < delivery.result()[0]:
            fleet.drive(LIVE_PER_SECOND, 2, PRESS_EVERY)
        seconds, (positions, fingerprint) = time.monotonic() - start, delivery.result()
        up.settle(positions + fleet.positions)
        wait_until(lambda: all(press in seen for press in fleet.presses), "every SOS")
        up.check_output(positions + fleet.positions, fingerprint + fleet.fingerprint, len(fleet.presses))
    return Outcome(max(seen[press] - sent for press, sent in fleet.presses.items()), len(fleet.presses), seconds)


def _deliver(port: int, ids: list[str], started: "Queue[None]") -> tuple[int, int]:
    """In a process of its own, so that it does not delay the live vehicles."""
    with Fleet(port, ids) as fleet:
        fleet.store(STORED)
        started.put(None)
        fleet.connect()
        return fleet.positions, fleet.fingerprint
