"""`fleetwire archive`."""

import os

import click

from fleetwire.archive.settings import ArchiveSettings
from fleetwire.cli.options import with_settings
from runtime.logs import setup_logging


@click.command()
@with_settings(ArchiveSettings)
def command(settings: ArchiveSettings) -> None:
    """Keep positions, signals, events and raw frames in Delta Lake tables. Run up to one for each partition."""
    # Arrow's allocator reads this as it loads. By default, what a thread has freed is kept for a second.
    os.environ.setdefault("MIMALLOC_PURGE_DELAY", "100")
    from fleetwire.archive import service  # slow to import

    setup_logging(settings, "archive")
    service.run(settings)
