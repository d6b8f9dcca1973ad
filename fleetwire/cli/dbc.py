"""`fleetwire dbc`."""

import click

from decoders.firetruck.dbc import dbc_text
from decoders.firetruck.options import FireTruckOptions
from fleetwire.cli import frames
from fleetwire.files.inspection import parse_options


@click.command("dbc")
@frames.device_options
def command(options: dict[str, str]) -> None:
    """Print the fire-truck CAN signals as a DBC file, laid out as the options say."""
    try:
        chosen = parse_options(FireTruckOptions, options)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    click.echo(dbc_text(chosen), nl=False)
