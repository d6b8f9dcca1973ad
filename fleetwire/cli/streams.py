"""`fleetwire streams`."""

import click

from fleetwire.cli.options import with_settings
from runtime.logs import setup_logging
from streams import service
from streams.settings import StreamsSettings


@click.command()
@with_settings(StreamsSettings)
def command(settings: StreamsSettings) -> None:
    """Keep device state, alarms, geofences, reassembly and commands. Run as many as there are partitions."""
    setup_logging(settings, "streams")
    service.run(settings)
