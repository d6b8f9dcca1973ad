"""`fleetwire repartition`."""

import click
from confluent_kafka import KafkaException

from fleetwire.api.errors import Unavailable
from fleetwire.cli.options import KAFKA_FLAGS, load_settings, with_settings
from fleetwire.tools.repartition import repartition
from runtime.settings import Settings


@click.command("repartition")
@click.option("--to-prefix", required=True, help="Start of the names of the new topics.")
@click.option("--to-partitions", required=True, type=int, help="A multiple of the present partition count.")
@with_settings(Settings, *KAFKA_FLAGS, "archive_url", "archive_raw_url")
def command(settings: Settings, to_prefix: str, to_partitions: int) -> None:
    """Copy a stopped gateway's registry, geofences, commands and state to topics with more partitions.

    The old topics stay as they are. See "Adding partitions" in docs/operations.md.
    """
    new = load_settings(Settings, None, settings.model_dump() | {"prefix": to_prefix, "partitions": to_partitions})
    if new.prefix == settings.prefix:
        raise click.BadParameter(f"{to_prefix} is the present prefix", param_hint="--to-prefix")
    try:
        written = repartition(settings, new)
    except KafkaException as error:
        raise click.ClickException(f"Kafka failed: {error.args[0].str()}") from error
    except Unavailable as error:
        raise click.ClickException(error.detail) from error
    for topic, count in sorted(written.items()):
        click.echo(f"{count:>12,}  {to_prefix}.{topic}")
    click.echo(f"Start the gateway with the prefix {to_prefix}.")
