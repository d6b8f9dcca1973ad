"""`fleetwire erase`."""

import click

from decoders.registry import PROTOCOLS
from fleetwire.cli.options import KAFKA_FLAGS, with_settings
from fleetwire.cli.parameters import DeviceKey
from runtime import kafka
from runtime.endpoints import local_data
from runtime.errors import SetupError
from runtime.media import MediaStore
from runtime.settings import Settings
from schemas.ids import device_key


@click.command("erase")
@click.argument("device", type=DeviceKey())
@click.option("--yes", is_flag=True, help="Do not ask first.")
@click.option(
    "--wait",
    type=click.FloatRange(min=0),
    default=180,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for the archive to take what Kafka holds.",
)
@with_settings(Settings, *KAFKA_FLAGS, "archive_url", "archive_raw_url", "archive_options", "media_url")
def command(settings: Settings, device: tuple[str, str], yes: bool, wait: float) -> None:
    """Erase a device's history from every table of the archive, and its files from the media store, for good.

    Kafka cannot delete one device's records; they go when each topic's retention ends. See docs/archive.md.
    """
    from fleetwire.archive.erasing import erase, wait_until_archived  # slow to import
    from fleetwire.archive.store import Archive

    key = _key(*device)
    if (archive := Archive.from_settings(settings)) is None:
        raise SetupError("there is no archive; name it with --archive-url, or the folder of `up` with --data-dir")
    if not yes:
        click.confirm(f"Erase all history of {key} from {archive.location}?", abort=True)
    try:
        kafka.bootstrap_servers(settings)
    except SetupError:
        click.echo(
            "No gateway is running. Records that it has not archived yet will be, so repeat this then.", err=True
        )
    else:
        wait_until_archived(settings, archive, wait)
    media = MediaStore.from_settings(settings.model_copy(update={"data_dir": local_data(settings)}))
    for what, count in erase(archive, media, key):
        click.echo(f"{count:>12,}  {what}")
    click.echo(
        "Kafka keeps the device's records until each topic's retention ends. "
        f"`fleetwire devices remove {key}` forgets its entry and its last position."
    )


def _key(protocol: str, device_id: str) -> str:
    try:
        if protocol not in PROTOCOLS:
            raise ValueError(f"{protocol!r} is no protocol; there are {', '.join(PROTOCOLS)}")
        return device_key(protocol, PROTOCOLS[protocol].canonical_id(device_id))
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="DEVICE") from None
