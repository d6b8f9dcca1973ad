"""`fleetwire query`."""

import sys
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import click
import orjson
import pyarrow as pa

from fleetwire.archive.store import Archive
from fleetwire.cli.options import with_settings
from fleetwire.cli.printing import print_table, until_the_reader_leaves
from fleetwire.history import formats, sql
from fleetwire.history.jsonrows import json_values
from runtime.errors import SetupError
from runtime.settings import Settings

MAX_TABLE_ROWS = 1000


@click.command("query", context_settings={"ignore_unknown_options": True})  # SQL may begin with a comment, `--`
@click.argument("text", metavar="SQL")
@click.option(
    "--format",
    "output",
    type=click.Choice(["table", "csv", "json"], case_sensitive=False),
    default="table",
    help=f"A table shows {MAX_TABLE_ROWS} rows at most; json is one object a line.",
)
@with_settings(Settings, "archive_url", "archive_raw_url", "archive_options", "data_dir")
def command(settings: Settings, text: str, output: str) -> None:
    """Run one SQL query over the archive; `-` reads it from standard input.

    The tables are positions, signals, alarms, geofence_events, media, command_results and raw. Each shows an event
    once. A filter on the column `date` makes a query quick.
    """
    if (archive := Archive.from_settings(settings)) is None:
        raise SetupError("there is no archive to query: name it with --archive-url, or its `up` with --data-dir")
    with sql.query(archive, sys.stdin.read() if text == "-" else text) as batches, until_the_reader_leaves():
        names = _distinct(batches.schema.names)
        rows = (dict(zip(names, values, strict=True)) for values in _values(batches))
        if output == "csv":
            sys.stdout.buffer.writelines(formats.as_csv(names, rows, for_excel=False))
        elif output == "json":
            sys.stdout.buffer.writelines(_json(row) + b"\n" for row in rows)
        else:
            print_table(names, ([_shown(row[name]) for name in names] for row in islice(rows, MAX_TABLE_ROWS)))
            if next(rows, None):
                click.echo(f"These are the first {MAX_TABLE_ROWS} rows; --format csv or json gives all.", err=True)


def _distinct(names: Sequence[str]) -> list[str]:
    """The column names made unique, since a join may give two columns of one name."""
    found: list[str] = []
    for name in names:
        while name in found:
            name += "_"
        found.append(name)
    return found


def _values(batches: pa.RecordBatchReader) -> Iterator[Sequence[Any]]:
    for batch in batches:
        yield from zip(*map(json_values, batch.columns), strict=True)


def _json(value: Any) -> bytes:
    return orjson.dumps(value, default=str, option=orjson.OPT_NON_STR_KEYS)


def _shown(value: Any) -> Any:
    return _json(value).decode() if isinstance(value, bool | list | dict) else value
