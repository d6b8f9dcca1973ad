"""`fleetwire encode`."""

from collections.abc import Iterator
from functools import cache
from io import BufferedIOBase
from typing import Any

import click

from decoders.protocol import EncodeError
from decoders.registry import PROTOCOLS
from fleetwire.cli import frames
from fleetwire.files.inputs import MAX_JSON_BYTES, json_values
from fleetwire.files.inspection import Inspector
from runtime.text import decode_text
from schemas.raw import Transport


@click.command("encode")
@click.option(
    "--protocol",
    "-p",
    type=click.Choice(list(PROTOCOLS), case_sensitive=False),
    help="By default, each message's own `protocol`.",
)
@frames.transport_option
@frames.device_options
@frames.device_option
@click.option("--encoding", help="The file's code page, if it is neither Unicode nor GBK.")
@frames.input_file
def command(
    protocol: str | None,
    transport: Transport,
    options: dict[str, str],
    device: str | None,
    encoding: str | None,
    file: BufferedIOBase,
) -> None:
    """Turn JSON messages into hex frames, one a line. Reads FILE or standard input, and needs no Kafka.

    A message is what `decode` prints, or a command such as {"type": "text", "args": {"text": "getinfo"}}.
    """

    @cache
    def inspector_of(name: str) -> Inspector:
        return frames.inspector(name, transport, options, device)

    failed = False
    for line, message in _messages(file, encoding):
        try:
            for frame in inspector_of(protocol or _protocol_of(message)).encode(message):
                click.echo(frame.hex())
        except EncodeError as error:
            click.echo(f"Error: line {line}: {error}", err=True)
            failed = True
    click.get_current_context().exit(int(failed))


def _messages(file: BufferedIOBase, encoding: str | None) -> Iterator[tuple[int, Any]]:
    data = file.read(MAX_JSON_BYTES + 1)
    if len(data) > MAX_JSON_BYTES:
        raise click.ClickException(f"the input is larger than {MAX_JSON_BYTES} bytes; split it")
    try:
        yield from json_values(decode_text(data, encoding))
    except ValueError as error:
        raise click.ClickException(str(error)) from None


def _protocol_of(message: Any) -> str:
    name = message.get("protocol") if isinstance(message, dict) else None
    if not isinstance(name, str) or name not in PROTOCOLS:
        raise EncodeError(f"give --protocol, or `protocol` in the message: one of {', '.join(PROTOCOLS)}")
    return name
