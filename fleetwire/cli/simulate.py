"""`fleetwire simulate`."""

import asyncio
import resource
import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, suppress
from dataclasses import asdict
from typing import Any
from urllib.parse import urlsplit

import click
import uvloop

from decoders.registry import PROTOCOLS
from fleetwire.api.client import Client
from fleetwire.cli.options import with_settings
from fleetwire.cli.printing import print_json, print_table
from fleetwire.local.ports import LOOPBACK, address, reachable
from fleetwire.simulator.devices import KINDS
from fleetwire.simulator.devices.dashcam import Dashcam
from fleetwire.simulator.devices.ways import WAYS
from fleetwire.simulator.enrolment import PROTOCOL as RADIOS
from fleetwire.simulator.enrolment import enrolled_station
from fleetwire.simulator.fleet import Fleet, Transports
from fleetwire.simulator.plan import Plan
from fleetwire.simulator.radio_station import RADIO_WAYS, SimulatedStation
from fleetwire.simulator.settings import SimulateSettings
from runtime.endpoints import find_local
from runtime.errors import SetupError
from runtime.shutdown import stop_event

MAX_DEVICES = 100_000
MAX_FIRST = 1_000_000
SPARE_FILES = 128
STATUS_SECONDS = 5
POLL_SECONDS = 0.1
INTERRUPTED_SECONDS = 2
SHOWN = (
    "devices",
    "recorded",
    "delivered",
    "overflowed",
    "alarms",
    "unreadable",
    "files_made",
    "files_confirmed",
    "files_declined",
    "resent",
    "commands",
    "reconnects",
    "wrong_replies",
    "calls",
    "speeches",
)


def _centre(text: str) -> tuple[float, float]:
    with suppress(ValueError):
        latitude, longitude = map(float, text.split(","))
        if abs(latitude) <= 85 and abs(longitude) <= 180:
            return latitude, longitude
    raise click.BadParameter("give a latitude within 85 degrees and a longitude, such as 54.69,25.28")


def _ways(text: str | tuple[str, ...]) -> tuple[str, ...]:
    known = (*WAYS, *RADIO_WAYS)
    names = tuple(name.strip() for name in text.split(",")) if isinstance(text, str) else text
    if unknown := [name for name in names if name not in (*known, "all", "none")]:
        raise click.BadParameter(f"{unknown[0]!r} is none of: all, {', '.join(known)}")
    return tuple(name for name in known if name in names or "all" in names)


@click.command("simulate", context_settings={"show_default": True})
@with_settings(SimulateSettings, "host", "port_offset", "ports", "data_dir", "api", "radio_host")
@click.option(
    "--protocol", "-p", "protocols", type=click.Choice([*KINDS, RADIOS]), multiple=True, help="By default all."
)
@click.option("--devices", "-n", type=click.IntRange(1, MAX_DEVICES), default=10, help="Devices of each protocol.")
@click.option("--dashcams", type=click.IntRange(0, 1000), default=0, help="Further JT808 devices that upload clips.")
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
@click.option(
    "--misbehave",
    type=_ways,
    is_flag=False,
    flag_value="all",
    default="none",
    metavar="[WAY,...]",
    help="Misbehave as real devices do: in these ways, or in all.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the final counts as JSON.")
