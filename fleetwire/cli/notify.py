"""`fleetwire notify`."""

import click

from fleetwire.cli.options import with_settings
from fleetwire.notify import service
from fleetwire.notify.settings import NotifySettings
from runtime.logs import setup_logging


@click.command()
@with_settings(NotifySettings)
def command(settings: NotifySettings) -> None:
    """Send alarms and geofence events to webhooks, mail and chat, by rule. Run one."""
    setup_logging(settings, "notify")
    service.run(settings)
