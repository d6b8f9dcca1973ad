"""`fleetwire up`."""

import sys
import time
from contextlib import suppress

import click

from fleetwire.cli.options import with_settings
from fleetwire.local.banner import banner
from fleetwire.local.gateway import TEND_SECONDS, LocalGateway
from fleetwire.local.interrupts import interrupt_once
from fleetwire.local.settings import LocalSettings, flag_names
from runtime.logs import setup_logging


@click.command("up")
@with_settings(LocalSettings, *flag_names(), is_up=True)
def command(settings: LocalSettings) -> None:
    """Run Kafka and every role on this machine, restarting what dies, until Ctrl-C or SIGTERM."""
    if "log_format" not in settings.model_fields_set and sys.stderr.isatty():
        settings.log_format = "text"
    setup_logging(settings, "up")
    gateway = LocalGateway(settings)
    with suppress(KeyboardInterrupt):
        interrupt_once()
        with gateway.running() as endpoints:
            click.echo(banner(gateway.settings, endpoints))
            while True:
                time.sleep(TEND_SECONDS)
                gateway.tend()
