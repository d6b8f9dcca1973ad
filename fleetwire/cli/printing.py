"""What the operator's tools print."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click
import orjson


def printable(text: Any) -> str:
    """The text with control characters escaped, since text from a device must not steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))


def print_json(value: Any, indent: bool = False) -> None:
    sys.stdout.buffer.write(orjson.dumps(value, option=orjson.OPT_APPEND_NEWLINE | (indent and orjson.OPT_INDENT_2)))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    from rich.cells import cell_len, set_cell_size  # Chinese plates are two columns a character

    lines = [list(headings), *([printable("-" if cell in (None, "") else cell) for cell in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(map(set_cell_size, line, widths)).rstrip())


@contextmanager
def until_the_reader_leaves() -> Iterator[None]:
    """Stop quietly when the pipe closes, as in `fleetwire tail | head`, which is no failure."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more as it exits


def faults_error(summary: str, faults: Iterable[str]) -> click.ClickException:
    return click.ClickException("\n  ".join([summary, *map(printable, faults)]))


def print_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        click.echo(printable(notice), err=True)


def print_counts(counts: dict[str, int], dry_run: bool) -> None:
    click.echo(", ".join(f"{count} {what}" for what, count in counts.items()) + (" (dry run)" if dry_run else ""))
