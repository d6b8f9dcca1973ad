"""A gateway dials the radios in its registry, so simulated ones are entered there while they run."""

import asyncio
from collections.abc import AsyncIterator, Collection
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from http import HTTPStatus

from fleetwire.api.client import ApiError, Client, Unreachable, path
from fleetwire.simulator.radio_station import SimulatedStation
from runtime.errors import SetupError
from schemas.wire import Record

PROTOCOL = "coastradio"
FIRST_RADIO = 9001
GROUP = "simulated"


@asynccontextmanager
async def enrolled_station(
    api: Client, host: str, first: int = 0, misbehave: Collection[str] = ()
) -> AsyncIterator[SimulatedStation]:
    """`host` is our address as the gateway reaches it."""
    async with AsyncExitStack() as running:
        try:
            station = await running.enter_async_context(SimulatedStation(host, FIRST_RADIO + first * 10, misbehave))
        except OSError as error:
            raise SetupError(f"the radios cannot listen on {host}: {error.strerror}") from error
        for entry in station.entries():
            url = path("devices", PROTOCOL, entry["device_id"])
            await asyncio.to_thread(_enter, api, url, entry)
            running.push_async_callback(asyncio.to_thread, _remove, api, url)
        yield station


def _enter(api: Client, url: str, entry: Record) -> None:
    try:
        known = api.call("GET", url)
    except ApiError as error:
        if error.status != HTTPStatus.NOT_FOUND:
            raise
    else:
        if known["registered"] and GROUP not in known["groups"]:
            raise SetupError(f"radio {entry['device_id']} is in the registry already: choose other ids with --first")
    api.call("PUT", url, {"name": entry.get("name"), "options": entry["options"], "groups": [GROUP]})


def _remove(api: Client, url: str) -> None:
    with suppress(ApiError, Unreachable):  # the next run takes the entry over
        api.call("DELETE", url)
