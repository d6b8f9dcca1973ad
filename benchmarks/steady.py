"""What a whole gateway costs at the loads that fleets have, beside the released version in the same run."""

import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from statistics import quantiles

from benchmarks import versions
from benchmarks.fleet import INTERVAL_SECONDS, Fleet, watching_alarms
from benchmarks.load import Load
from benchmarks.report import Report
from benchmarks.rig import check
from benchmarks.versions import Up, Version
from benchmarks.workload import RECORDS_PER_PACKET, Workload, ids_from
from tests.support import wait_until
from tests.support.brokers import embedded

VEHICLES = 10_000
FENCES = 10_000
RATES = (0, 10, 100, 1000, 5000)
HEADLINE_RATE = 1000
SETTLE_SECONDS = 5
SATURATING_DEVICES = 2000
SATURATING_POSITIONS = 300_000
MICRO = 1e6
MEGABYTE = 1e6


@dataclass
class Figures:
    cores: dict[int, Counter[str]] = field(default_factory=dict)
    """By rate and role, the share of one core."""
    acknowledgement: float = 0
    sos: float = 0
    """These two are the 99th percentile, in seconds."""
    memory: Counter[str] = field(default_factory=Counter)
    saturated: dict[str, Counter[str]] = field(default_factory=dict)
    """By protocol and role, microseconds a position."""
    most_per_second: dict[str, float] = field(default_factory=dict)


def run(folder: Path, report: Report, seconds: int) -> None:
    old, new = (measure(version, folder, seconds) for version in (versions.released(), versions.TODAY))
    for rate, target in zip(RATES, (0.5, None, 0.5, 1 / 3, None), strict=True):
        name = f"CPU at {rate:,} positions a second" if rate else f"CPU with {VEHICLES:,} idle devices"
        _compare(report, name, new.cores[rate], old.cores[rate], lambda share: f"{share:.1%}", target)
    for protocol in new.saturated:
        name = f"CPU a position, {protocol}, saturated"
        _compare(report, name, new.saturated[protocol], old.saturated[protocol], lambda cost: f"{cost:.0f} µs", 1)
        rates = f"{new.most_per_second[protocol]:,.0f}; released {old.most_per_second[protocol]:,.0f}"
        report.note(f"Positions a second, {protocol}, with the devices on the same cores", rates)
    _compare(report, "Memory at 1,000 a second", new.memory, old.memory, lambda size: f"{size / MEGABYTE:.0f} MB", 1.25)
    for name, ours, theirs, limit in (
        ("Acknowledgement", new.acknowledgement, old.acknowledgement, 0.15),
        ("Socket to SOS on `alarms`", new.sos, old.sos, 1),
    ):
        times = (f"{each * 1000:,.0f} ms" for each in (ours, theirs))
        report.target(f"{name} at 1,000 a second, p99", *times, "", f"within {limit * 1000:,.0f} ms", ours <= limit)


def run_on_cluster(folder: Path, report: Report, seconds: int) -> None:
    """The production shape: three brokers, which replicate each write and sync none."""
    costs = []
    for version in (versions.released(), versions.TODAY):
        cluster = embedded(folder / f"cluster-{version.name}", nodes=3)
        try:
            cluster.start()
            brokers = [node.pid or 0 for node in cluster.nodes]
            with versions.running(version, folder, brokers, kafka=cluster.servers) as up:
                costs.append(_drive(up, Figures(), [HEADLINE_RATE], seconds, []).cores[HEADLINE_RATE])
        finally:
            cluster.kill()
    _compare(report, "CPU at 1,000 a second, three brokers", costs[1], costs[0], lambda share: f"{share:.1%}", None)


def measure(
    version: Version,
    folder: Path,
    seconds: int,
    rates: Sequence[int] = RATES,
    protocols: Sequence[str] = ("jt808", "teltonika"),
) -> Figures:
    with versions.running(version, folder) as up:
        return _drive(up, Figures(), rates, seconds, [Workload(name, SATURATING_DEVICES) for name in protocols])


