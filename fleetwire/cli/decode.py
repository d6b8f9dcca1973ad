"""`fleetwire decode`."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from io import BufferedIOBase, BytesIO
from typing import Any, get_args

import click
import orjson

from decoders.protocol import Span
from decoders.registry import PROTOCOLS
from fleetwire.cli import frames
from fleetwire.cli.printing import printable
from fleetwire.files.captures import Capture, Reading
from fleetwire.files.hex_lines import chunks
from fleetwire.files.inputs import read_lines
from fleetwire.files.inspection import Inspector
from runtime.clock import now_ms
from schemas.raw import Transport

BYTES_PER_ROW = 12


class Source(click.File):
    """A file, or else the hex itself."""

    def __init__(self) -> None:
        super().__init__("rb")

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, str) and value != "-" and not os.access(value, os.F_OK):
            lines = enumerate(value.splitlines())
            if any(re.fullmatch("[0-9a-f]{8,}", chunk.text) for chunk in chunks(lines)) or _is_hex(value):
                return BytesIO(value.encode(errors="replace"))
        return super().convert(value, param, ctx)


def _is_hex(text: str) -> bool:
    """Whether the text looks like hex, even with a digit missing: that deserves a better answer than "no such file"."""
    return bool(re.fullmatch(r"[0-9a-fA-F\s]+", text))


@click.command("decode")
@click.option(
    "--protocol", "-p", type=click.Choice(list(PROTOCOLS), case_sensitive=False), help="By default it is guessed."
)
@click.option(
    "--transport",
    type=click.Choice(get_args(Transport), case_sensitive=False),
    help="By default tcp, or udp where only that fits.",
)
@frames.device_options
@frames.device_option
@click.option("--received-at", type=frames.Moment(), help="When the frames arrived, in ISO 8601; by default now.")
@click.option("--explain", is_flag=True, help="Print a byte-by-byte table in place of JSON.")
@click.argument("file", metavar="[FILE | HEX]", type=Source(), default="-")
def command(
    protocol: str | None,
    transport: Transport | None,
    options: dict[str, str],
    device: str | None,
    received_at: int | None,
    explain: bool,
    file: BufferedIOBase,
) -> None:
    """Turn frames into JSON lines. Takes hex, a log or a dump, from FILE or standard input, and needs no Kafka.

    A line that cannot be read gives an object with `error`, and the exit status is then 1.
    """
    try:
        capture = Capture(lambda name, over: Inspector(name, over, options, device), protocol, transport)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    show = _show_table if explain else _show_json
    all_read = True
    for reading in capture.read(read_lines(file)):
        all_read &= show(reading, now_ms() if received_at is None else received_at)
    sys.exit(0 if all_read else 1)


def _show_json(reading: Reading, received_at: int) -> bool:
    results = reading.decode(received_at)
    for result in results:
        click.echo(orjson.dumps(result | {"line": reading.chunk.line} if "error" in result else result))
    return all("error" not in result for result in results)


def _show_table(reading: Reading, received_at: int) -> bool:
    try:
        rows = reading.explain(received_at)
    except ValueError as error:
        rows = [Span(b"", "error", str(error))]
    click.echo("\n".join([f"Line {reading.chunk.line}", *_table(rows), ""]).encode())
    return all(row.name != "error" or bool(row.data) for row in rows)


def _table(rows: Sequence[Span]) -> Iterator[str]:
    hex_width = 3 * BYTES_PER_ROW - 1
    name_width = max(len(row.name) for row in (*rows, Span(b"", "Field", "")))
    yield f"Offset  {'Bytes':{hex_width}}  {'Field':{name_width}}  Value"
    offset = 0
    for data, name, value in rows:
        first = data[:BYTES_PER_ROW].hex(" ")
        yield f"{offset if data else '':>6}  {first:{hex_width}}  {printable(name):{name_width}}  {printable(value)}"
        for start in range(BYTES_PER_ROW, len(data), BYTES_PER_ROW):
            yield f"{offset + start:>6}  {data[start : start + BYTES_PER_ROW].hex(' ')}"
        offset += len(data)
