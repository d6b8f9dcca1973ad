"""`fleetwire doctor`."""

import logging
import os
import sys
import time

import click

from fleetwire.cli.options import KAFKA_FLAGS, with_settings
from fleetwire.tools.doctor.examination import examine
from fleetwire.tools.doctor.roles import EVERY_ROLE
from fleetwire.tools.rights import USERS
from ingest.settings import IngestSettings


@click.command()
@click.argument("role", type=click.Choice([name for name, rights in USERS.items() if rights.reads]), required=False)
@click.option("--timeout", type=click.FloatRange(1, 3600), default=60, show_default=True, help="Most seconds in all.")
@with_settings(IngestSettings, *KAFKA_FLAGS, "listen", "media_url", "archive_url", "archive_raw_url")
def command(settings: IngestSettings, role: str | None, timeout: float) -> None:
    """With a role's settings, try Kafka, the role's rights, the schema registry and the stores.

    Without ROLE, it tries one login for all roles. It exits with 1 if anything is wrong.
    """
    logging.disable()  # libraries log what they were given, and the findings say what matters
    wrong, began = False, time.monotonic()
    for finding in examine(settings, role or EVERY_ROLE, timeout):
        click.echo(finding.line(settings))
        wrong |= finding.verdict == "wrong"
    if time.monotonic() - began >= timeout:
        os._exit(wrong)  # an orderly exit would wait for the client that is stuck
    sys.exit(int(wrong))