def _drive(up: Up, figures: Figures, rates: Sequence[int], seconds: int, floods: Sequence[Workload]) -> Figures:
    ids = ids_from(13_900_000_000, VEHICLES)
    up.register("jt808", ids)
    for flood in floods:
        up.register(flood.protocol, flood.ids)
    up.add_fences(FENCES)
    with _webhook() as (url, calls), Fleet(up.ports["jt808"], ids) as fleet:
        notifies = up.notify(url)
        fleet.connect()
        fleet.drive(HEADLINE_RATE, 2 * INTERVAL_SECONDS)  # first positions and a cold Java are no steady state
        for rate in sorted(rates, key=lambda rate: (rate != HEADLINE_RATE, rate > HEADLINE_RATE, -rate)):
            _at_rate(up, fleet, figures, rate, seconds)
        up.settle(positions := fleet.positions)
        for flood in floods:
            positions = _saturate(up, flood, figures, positions)
        alarms = len(fleet.presses) + sum(flood.alarms for flood in floods)
        up.check_output(positions, fleet.fingerprint + sum(flood.fingerprint for flood in floods), alarms)
        check("the webhook was called", bool(calls), notifies)
    return figures


def _at_rate(up: Up, fleet: Fleet, figures: Figures, rate: int, seconds: int) -> None:
    fleet.drive(rate, SETTLE_SECONDS if rate else INTERVAL_SECONDS + SETTLE_SECONDS)  # until the archive has committed
    before, start = up.cpu(), time.monotonic()
    if rate == HEADLINE_RATE:
        with watching_alarms(up.settings) as seen:
            fleet.waits, earlier = [], set(fleet.presses)
            before, start = up.cpu(), time.monotonic()
            fleet.drive(rate, seconds)
            figures.cores[rate] = _per(up.cpu() - before, time.monotonic() - start)
            figures.memory = up.memory()
            presses = fleet.presses.keys() - earlier
            wait_until(lambda: all(press in seen for press in presses), "every SOS")
        figures.acknowledgement = quantiles(fleet.waits, n=100)[98]
        figures.sos = quantiles([seen[press] - fleet.presses[press] for press in presses], n=100, method="inclusive")[
            98
        ]
    else:
        fleet.drive(rate, seconds)
        figures.cores[rate] = _per(up.cpu() - before, time.monotonic() - start)
    print(f"{up.settings.prefix} at {rate}:", _by_role(figures.cores[rate], "{:.1%}".format), file=sys.stderr)


def _saturate(up: Up, flood: Workload, figures: Figures, earlier: int) -> int:
    """Each device sends its next frame once the last is answered. Returns how many positions there are by then."""
    per_round = SATURATING_DEVICES * (1 if flood.protocol == "jt808" else RECORDS_PER_PACKET)
    rounds = flood.rounds(SATURATING_POSITIONS // per_round)
    with Load(up.ports[flood.protocol], flood.greetings()) as load:
        before, start = up.cpu(), time.monotonic()
        load.saturate(rounds)
        up.settle(earlier + flood.positions, archived=False)
        figures.most_per_second[flood.protocol] = flood.positions / (time.monotonic() - start)
        up.settle(earlier + flood.positions)
        figures.saturated[flood.protocol] = _per(up.cpu() - before, flood.positions / MICRO)
    return earlier + flood.positions


@contextmanager
def _webhook() -> Iterator[tuple[str, list[bytes]]]:
    calls: list[bytes] = []

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self) -> None:
            calls.append(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/", calls
        finally:
            server.shutdown()


def _per(amounts: Counter[str], divisor: float) -> Counter[str]:
    return Counter({name: amount / divisor for name, amount in amounts.items()})


def _by_role(amounts: Counter[str], show: Callable[[float], str]) -> str:
    return f"{show(amounts.total())} ({', '.join(f'{name} {show(each)}' for name, each in amounts.most_common())})"


def _compare(
    report: Report,
    name: str,
    ours: Counter[str],
    theirs: Counter[str],
    show: Callable[[float], str],
    at_most: float | None,
) -> None:
    ratio = ours.total() / theirs.total()
    target = f"at most {at_most:.2f}" if at_most else "none"
    met = ratio <= at_most if at_most else None
    report.target(name, show(ours.total()), show(theirs.total()), f"{ratio:.2f}", target, met)
    report.note(f"{name}, by process", f"{_by_role(ours, show)}; released {_by_role(theirs, show)}")
