"""The demo's course: draw a geofence, drive, send commands, and wait for the counts to agree."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from fleetwire.client import Client, ClientSettings, path
from fleetwire.demo.watcher import Watcher
from fleetwire.local.gateway import TEND_SECONDS, LocalGateway
from fleetwire.ports import LOOPBACK
from fleetwire.simulator.devices import KINDS, Device
from fleetwire.simulator.enrolment import PROTOCOL, enrolled_station
from fleetwire.simulator.fleet import Fleet
from fleetwire.simulator.plan import Plan
from fleetwire.simulator.radio_station import SimulatedStation
from runtime.endpoints import Endpoints

PLAN = Plan(interval=1, alarm_every=30)
PATIENCE_SECONDS = 60
CALL_SECONDS = 5
FENCE_AHEAD_FIXES = 4
FENCE_RADIUS_M = 25
COMMANDS = {"jt808": "Please return to the depot", "teltonika": "getver"}


class Count(NamedTuple):
    what: str
    protocol: str
    sent: int
    found: int


class Script:
    def __init__(self, gateway: LocalGateway, endpoints: Endpoints, devices: int) -> None:
        self._gateway = gateway
        self._api = Client(ClientSettings(data_dir=gateway.settings.data_dir))
        self._watcher = Watcher(gateway.settings)
        self._asked: Counter[tuple[str, str]] = Counter()
        self.fleet = Fleet(PLAN)
        for protocol in KINDS:
            self.fleet.add(protocol, (LOOPBACK, endpoints.ports[protocol]), range(devices))

    async def play(self, seconds: float, interrupted: asyncio.Event) -> list[Count]:
        self._watcher.follower.start()
        try:
            fence = self._draw_fence(self._first("jt808"))
            async with enrolled_station(self._api, LOOPBACK) as station, self.fleet.driving():
                calling = asyncio.create_task(station.call(CALL_SECONDS))
                end = time.monotonic() + seconds
                await self._until(lambda: self.fleet.total("online") == len(self.fleet.devices))
                await asyncio.to_thread(self._send_commands)
                await self._until(lambda: time.monotonic() >= end or interrupted.is_set(), seconds)
                await self._until(lambda: all(self._watcher.count(*key) >= n for key, n in self._asked.items()))
                await self._until(lambda: self._watcher.count("recordings", PROTOCOL) == station.speeches > 0)
                calling.cancel()  # between two calls
                await self.fleet.finish(PATIENCE_SECONDS)
                await self._until(lambda: all(count.found >= count.sent for count in self._counts(station)))
            self._api.call("DELETE", fence)
            return self._counts(station)
        finally:
            self._watcher.follower.stop()

    def _first(self, protocol: str) -> Device:
        return next(device for device in self.fleet.devices if device.protocol == protocol)

    def _draw_fence(self, device: Device) -> str:
        """A little way down the device's road."""
        route = device.route()
        *_, place = (route.drive(PLAN.interval, 0) for _ in range(FENCE_AHEAD_FIXES))
        url = path("geofences", f"demo-{int(time.time())}")
        geometry = {"type": "Point", "coordinates": [place.longitude, place.latitude]}
        properties = {"name": "Loading bay", "radius_m": FENCE_RADIUS_M, "devices": [device.key]}
        self._api.call("PUT", url, {"type": "Feature", "geometry": geometry, "properties": properties})
        self._asked["geofences entered", device.protocol] += 1
        return url

    def _send_commands(self) -> None:
        for protocol, text in COMMANDS.items():
            url = path("devices", protocol, self._first(protocol).device_id, "commands")
            self._api.call("POST", url, {"type": "text", "args": {"text": text}, "source": "demo"})
            self._asked["commands answered", protocol] += 1

    async def _until(self, condition: Callable[[], bool], seconds: float = PATIENCE_SECONDS) -> None:
        """Giving up is no error here: the counts will show what is missing."""
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            await asyncio.sleep(TEND_SECONDS)
            await asyncio.to_thread(self._gateway.tend)

    def _counts(self, station: SimulatedStation) -> list[Count]:
        sent = dict(self._asked)
        for protocol, tally in self.fleet.tallies.items():
            sent["devices online", protocol] = tally.devices
            sent["positions", protocol] = tally.recorded
            sent["alarms", protocol] = tally.alarms
            sent["rejected", protocol] = 0
        sent["devices online", PROTOCOL] = len(station.radios)
        sent["positions", PROTOCOL] = sent["alarms", PROTOCOL] = station.distresses
        sent["recordings", PROTOCOL] = station.speeches
        sent["rejected", PROTOCOL] = 0
        return [Count(*key, number, self._watcher.count(*key)) for key, number in sorted(sent.items())]
