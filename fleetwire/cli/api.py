"""`fleetwire api`."""

import click

from fleetwire.api.server import run
from fleetwire.api.settings import ApiSettings
from fleetwire.cli.options import with_settings


@click.command("api")
@with_settings(ApiSettings)
def command(settings: ApiSettings) -> None:
    """Serve the HTTP API, the console and the schemas. The token comes from FLEETWIRE_TOKEN or the settings file."""
    run(settings)
