"""`fleetwire worker`."""

import click

from decoders.worker import service
from decoders.worker.settings import WorkerSettings
from fleetwire.cli.options import with_settings
from runtime.logs import setup_logging


@click.command()
@with_settings(WorkerSettings)
def command(settings: WorkerSettings) -> None:
    """Decode raw frames to Avro. Run as many as there are partitions."""
    setup_logging(settings, "worker")
    service.run(settings)
