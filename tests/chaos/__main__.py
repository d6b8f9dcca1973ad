import sys

import click

from tests.chaos.faults import EVERY_FAULT
from tests.chaos.report import report
from tests.chaos.rig import Rig, make_cluster
from tests.chaos.run import Run, Scenario
from tests.chaos.workspace import workspace


@click.command(context_settings={"show_default": True})
@click.option("--seed", default=Scenario.seed, help="Fixes the routes, the commands and the order of the faults.")
@click.option("--positions", default=Scenario.positions, help="Least positions acknowledged.")
@click.option("--faults", default=Scenario.faults, help="Least faults.")
@click.option("--rate", default=Scenario.rate, help="Positions a second that the devices record.")
@click.option("--rest-seconds", default=Scenario.rest_seconds, help="What a lane rests in one round of its faults.")
@click.option("--lane", multiple=True, type=click.Choice(list(EVERY_FAULT)), help="Run only this lane. Repeatable.")
@click.option("--fail-fast", is_flag=True, help="End the faults at the first finding.")
@click.option("--keep", is_flag=True, help="Keep the folder of a run that passes, too.")
@click.option("--sabotage", is_flag=True, help="Use front-ends that acknowledge before the write. The run must fail.")
@click.option("--unfenced", is_flag=True, help="Use stream processors that do not fence each other. The run must fail.")
def main(lane, keep, sabotage, unfenced, **options):
    """Break the parts of a gateway under load, and check what it promised."""
    scenario = Scenario(lanes={kind: EVERY_FAULT[kind] for kind in lane or EVERY_FAULT}, **options)
    with workspace("chaos", keep) as folder:
        cluster = make_cluster(folder / "kafka")
        try:
            cluster.start()
            with Rig(cluster, folder, sabotage, unfenced) as rig:
                try:
                    run = Run(scenario, rig.start()).execute()
                finally:
                    cluster.kill()  # before the rig can delete its topics
        finally:
            cluster.kill()
        print(report(run))
        if run.findings:
            sys.exit(1)


main()
