"""`fleetwire schemas`."""

import click
from confluent_kafka import KafkaException

from fleetwire.cli.options import KAFKA_FLAGS, with_settings
from fleetwire.tools.schema_ids import keep
from runtime.settings import Settings
from runtime.stranded import source_of


@click.group("schemas")
def command() -> None:
    """Prepare a change of the schema registry."""


@command.command("keep")
@click.option("--recover", is_flag=True, help="Read every record, and work out the ids of a registry that is lost.")
@with_settings(Settings, *KAFKA_FLAGS, "replication")
def keep_ids(settings: Settings, recover: bool) -> None:
    """Store in Kafka what the schema ids mean, so that records stay readable under another registry.

    Run it with the present settings, then with the new ones, and then restart the roles with the new ones. The gateway
    may run meanwhile. It is safe to repeat and to interrupt. See docs/schema-registry.md.
    """
    try:
        outcome = keep(settings, recover)
    except KafkaException as error:
        raise click.ClickException(f"Kafka failed: {error.args[0].str()}") from error
    click.echo(f"{outcome.total} ids are kept, {outcome.added} of them new. Roles can run with {source_of(settings)}.")
    if outcome.reused:
        click.echo(f"The id {', '.join(outcome.reused)} has a new meaning: stop every role before you start one.")
