"""`fleetwire geofences`."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import click
import orjson

from fleetwire.api.client import ApiError, Client, ClientSettings, path
from fleetwire.cli.options import name_values
from fleetwire.cli.parameters import DeviceKey, connected, read_file
from fleetwire.cli.printing import faults_error, print_counts, print_json, print_notices, print_table
from fleetwire.cli.send import report, wait_option


@click.group("geofences")
def command() -> None:
    """Manage geofences, which are GeoJSON Features."""


@command.command("list")
@click.option("--json", "as_json", is_flag=True, help="Print one Feature a line.")
@connected
def list_geofences(settings: ClientSettings, as_json: bool) -> None:
    """List the fences in force."""
    if as_json:
        for feature in _features(settings):
            print_json(feature)
    else:
        print_table(("ID", "NAME", "SHAPE", "APPLIES TO"), map(_row, _features(settings)))


@command.command("import")
@click.argument("file", type=click.File("rb"))
@click.option("--id-property", help="The property that holds each fence's id; by default its id, else its name.")
@click.option("--id-prefix", help="Put before every id, to keep two files apart.")
@click.option("--default", "defaults", multiple=True, metavar="NAME=VALUE", help="For features without that property.")
@click.option("--encoding", help="The file's code page, such as cp1252. Unicode and GBK are recognised.")
@click.option("--skip-invalid", is_flag=True, default=None, help="Leave out the features that cannot be fences.")
@click.option(
    "--datum",
    type=click.Choice(["wgs84", "gcj02", "bd09"], case_sensitive=False),
    help="gcj02 for a file drawn on Amap or Tencent, bd09 for Baidu; by default the API's fence_datum.",
)
@click.option("--axes", type=click.Choice(["lon-lat", "lat-lon"]), help="The order of the coordinates in a WKT file.")
@click.option("--dry-run", is_flag=True, help="Check the file and change nothing.")
@connected
def import_geofences(settings: ClientSettings, file: BinaryIO, defaults: tuple[str, ...], **options: Any) -> None:
    """Add or replace the fences of a file: GeoJSON, KML, KMZ, GPX, a zipped shapefile, WKT or Traccar's JSON.

    Small faults of polygons are repaired. If a feature is still wrong, nothing is imported.
    """
    properties = orjson.dumps(name_values(defaults, "--default")).decode()
    try:
        counts = Client(settings).call("POST", path("geofences"), read_file(file), defaults=properties, **options)
    except ApiError as error:
        if error.status >= 500:
            raise
        raise faults_error("nothing was imported", str(error).splitlines()) from None
    print_notices(counts.pop("notices", []))
    print_counts(counts, options["dry_run"])


@command.command()
@click.argument("file", type=click.File("wb", lazy=True), default="-")
@connected
def export(settings: ClientSettings, file: BinaryIO) -> None:
    """Write all fences as a FeatureCollection, one Feature a line."""
    features = b",\n".join(map(orjson.dumps, _features(settings)))
    file.write(b'{"type":"FeatureCollection","datum":"wgs84","features":[\n' + features + b"\n]}\n")


@command.command()
@click.argument("ids", nargs=-1, required=True)
@connected
def remove(settings: ClientSettings, ids: tuple[str, ...]) -> None:
    """Remove fences."""
    client = Client(settings)
    for geofence_id in ids:
        client.call("DELETE", path("geofences", geofence_id))
        click.echo(f"removed {geofence_id}")


@command.command()
@click.argument("geofence_id", metavar="ID")
@click.argument("device", type=DeviceKey())
@click.option("--area-id", type=int, help="Its number in the terminal; by default one that follows from ID.")
@click.option("--delete", is_flag=True, help="Delete it from the terminal instead.")
@wait_option
@connected
def push(
    settings: ClientSettings, geofence_id: str, device: tuple[str, str], area_id: int | None, delete: bool, wait: float
) -> None:
    """Store a fence in a JT808 terminal, which then watches it by itself."""
    client = Client(settings)
    url = path("devices", *device, "geofences", geofence_id)
    report(client, client.call("DELETE" if delete else "PUT", url, area_id=area_id), wait)


def _features(settings: ClientSettings) -> Iterator[dict[str, Any]]:
    return (feature for page in Client(settings).pages(path("geofences")) for feature in page["features"])


def _row(feature: dict[str, Any]) -> list[Any]:
    properties, shape = feature["properties"], feature["geometry"]["type"]
    scope = [*properties.get("groups", []), *properties.get("devices", [])]
    return [
        feature["id"],
        properties.get("name"),
        {"Point": "circle", "LineString": "route"}.get(shape, shape.lower()),
        ", ".join(scope[:3]) + (f" and {len(scope) - 3} more" if len(scope) > 3 else "") or "all devices",
    ]
