import os
import resource
import shutil
import sys
import tempfile
from pathlib import Path

import click

from tests.chaos.report import report
from tests.chaos.rig import Rig, make_cluster
from tests.chaos.run import Run, Scenario

OPEN_FILES = 8192


@click.command(context_settings={"show_default": True})
@click.option("--seed", default=Scenario.seed, help="Fixes the routes, the commands and the order of the faults.")
@click.option("--positions", default=Scenario.positions, help="Least positions acknowledged.")
@click.option("--faults", default=Scenario.faults, help="Least faults.")
@click.option("--sabotage", is_flag=True, help="Use front-ends that acknowledge before the write. The run must fail.")
def main(sabotage, **options):
    """Kill and pause the parts of a gateway under load, then check what it promised."""
    for name in [name for name in os.environ if name.startswith("FLEETWIRE_")]:
        del os.environ[name]  # those of a gateway that the developer runs
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(OPEN_FILES, hard)), hard))
    folder = Path(tempfile.mkdtemp(prefix="fleetwire-chaos-"))
    print(f"logs and topics are in {folder}, and stay there if the run fails", flush=True)
    cluster = make_cluster(folder / "kafka")
    try:
        cluster.start()
        with Rig(cluster, folder, sabotage) as rig:
            try:
                run = Run(Scenario(**options), rig.start()).execute()
            finally:
                cluster.kill()  # before the rig can delete its topics
    finally:
        cluster.kill()
    print(report(run))
    if run.findings:
        sys.exit(1)
    shutil.rmtree(folder)


main()
