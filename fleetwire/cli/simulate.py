"""`fleetwire simulate`."""

import asyncio
import resource
import time
from contextlib import suppress
from dataclasses import asdict
from typing import Any
from urllib.parse import urlsplit

import click
import orjson
import uvloop
from pydantic import Field
from rich.console import Console
from rich.table import Table

from decoders.registry import PROTOCOLS
from fleetwire.cli.options import with_settings
from fleetwire.ports import address, reachable
from fleetwire.simulator.devices import KINDS
from fleetwire.simulator.fleet import Fleet, Transports
from fleetwire.simulator.plan import Plan
from runtime.endpoints import find_local
from runtime.errors import SetupError
from runtime.settings import Settings
from runtime.shutdown import stop_event

MAX_DEVICES = 100_000
MAX_FIRST = 1_000_000
SPARE_FILES = 64
STATUS_SECONDS = 5
POLL_SECONDS = 0.1
COLUMNS = ("devices", "recorded", "delivered", "alarms", "resent", "commands", "reconnects", "wrong_replies")


class SimulateSettings(Settings):
    host: str = Field("127.0.0.1", description="Address of the gateway.")
    port_offset: int = Field(0, ge=0, le=56000, description="The gateway's; by default that of the local `up`.")
    ports: dict[str, int] = Field({}, description="Per protocol, a port other than the default.")


def _centre(text: str) -> tuple[float, float]:
    with suppress(ValueError):
        latitude, longitude = map(float, text.split(","))
        if abs(latitude) <= 85 and abs(longitude) <= 180:
            return latitude, longitude
    raise ValueError("give a latitude within 85 degrees and a longitude, such as 54.69,25.28")


@click.command("simulate", context_settings={"show_default": True})
@with_settings(SimulateSettings, "host", "port_offset", "ports", "data_dir")
@click.option("--protocol", "-p", "protocols", type=click.Choice(KINDS), multiple=True, help="By default all.")
@click.option("--devices", "-n", type=click.IntRange(1, MAX_DEVICES), default=10, help="Devices of each protocol.")
@click.option("--first", type=click.IntRange(0, MAX_FIRST), default=0, help="Number of the first; it decides its id.")
@click.option("--transport", type=click.Choice(["tcp", "udp", "mixed"]), default="mixed", help="Trucks use TCP.")
@click.option("--interval", type=click.FloatRange(0.001, 86_400), default=5, help="Seconds between fixes.")
@click.option("--seconds", type=click.FloatRange(0), help="Stop after this long; by default at Ctrl-C.")
@click.option("--reports", type=click.IntRange(1), help="Stop after this many fixes from each device.")
@click.option("--backlog", type=click.IntRange(0, 10_000), default=0, help="Fixes stored before connecting.")
@click.option("--alarm-every", type=click.IntRange(0), default=200, help="One fix in so many is an alarm; 0 for none.")
@click.option("--reply-timeout", type=click.FloatRange(0.1), default=10, help="Seconds before sending again.")
@click.option("--patience", type=click.FloatRange(0), default=20, help="Seconds to deliver the rest at the end.")
@click.option("--centre", type=_centre, default="32.0603,118.7969", metavar="LAT,LON", help="Where they drive.")
@click.option("--seed", type=int, default=0, help="The same seed gives the same routes.")
@click.option("--json", "as_json", is_flag=True, help="Print the final counts as JSON.")
def command(
    settings: SimulateSettings,
    protocols: tuple[str, ...],
    devices: int,
    first: int,
    transport: Transports,
    seconds: float | None,
    patience: float,
    as_json: bool,
    **plan: Any,
) -> None:
    """Drive simulated devices. Fails if a reply is wrong or a fix is left unacknowledged."""
    fleet = Fleet(Plan(**plan))
    for protocol, port in _ports(settings, protocols).items():
        fleet.add(protocol, (reachable(settings.host), port), range(first, first + devices), transport)
        click.echo(f"{devices} {protocol} devices to {address(reachable(settings.host), port)}", err=True)
    _allow_open_files(len(fleet.devices) + SPARE_FILES)
    if fleet.plan.reports and seconds is None:
        seconds = max(1, fleet.plan.reports - fleet.plan.backlog) * fleet.plan.interval + 1
    uvloop.run(_drive(fleet, seconds, patience))
    _print_counts(fleet, as_json)
    if wrong := fleet.total("wrong_replies"):
        raise click.ClickException(f"{wrong} replies were wrong; the last problem: {_problems(fleet)}")
    if left := fleet.total("recorded") - fleet.total("delivered"):
        raise click.ClickException(f"{left} fixes were not acknowledged; the last problem: {_problems(fleet)}")


def _ports(settings: SimulateSettings, protocols: tuple[str, ...]) -> dict[str, int]:
    ports = {name: settings.port(PROTOCOLS[name].port or 0) for name in KINDS}
    if not settings.model_fields_set & {"host", "port_offset", "ports"}:
        local = find_local(settings)
        settings.host, ports = urlsplit(local.api).hostname or settings.host, local.ports
    ports |= settings.ports
    if missing := set(protocols) - set(ports):
        raise SetupError(f"the local gateway does not listen for {min(missing)}")
    return {name: ports[name] for name in protocols or KINDS if name in ports}


def _allow_open_files(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft < count:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))
        except (ValueError, OSError):
            raise SetupError(f"these devices need {count} open files, and `ulimit -Hn` allows {hard}") from None


async def _drive(fleet: Fleet, seconds: float | None, patience: float) -> None:
    stop, started = stop_event(), time.monotonic()
    async with fleet.driving():
        status = asyncio.create_task(_report_status(fleet))
        while not (stop.is_set() or fleet.done) and (seconds is None or time.monotonic() - started < seconds):
            await asyncio.sleep(POLL_SECONDS)
        await fleet.finish(min(patience, 2) if stop.is_set() else patience)
        status.cancel()


async def _report_status(fleet: Fleet) -> None:
    while True:
        await asyncio.sleep(STATUS_SECONDS)
        online, delivered = fleet.total("online"), fleet.total("delivered")
        line = f"{online} online, {delivered} fixes delivered, {fleet.total('recorded') - delivered} waiting"
        click.echo(line if online == len(fleet.devices) else f"{line}; {_problems(fleet)}", err=True)


def _problems(fleet: Fleet) -> str:
    return "; ".join(tally.last_problem for tally in fleet.tallies.values() if tally.last_problem) or "no answer yet"


def _print_counts(fleet: Fleet, as_json: bool) -> None:
    if as_json:
        click.echo(orjson.dumps({name: asdict(tally) for name, tally in fleet.tallies.items()}))
        return
    table = Table("", *fleet.tallies, box=None)
    for count in COLUMNS:
        table.add_row(count.replace("_", " "), *(f"{getattr(tally, count):,}" for tally in fleet.tallies.values()))
    Console().print(table)
