"""`fleetwire decode`."""

import sys
from collections.abc import Iterator, Sequence
from io import BufferedIOBase

import click
import orjson

from decoders.protocol import Span
from decoders.registry import PROTOCOLS
from fleetwire.cli import frames
from fleetwire.cli.printing import printable
from fleetwire.inputs import read_lines
from fleetwire.inspection import Inspector
from runtime.clock import now_ms
from schemas.raw import Transport

BYTES_PER_ROW = 12


@click.command("decode")
@click.option("--protocol", "-p", type=click.Choice(list(PROTOCOLS), case_sensitive=False), required=True)
@frames.transport_option
@frames.device_options
@frames.device_option
@click.option("--received-at", type=frames.Moment(), help="When the frames arrived, in ISO 8601; by default now.")
@click.option("--explain", is_flag=True, help="Print a byte-by-byte table in place of JSON.")
@frames.input_file
def command(
    protocol: str,
    transport: Transport,
    options: dict[str, str],
    device: str | None,
    received_at: int | None,
    explain: bool,
    file: BufferedIOBase,
) -> None:
    """Turn hex frames, one a line, into JSON lines. Reads FILE or standard input, and needs no Kafka.

    A line that cannot be read gives an object with `error`, and the exit status is then 1.
    """
    inspector = frames.inspector(protocol, transport, options, device)
    show = _show_table if explain else _show_json
    all_read = True
    for number, line in read_lines(file):
        all_read &= show(inspector, number, line, now_ms() if received_at is None else received_at)
    sys.exit(0 if all_read else 1)


def _show_json(inspector: Inspector, number: int, line: str, received_at: int) -> bool:
    result = inspector.decode(line, received_at)
    click.echo(orjson.dumps(result | {"line": number} if "error" in result else result))
    return "error" not in result


def _show_table(inspector: Inspector, number: int, line: str, received_at: int) -> bool:
    try:
        rows = inspector.explain(line, received_at)
    except ValueError as error:
        rows = [Span(b"", "error", str(error))]
    click.echo("\n".join([f"Line {number}", *_table(rows), ""]).encode())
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
