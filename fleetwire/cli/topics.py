"""`fleetwire topics`."""

from contextlib import closing

import click
from rich.console import Console
from rich.table import Table

from decoders.registry import PROTOCOLS
from fleetwire.cli.options import KAFKA_FLAGS, with_settings
from runtime import kafka
from runtime.admin import Admin, refuse_losses
from runtime.errors import SetupError
from runtime.kept_ids import TOPIC as KEPT_IDS
from runtime.settings import Settings
from schemas.topics import topic_table

PATIENCE_SECONDS = 15


@click.command()
@click.argument("action", type=click.Choice(["list", "create", "check"]), default="list")
@with_settings(Settings, *KAFKA_FLAGS, "partitions", "replication")
def command(settings: Settings, action: str) -> None:
    """List the topics, create the missing ones, or check that all exist, with equal partitions and safe settings."""
    table = topic_table(PROTOCOLS)
    admin = Admin(settings.model_copy(update={"create_topics": True}), PATIENCE_SECONDS)
    if action == "list":
        _list(settings, admin)
        return
    if action == "check":
        existing = admin.metadata().topics
        if missing := [name for topic in table if (name := kafka.topic_name(settings, topic.name)) not in existing]:
            raise SetupError(f"topics are missing: {', '.join(missing)}; create them with `fleetwire topics create`")
    partitions = admin.complete_topics(table)
    review = admin.review([*table, KEPT_IDS])
    for fault in review.faults:
        if not fault.loses_data:
            click.echo(f"Warning: {fault.text}", err=True)
    refuse_losses(review.faults)
    if review.unread and action == "check":
        raise SetupError(f"cannot check the settings: {review.unread}")
    if review.unread:
        click.echo(f"Warning: the settings are not checked: {review.unread}", err=True)
    click.echo(f"{len(table)} topics under {settings.prefix}., with {partitions} partitions")


def _list(settings: Settings, admin: Admin) -> None:
    existing = admin.metadata().topics
    listing = Table("Topic", "Partitions", "Records", "Default retention", "Holds", box=None)
    listing.columns[0].no_wrap = True
    with closing(kafka.consumer(settings)) as consumer:
        for topic in topic_table(PROTOCOLS):
            name = kafka.topic_name(settings, topic.name)
            numbers = existing[name].partitions if name in existing else {}
            records = sum(end - first for first, end in (kafka.offset_range(consumer, name, n) for n in numbers))
            retention = "compacted" if topic.retention_days is None else f"{topic.retention_days} d"
            listing.add_row(name, str(len(numbers) or "missing"), f"{records:,}", retention, topic.doc)
    console = Console()
    console.width = console.width if console.is_terminal else 200
    console.print(listing)
