"""`fleetwire ingest`."""

import click
import uvloop

from fleetwire.cli.options import with_settings
from ingest import service
from runtime.logs import setup_logging


@click.command()
@with_settings(service.RoleSettings)
def command(settings: service.RoleSettings) -> None:
    """Accept devices, make their frames durable, then acknowledge them."""
    setup_logging(settings, "ingest")
    uvloop.run(service.run(settings))
