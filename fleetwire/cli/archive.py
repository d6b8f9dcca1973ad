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
    # Arrow's allocator reads this as it loads. By default each thread keeps what it has freed, which adds to the peak.
    os.environ.setdefault("MIMALLOC_PURGE_DELAY", "0")
    from fleetwire.archive import service  # slow to import

    setup_logging(settings, "archive")
    service.run(settings)
