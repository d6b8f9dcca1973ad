import sys

import click

from tests.chaos.workspace import workspace
from tests.soak.run import Soak


@click.command(context_settings={"show_default": True})
@click.option("--seconds", default=3600, type=click.IntRange(20), help="How long the load lasts.")
@click.option("--rate", default=500, help="Positions a second.")
@click.option("--seed", default=1, help="Fixes the routes and the commands.")
@click.option("--keep", is_flag=True, help="Keep the folder, with samples.csv, of a run that passes, too.")
def main(keep, **options):
    """Load `fleetwire up` steadily, and require that nothing restarts, grows or is lost."""
    with workspace("soak", keep) as folder:
        soak = Soak(folder, **options).execute()
        print(soak.report())
        if soak.findings:
            sys.exit(1)


main()
