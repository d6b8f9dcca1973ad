"""`fleetwire export`."""

import signal
import sys
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

import click

from decoders.registry import PROTOCOLS
from fleetwire.archive.tables import TABLES, Table
from fleetwire.cli.options import KAFKA_FLAGS, with_settings
from fleetwire.cli.periods import with_period
from fleetwire.cli.printing import until_the_reader_leaves
from fleetwire.history import export, files
from fleetwire.history.signals import parse_names
from fleetwire.history.times import checked_range
from fleetwire.tools.replay.selection import device_keys
from runtime.errors import SetupError
from runtime.settings import Settings

FORMATS = ("csv", "parquet", "gpx", "geojson")


@click.command("export")
@click.argument("table_name", metavar="TABLE", default="positions")
@click.option("-o", "--output", type=click.Path(dir_okay=False, path_type=Path), help="By default, standard output.")
@click.option("--format", "file_format", type=click.Choice(FORMATS), help="By default, as the file's name ends.")
@click.option("--device", "devices", multiple=True, metavar="[PROTOCOL:]ID", help="Repeatable; by default all.")
@click.option("--group", "groups", multiple=True, metavar="NAME", help="The devices now in this group; repeatable.")
@with_period
@click.option("--names", multiple=True, metavar="A,B", help="Only these signals.")
@click.option("--excel", is_flag=True, help="Begin a CSV file with the mark by which Excel knows UTF-8.")
@click.option("--archive-only", is_flag=True, help="Leave out the newest records, which only Kafka has.")
@with_settings(Settings, *KAFKA_FLAGS, "archive_url", "archive_raw_url", "archive_options")
def command(
    settings: Settings,
    *,
    table_name: str,
    output: Path | None,
    file_format: str | None,
    devices: Sequence[str],
    groups: Sequence[str],
    since: int | None,
    until: int | None,
    names: Sequence[str],
    excel: bool,
    archive_only: bool,
) -> None:
    """Write the history of TABLE to a file: day by day, and within a day by device and time.

    TABLE is positions (the default), signals, alarms, geofence_events, media, command_results or raw.
    """
    table, output = _table(table_name), None if output == Path("-") else output
    file_format = file_format or _format_of(output)
    try:
        files.check_format(table, file_format)
        names, period = parse_names(names), checked_range(since or 0, until)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    if names and table.name != "signals":
        raise click.UsageError("--names applies only to the table signals")
    if file_format == "parquet" and output is None and sys.stdout.isatty():
        raise click.UsageError("Parquet is not text; name a file with --output")
    keys = device_keys(devices, list(PROTOCOLS)) | (export.members(settings, groups) if groups else set())
    untimed = table.name == "positions" and since is None and until is None and file_format != "gpx"
    with closing(export.find_records(settings, table.name, archive_only, partial(click.echo, err=True))) as records:
        span = records.open(table.name, *period, keys or None, untimed)
    if output is None:
        with until_the_reader_leaves():
            export.write(span, file_format, sys.stdout.buffer, names, excel)
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the unfinished file is removed
    try:
        with export.whole_file(output, private=table.name == "raw") as file:
            count = export.write(span, file_format, file, names, excel)
    except OSError as error:
        raise SetupError(f"cannot write {output}: {error.strerror or error}") from None
    finally:
        signal.signal(signal.SIGTERM, earlier)
    click.echo(f"Exported {count:,} rows of {table.name} to {output}.", err=True)


def _table(name: str) -> Table:
    if (table := TABLES.get(name.replace("-", "_"))) is None:
        raise click.BadParameter(f"{name!r} is no table; there are {', '.join(TABLES)}", param_hint="TABLE")
    return table


def _format_of(output: Path | None) -> str:
    ending = "csv" if output is None else output.suffix.lower().removeprefix(".")
    if ending not in FORMATS:
        raise click.UsageError(f"end the file's name with .{', .'.join(FORMATS)}, or give --format")
    return ending
