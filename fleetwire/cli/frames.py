"""What `decode`, `encode` and `dbc` share."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, get_args

import click

from fleetwire.cli.options import name_values
from fleetwire.files.inspection import Inspector
from schemas.jsonform import unix_ms
from schemas.raw import Transport


class Moment(click.ParamType):
    """An ISO 8601 time, as Unix milliseconds. Without a zone it is UTC."""

    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            moment = datetime.fromisoformat(value.strip().upper())
        except ValueError:
            self.fail(f"{value!r} is not an ISO 8601 time, such as 2026-03-01 or 2026-03-01T08:00+08:00", param, ctx)
        return unix_ms(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


def _pairs(ctx: click.Context, param: click.Parameter, values: Sequence[str]) -> dict[str, str]:
    return name_values(values, "--option")


device_options = click.option(
    "--option", "-o", "options", multiple=True, metavar="NAME=VALUE", callback=_pairs, help="A device option."
)
transport_option = click.option(
    "--transport", type=click.Choice(get_args(Transport), case_sensitive=False), default="tcp", show_default=True
)
device_option = click.option("--device", metavar="ID", help="The device, where the input does not name it.")
input_file = click.argument("file", type=click.File("rb"), default="-")


def inspector(protocol: str, transport: Transport, options: dict[str, str], device: str | None) -> Inspector:
    try:
        return Inspector(protocol, transport, options, device)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
