"""`fleetwire devices`."""

from typing import Any, BinaryIO

import click

from fleetwire.api.client import ApiError, Client, ClientSettings, path
from fleetwire.cli.options import name_values
from fleetwire.cli.parameters import DeviceKey, connected, read_file
from fleetwire.cli.printing import faults_error, print_counts, print_json, print_notices, print_table
from fleetwire.files.spreadsheet import read_lists, write_devices

MAX_SHOWN_FAULTS = 50


@click.group("devices")
def command() -> None:
    """Manage the device registry. A device is written PROTOCOL:ID."""


@command.command("list")
@click.argument("search", required=False)
@click.option("--protocol")
@click.option("--group")
@click.option("--online/--offline", default=None)
@click.option("--json", "as_json", is_flag=True, help="Print JSON lines.")
@connected
def list_devices(settings: ClientSettings, as_json: bool, **filters: Any) -> None:
    """List the devices that are in the registry or have been seen."""
    devices = (device for page in Client(settings).pages(path("devices"), **filters) for device in page)
    if as_json:
        for device in devices:
            print_json(device)
    else:
        print_table(("DEVICE", "NAME", "PLATE", "GROUPS", "REGISTRY", "STATE", "LAST SEEN"), map(_row, devices))


@command.command()
@click.argument("device", type=DeviceKey())
@click.option("--with-secrets", is_flag=True, help="Include auth codes and secret options.")
@connected
def show(settings: ClientSettings, device: tuple[str, str], with_secrets: bool) -> None:
    """Print a device's entry and live state as JSON."""
    print_json(Client(settings).call("GET", path("devices", *device), secrets=with_secrets), indent=True)


@command.command("set")
@click.argument("device", type=DeviceKey())
@click.option("--name")
@click.option("--plate")
@click.option("--phone", help="Its number for SMS.")
@click.option("--group", "groups", multiple=True, help="Repeatable; replaces its groups.")
@click.option("--time-zone", help="Zone of its clock, such as Asia/Shanghai or +08:00.")
@click.option("--family", help="Device family, which selects the table of IO ids.")
@click.option("--auth-code", help="A JT808 auth code that the terminal already has.")
@click.option("--enabled/--disabled", default=None)
@click.option("-o", "--option", "options", multiple=True, metavar="NAME=VALUE", help="An option of its protocol.")
@connected
def set_device(
    settings: ClientSettings, device: tuple[str, str], groups: tuple[str, ...], options: tuple[str, ...], **fields: Any
) -> None:
    """Add a device, or change the given fields. An empty value clears a field or an option."""
    entry = {name: value for name, value in fields.items() if value is not None}
    entry["options"] = {name: value or None for name, value in name_values(options, "--option").items()}
    if groups:
        entry["groups"] = [group for group in groups if group]
    stored = Client(settings).call("PATCH", path("devices", *device), entry)
    click.echo(f"saved {stored['protocol']}:{stored['device_id']}")


command.add_command(set_device, "add")


@command.command()
@click.argument("devices", type=DeviceKey(), nargs=-1, required=True)
@connected
def remove(settings: ClientSettings, devices: tuple[tuple[str, str], ...]) -> None:
    """Remove devices, with their registrations."""
    client = Client(settings)
    for device in devices:
        online = client.call("GET", path("devices", *device), secrets=False)["online"]
        client.call("DELETE", path("devices", *device))
        click.echo(f"removed {':'.join(device)}")
        if online:
            click.echo("it is online, and stays listed until it leaves", err=True)


@command.command()
@click.argument("device", type=DeviceKey())
@connected
def reset(settings: ClientSettings, device: tuple[str, str]) -> None:
    """Forget a terminal's registration, so that it or its replacement can register anew."""
    Client(settings).call("DELETE", path("devices", *device, "registration"))
    click.echo(f"reset {':'.join(device)}")


@command.command("import")
@click.argument("files", metavar="FILE...", type=click.File("rb"), nargs=-1, required=True)
@click.option("--protocol", help="The protocol of rows that name none.")
@click.option("--encoding", help="The file's code page, such as cp1252. Unicode and GBK are recognised.")
@click.option("--dry-run", is_flag=True, help="Check the file and change nothing.")
@connected
def import_devices(
    settings: ClientSettings, files: tuple[BinaryIO, ...], protocol: str | None, encoding: str | None, dry_run: bool
) -> None:
    """Add or change devices from a CSV or .xlsx file, or a list of ids. If one row is wrong, nothing is imported.

    From Traccar, name the JSON files of its devices, groups and positions together.
    """
    try:
        sheet = read_lists([read_file(file) for file in files], encoding, protocol)
    except ValueError as error:
        raise faults_error("nothing was imported", str(error).splitlines()) from None
    print_notices(sheet.notices)
    faults = [f"row {row}: {cause}" for row, cause in sheet.faults[:MAX_SHOWN_FAULTS]]
    if not faults:
        try:
            counts = Client(settings).call("PATCH", path("devices"), sheet.devices, dry_run=dry_run)
        except ApiError as error:
            if not error.faults:
                raise
            faults = [sheet.fault_line(fault["index"], fault["cause"]) for fault in error.faults]
    if faults:
        raise faults_error("nothing was imported", faults)
    print_counts(counts, dry_run)


@command.command()
@click.argument("file", type=click.File("wb", lazy=True), default="-")
@click.option("--protocol")
@click.option("--all", "seen_too", is_flag=True, help="Include devices that were seen but are not in the registry.")
@click.option("--with-secrets", is_flag=True, help="Include auth codes and secret options.")
@click.option("--ids-as-text", is_flag=True, help="Put ' before ids and numbers, so that spreadsheets keep the digits.")
@connected
def export(
    settings: ClientSettings,
    file: BinaryIO,
    protocol: str | None,
    seen_too: bool,
    with_secrets: bool,
    ids_as_text: bool,
) -> None:
    """Write the registry as CSV that `import` reads back."""
    filters = {"protocol": protocol, "registered": None if seen_too else True, "secrets": with_secrets}
    devices = [device for page in Client(settings).pages(path("devices"), limit=10_000, **filters) for device in page]
    file.write(write_devices(devices, with_secrets, ids_as_text))


def _row(device: dict[str, Any]) -> list[Any]:
    return [
        f"{device['protocol']}:{device['device_id']}",
        device["name"],
        device["plate"] or (device["registration"] or {}).get("plate"),
        ", ".join(device["groups"]),
        ("enabled" if device["enabled"] else "disabled") if device["registered"] else None,
        "online" if device["online"] else "offline",
        (device["state"] or {}).get("last_seen"),
    ]
