"""`fleetwire send`."""

import re
import time
from contextlib import suppress
from typing import Any

import click
import orjson

from decoders.registry import PROTOCOLS
from fleetwire.api.client import ApiError, Client, ClientSettings, Unreachable, path
from fleetwire.cli.options import json_value
from fleetwire.cli.parameters import DeviceKey, connected
from fleetwire.cli.printing import print_json, printable

POLL_SECONDS = 0.2
STILL_OPEN = 3
"""The exit status when the wait ends before the command does."""
_NAMED = re.compile(r"[\w.-]*=")

wait_option = click.option(
    "--wait",
    type=click.FloatRange(min=0),
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for the result; 0 only queues the command.",
)


@click.command("send")
@click.argument("device", type=DeviceKey())
@click.argument("command_type", metavar="[TYPE]", required=False)
@click.argument("words", metavar="[NAME=VALUE]...", nargs=-1)
@click.option("--args", "json_args", type=json_value, metavar="JSON", help="The arguments as one JSON object.")
@click.option("--id", "command_id", help="A device executes each id once, so the command is safe to repeat.")
@click.option(
    "--expires-in",
    type=float,
    metavar="SECONDS",
    help="Never send it later than this.  [default: a day; engine_stop: 120]",
)
@click.option("--transport", type=click.Choice(["tcp", "udp", "sms"]), help="By default, the device's connection.")
@click.option("--cancel", metavar="ID", help="Withdraw this command.")
@wait_option
@connected
def command(
    settings: ClientSettings,
    device: tuple[str, str],
    command_type: str | None,
    words: tuple[str, ...],
    json_args: Any,
    command_id: str | None,
    expires_in: float | None,
    transport: str | None,
    cancel: str | None,
    wait: float,
) -> None:
    """Send a command to a device and print its result as JSON. Without TYPE, list the device's command types.

    \b
      fleetwire send teltonika:356307042441013 text getinfo
      fleetwire send jt808:13800138000 text text="Return to the depot"
      fleetwire send jt808:13800138000 engine_stop

    Exits with 0 when it is acknowledged, 1 when it failed or expired, and 3 when it is still open after the wait.
    """
    client = Client(settings)
    if cancel:
        _check_owner(client, cancel, device)
        report(client, client.call("DELETE", path("commands", cancel)), wait, success="cancelled")
        return
    schemas = client.call("GET", path("protocols", device[0], "commands"))
    if command_type is None:
        for name, schema in schemas.items():
            summary = schema.get("description", "").partition("\n")[0]
            click.echo(f"{' '.join([name, *(f'{field}=' for field in schema.get('properties', {}))])}\n    {summary}")
        return
    if not isinstance(json_args, dict | None):
        raise click.BadParameter("give a JSON object", param_hint="--args")
    args = (json_args or {}) | (parse_words(words, schemas[command_type]) if command_type in schemas else {})
    optional = {"id": command_id, "expires_in_s": expires_in, "transport": transport}
    body: dict[str, Any] = {"type": command_type, "args": args, "source": "cli"}
    body |= {name: value for name, value in optional.items() if value is not None}
    report(client, client.call("POST", path("devices", *device, "commands"), body), wait)


def parse_words(words: tuple[str, ...], schema: dict[str, Any]) -> dict[str, Any]:
    """Words that name no argument are together the value of the first required one."""
    fields, args, loose = schema.get("properties", {}), {}, []
    for word in words:
        name, equals, value = word.partition("=")
        if equals and name in fields:
            args[name] = _value(value, fields[name])
        else:
            loose.append(word)
    if loose:
        first = next(iter(schema.get("required") or fields), None)
        free = loose[1:] if first and _takes(fields[first], "string") else loose  # only text may hold a =
        unknown = [word for word in free if _NAMED.match(word)]
        if unknown or first is None or first in args:
            raise click.UsageError(
                f"{(unknown or loose)[-1]!r} is no argument; there are: {', '.join(fields) or 'none'}"
            )
        args[first] = _value(" ".join(loose), fields[first])
    return args


def report(client: Client, sent: dict[str, Any], wait: float, success: str = "acknowledged") -> None:
    """Follow a command to its end, print it, and exit by how it ended."""
    deadline, status = time.monotonic() + wait, None
    with suppress(KeyboardInterrupt):
        while sent["status"] in ("queued", "sent") and time.monotonic() < deadline:
            if sent["status"] != status:
                status = sent["status"]
                click.echo(f"{printable(sent['id'])}: {status}", err=True)
            time.sleep(POLL_SECONDS)
            with suppress(Unreachable, ApiError):  # the command outlives a restart of the API or of Kafka
                sent = client.call("GET", path("commands", sent["id"]))
    print_json(sent)
    if sent["status"] in ("queued", "sent"):
        if wait:
            click.echo(f"no result yet; it stays {sent['status']} until {sent['expires_at']}", err=True)
            raise SystemExit(STILL_OPEN)
    elif sent["status"] != success and not (sent["cause"] or "").startswith(success):
        raise click.ClickException(printable(f"{sent['status']}: {sent['cause'] or sent['response']}"))


def _check_owner(client: Client, command_id: str, device: tuple[str, str]) -> None:
    found = client.call("GET", path("commands", command_id))
    with suppress(KeyError, ValueError):
        owner = found["protocol"], PROTOCOLS[found["protocol"]].canonical_id(found["device_id"])
        if owner == (device[0], PROTOCOLS[device[0]].canonical_id(device[1])):
            return
    raise click.ClickException(printable(f"{command_id} is a command for {found['protocol']}:{found['device_id']}"))


def _takes(field: dict[str, Any], json_type: str) -> bool:
    return any(choice.get("type") == json_type for choice in field.get("anyOf", [field]))


def _value(text: str, field: dict[str, Any]) -> Any:
    if _takes(field, "string"):
        return text
    if _takes(field, "array") and text.strip(", ")[:1] not in ("", "[", "{"):  # an empty list can mean "all"
        return [_value(item.strip(), field.get("items", {})) for item in text.split(",") if item.strip()]
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        return text
