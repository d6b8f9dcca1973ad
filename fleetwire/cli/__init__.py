"""The `fleetwire` command. Each subcommand is `command` in the module of its name, imported only when it runs."""

from importlib import import_module
from typing import Any

import click

from runtime.errors import SetupError
from runtime.shutdown import exit_on_stop

COMMANDS = {
    "up": "Run the whole gateway on this machine.",
    "demo": "Run it with a simulated fleet.",
    "ingest": "Role: the socket front-ends.",
    "worker": "Role: a decoder worker.",
    "streams": "Role: the stream processors.",
    "archive": "Role: the archive of history.",
    "notify": "Role: notifications by rule.",
    "api": "Role: the HTTP API and the console.",
    "decode": "Turn hex frames into JSON.",
    "encode": "Turn JSON messages into hex frames.",
    "dbc": "Print the fire-truck CAN signals as a DBC file.",
    "tail": "Print a topic's records.",
    "export": "Write a range of history to a file.",
    "query": "Run SQL over the archive.",
    "simulate": "Drive simulated devices against a gateway.",
    "send": "Send a command to a device.",
    "replay": "Decode stored raw frames again.",
    "erase": "Erase a device's history.",
    "topics": "List, create or check the topics.",
    "doctor": "Try what a role relies on, and say what is wrong.",
    "schemas": "Prepare a change of the schema registry.",
    "repartition": "Move a stopped gateway to more partitions.",
    "devices": "Manage the device registry.",
    "geofences": "Manage geofences.",
    "tokens": "Make, list and revoke named tokens, and read what they did.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"{__name__}.{cmd_name}").command if cmd_name in COMMANDS else None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if COMMANDS.get(args[0], "").startswith("Role:") and not ctx.resilient_parsing:
            exit_on_stop()  # before the role's imports, which take seconds
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except SetupError as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(package_name="fleetwire")
def main() -> None:
    """A telematics gateway on Apache Kafka."""
