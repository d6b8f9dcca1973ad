"""`fleetwire tokens`."""

from itertools import chain, islice
from typing import get_args

import click

from fleetwire.api.client import Client, ClientSettings, path
from fleetwire.cli.parameters import connected
from fleetwire.cli.printing import print_json
from runtime.access import AccessRole


@click.group("tokens")
def command() -> None:
    """Make, list and revoke named tokens, and read what they did. It needs an admin's token."""


@command.command("create")
@click.argument("name")
@click.option("--role", type=click.Choice(get_args(AccessRole)), required=True, help="What it may do.")
@click.option("--group", "groups", multiple=True, help="Limit it to the devices of this group. May be repeated.")
@connected
def create(settings: ClientSettings, name: str, role: str, groups: tuple[str, ...]) -> None:
    """Make a token and print it. It cannot be shown again."""
    click.echo(Client(settings).call("POST", path("tokens"), {"name": name, "role": role, "groups": groups})["token"])


@command.command("list")
@connected
def list_tokens(settings: ClientSettings) -> None:
    """Print each token's name, role and groups as JSON."""
    for token in Client(settings).call("GET", path("tokens")):
        print_json(token)


@command.command("revoke")
@click.argument("name")
@connected
def revoke(settings: ClientSettings, name: str) -> None:
    """End a token at once."""
    Client(settings).call("DELETE", path("tokens", name))


@command.command("audit")
@click.option("--by", metavar="NAME", help="Only what this token did.")
@click.option("--last", type=click.IntRange(min=1), default=100, show_default=True, help="How many entries.")
@connected
def audit(settings: ClientSettings, by: str | None, last: int) -> None:
    """Print the audit trail as JSON, newest first."""
    for entry in islice(chain.from_iterable(Client(settings).pages(path("audit"), by=by)), last):
        print_json(entry)