def command(
    settings: SimulateSettings,
    protocols: tuple[str, ...],
    devices: int,
    dashcams: int,
    first: int,
    transport: Transports,
    seconds: float | None,
    patience: float,
    as_json: bool,
    **plan: Any,
) -> None:
    """Drive simulated devices. Fails if a reply is wrong or a fix is left unacknowledged."""
    fleet = Fleet(Plan(**plan))
    host, ports = _locate(settings)
    protocols = protocols or tuple(name for name in (*KINDS, RADIOS) if name in ports)
    for protocol in (name for name in KINDS if name in protocols):
        if protocol not in ports:
            raise SetupError(f"the local gateway does not listen for {protocol}")
        fleet.add(protocol, (host, ports[protocol]), range(first, first + devices), transport)
        click.echo(f"{devices} {protocol} devices to {address(host, ports[protocol])}", err=True)
    if dashcams:
        if Dashcam.protocol not in ports:
            raise SetupError(f"the local gateway does not listen for {Dashcam.protocol}")
        numbers = range(first + devices, first + devices + dashcams)
        fleet.add(Dashcam.protocol, (host, ports[Dashcam.protocol]), numbers, transport, kind=Dashcam)
    ways = fleet.plan.misbehave
    radios = enrolled_station(Client(settings), settings.radio_host, first, ways) if RADIOS in protocols else None
    _allow_open_files(len(fleet.devices) + SPARE_FILES)
    station = uvloop.run(_drive(fleet, radios, seconds, patience))
    _print_counts(fleet, station, as_json)
    if station and not station.calls:
        raise click.ClickException(f"the gateway did not dial the radios at {settings.radio_host} in that time")
    if wrong := fleet.total("wrong_replies"):
        examples = "; ".join(tally.last_wrong_reply for tally in fleet.tallies.values() if tally.wrong_replies)
        raise click.ClickException(f"{wrong} replies were wrong, such as {examples}")
    if left := fleet.total("recorded") - fleet.total("delivered"):
        raise click.ClickException(f"{left} fixes were not acknowledged; the last problem: {_problems(fleet)}")
    if left := fleet.total("files_made") - fleet.total("files_confirmed") - fleet.total("files_declined"):
        raise click.ClickException(f"{left} files of alarms were not fetched; the last problem: {_problems(fleet)}")


def _locate(settings: SimulateSettings) -> tuple[str, dict[str, int]]:
    """The gateway's host, and a port for each protocol that it is known to serve."""
    if settings.model_fields_set & {"host", "port_offset", "ports", "api"}:
        defaults = {name: settings.port(PROTOCOLS[name].port or 0) for name in KINDS}
        return reachable(settings.host), defaults | settings.ports
    local = find_local(settings)
    radios = {RADIOS: local.ports["dsc"]} if "dsc" in local.ports else {}
    return urlsplit(local.api).hostname or LOOPBACK, local.ports | radios


def _allow_open_files(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft < count:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))
        except (ValueError, OSError):
            raise SetupError(f"these devices need {count} open files, and `ulimit -Hn` allows {hard}") from None


async def _drive(
    fleet: Fleet, radios: AbstractAsyncContextManager[SimulatedStation] | None, seconds: float | None, patience: float
) -> SimulatedStation | None:
    stop = stop_event()
    async with AsyncExitStack() as running:
        station = await running.enter_async_context(radios) if radios else None
        if station:
            running.callback(asyncio.create_task(station.call(centre=fleet.plan.centre)).cancel)
        if fleet.devices:
            running.callback(asyncio.create_task(_report_status(fleet)).cancel)
        await running.enter_async_context(fleet.driving())
        await _until(lambda: stop.is_set() or fleet.all_recorded(), seconds)
        deadline = time.monotonic() + (INTERRUPTED_SECONDS if stop.is_set() else patience)
        await fleet.finish(deadline - time.monotonic())
        await _until(lambda: station is None or station.calls > 0, deadline - time.monotonic())
    return station


async def _until(condition: Callable[[], bool], seconds: float | None) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while not condition():
                await asyncio.sleep(POLL_SECONDS)


async def _report_status(fleet: Fleet) -> None:
    while True:
        await asyncio.sleep(STATUS_SECONDS)
        online, delivered = fleet.total("online"), fleet.total("delivered")
        line = f"{online} online, {delivered} fixes delivered, {fleet.total('recorded') - delivered} waiting"
        click.echo(line if online == len(fleet.devices) else f"{line}; {_problems(fleet)}", err=True)


def _problems(fleet: Fleet) -> str:
    return "; ".join(tally.last_problem for tally in fleet.tallies.values() if tally.last_problem) or "no answer yet"


def _print_counts(fleet: Fleet, station: SimulatedStation | None, as_json: bool) -> None:
    counts = {name: asdict(tally) for name, tally in fleet.tallies.items()}
    if station:
        heard = {"calls": station.calls, "alarms": station.distresses, "speeches": station.speeches}
        counts[RADIOS] = {"devices": len(station.radios)} | heard
    if as_json:
        print_json(counts)
    else:
        rows = [[name.replace("_", " "), *(tally.get(name) for tally in counts.values())] for name in SHOWN]
        print_table(["", *counts], (row for row in rows if any(cell is not None for cell in row[1:])))
