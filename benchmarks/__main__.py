"""Runs the benchmarks and prints their tables."""

import gc
import resource
import tempfile
from pathlib import Path

import click

from benchmarks import archive, burst, million, scale, steady, teltonika
from benchmarks.report import Report
from benchmarks.stages import Stages
from tests.support.brokers import embedded

WHOLE = ("steady", "burst", "cluster")
"""The parts that run a whole `fleetwire up`, beside the released version."""
PARTS = (*WHOLE, "stages", "decoding", "teltonika", "memory", "fences", "tenfold", "workers", "archive", "million")


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--devices", default=10_000, show_default=True)
@click.option("--laps", default=5, show_default=True)
@click.option("--seconds", default=30, show_default=True, help="At each steady rate.")
def main(parts: tuple[str, ...], devices: int, laps: int, seconds: int) -> None:
    """Measure the named parts, by default all. Run it on a Linux machine that does nothing else."""
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    gc.disable()  # a collection in the devices' process would count as the gateway's latency
    report = Report()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        broker = embedded(folder / "kafka", fsync=True, heap_mb=1024)
        servers = broker.servers
        runs = {
            "steady": lambda: steady.run(folder, report, seconds),
            "burst": lambda: burst.run(folder, report),
            "cluster": lambda: steady.run_on_cluster(folder, report, seconds),
            "stages": Stages(servers, folder, report, devices, laps).run,
            "decoding": lambda: teltonika.decoding(folder, report, devices, laps),
            "teltonika": lambda: teltonika.pipeline(servers, folder, report, devices),
            "memory": lambda: scale.idle_connections(servers, folder, report),
            "fences": lambda: scale.fence_index(report, devices, laps),
            "tenfold": lambda: scale.tenfold(servers, folder, report, devices),
            "workers": lambda: scale.workers(servers, folder, report, devices),
            "archive": lambda: archive.run(servers, folder, report, devices, laps),
            "million": lambda: million.run(servers, folder, report, devices, laps),
        }
        try:
            for part in sorted(parts or PARTS, key=PARTS.index):
                if part not in WHOLE:
                    broker.start()
                runs[part]()
                gc.collect()
        finally:
            broker.kill()
    click.echo(report)


if __name__ == "__main__":
    main()
