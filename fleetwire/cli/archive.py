"""`fleetwire archive`."""

import click

from fleetwire.archive.settings import ArchiveSettings
from fleetwire.cli.options import with_settings
from runtime.logs import setup_logging


@click.command()
@with_settings(ArchiveSettings)
def command(settings: ArchiveSettings) -> None:
    """Keep positions, signals, events and raw frames in Delta Lake tables. Run up to one for each partition."""
    from fleetwire.archive import service  # slow to import

    setup_logging(settings, "archive")
    service.run(settings)
