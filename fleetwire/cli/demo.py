"""`fleetwire demo`."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import NamedTemporaryFile, TemporaryDirectory
from typing import Literal

import click
import uvloop
from cryptography.hazmat.primitives.asymmetric.rsa import generate_private_key
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from fleetwire.cli.printing import print_table
from fleetwire.local.banner import banner
from fleetwire.local.gateway import LocalGateway
from fleetwire.local.interrupts import interrupt_once
from fleetwire.local.listening import check_ports
from fleetwire.local.processes import tail
from fleetwire.local.settings import LocalSettings
from fleetwire.simulator.demo.script import Count, Script
from runtime.errors import SetupError
from runtime.logs import setup_logging
from runtime.shutdown import stop_event

OFFSETS = range(0, 20_000, 1000)


@click.command("demo", context_settings={"show_default": True})
@click.option("--seconds", type=click.FloatRange(0, 86_400), default=20, help="How long the fleet drives.")
@click.option("--devices", type=click.IntRange(1, 200), default=5, help="Well-behaved vehicles of each protocol.")
@click.option("--data-dir", type=Path, metavar="FOLDER", help="Keep the data here; by default it is thrown away.")
@click.option("--port-offset", type=click.IntRange(0, 56_000), help="By default the first whose ports are free.")
@click.option("--broker", type=click.Choice(["embedded", "memory"]), default="embedded", help="As for `up`.")
def command(
    seconds: float, devices: int, data_dir: Path | None, port_offset: int | None, broker: Literal["embedded", "memory"]
) -> None:
    """Run the gateway with a simulated fleet. Fails if what reaches the topics differs from what was sent."""
    for name in [name for name in os.environ if name.upper().startswith("FLEETWIRE_")]:
        del os.environ[name]  # made-up vehicles must never reach the cluster that these variables may name
    interrupt_once()
    with ExitStack() as running:
        folder = data_dir or Path(running.enter_context(TemporaryDirectory(prefix="fleetwire-demo-")))
        protocols = {"jt808": {"rsa_key_file": running.enter_context(_platform_key())}}
        settings = LocalSettings(data_dir=folder, broker=broker, partitions=2, log_format="text", protocols=protocols)
        settings.port_offset = _free_offset(settings) if port_offset is None else port_offset
        setup_logging(settings, "demo")
        gateway = LocalGateway(settings, role_logs=True, fall_back=True)
        endpoints = running.enter_context(gateway.running())
        click.echo(f"{banner(gateway.settings, endpoints)}\n")
        script = Script(gateway, endpoints, devices)
        counts = uvloop.run(_play(script, seconds))
        click.echo()
        print_table(("", "protocol", "sent", "found"), counts)
        judge(counts, script.fleet.total("wrong_replies"), gateway.settings.data_dir)


def judge(counts: list[Count], wrong_replies: int, folder: Path) -> None:
    faults = [f"{it.protocol} {it.what}: {it.sent} sent, {it.found} found" for it in counts if it.sent != it.found]
    if wrong_replies:
        faults.append(f"{wrong_replies} wrong replies to devices")
    if faults:
        for log in sorted(folder.glob("*.log")):
            click.echo(f"--- {log.name}\n{tail(log)}", err=True)
        raise click.ClickException(f"the counts disagree: {'; '.join(faults)}")
    click.echo("The counts agree.")


@contextmanager
def _platform_key() -> Iterator[str]:
    """The file of a new RSA key, of the only size that JT/T 808 can carry."""
    key = generate_private_key(65_537, 1024)
    with NamedTemporaryFile(prefix="fleetwire-demo-", suffix=".pem", buffering=0) as file:
        file.write(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
        yield file.name


async def _play(script: Script, seconds: float) -> list[Count]:
    return await script.play(seconds, stop_event())


def _free_offset(settings: LocalSettings) -> int:
    for offset in OFFSETS:
        with suppress(SetupError):
            check_ports(settings.model_copy(update={"port_offset": offset}))
            return offset
    return 0
