"""The demo's course: draw geofences, drive, send commands, and wait for the counts to agree."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

from decoders.coastradio.devices import Kind
from fleetwire.api.client import Client, ClientSettings, path
from fleetwire.local.gateway import TEND_SECONDS, LocalGateway
from fleetwire.local.ports import LOOPBACK
from fleetwire.simulator.demo.expected import Box, Expected
from fleetwire.simulator.demo.watcher import Watcher
from fleetwire.simulator.demo.yesterday import WorkingDay
from fleetwire.simulator.devices import KINDS, Device
from fleetwire.simulator.devices.backlogs import STORED_FIXES
from fleetwire.simulator.devices.dashcam import Dashcam
from fleetwire.simulator.devices.incidents import INCIDENT
from fleetwire.simulator.devices.ways import WAYS, ways_of
from fleetwire.simulator.enrolment import PROTOCOL, enrolled_station
from fleetwire.simulator.fleet import Fleet
from fleetwire.simulator.plan import Plan
from fleetwire.simulator.radio_station import RADIO_WAYS, SimulatedStation
from runtime.endpoints import Endpoints
from schemas.wire import Record

PLAN = Plan(interval=1, alarm_every=30)
PATIENCE_SECONDS = 60
CALL_SECONDS = 5
FENCE_AHEAD_FIXES = 4
FENCE_RADIUS_M = 25
WITH_HISTORY = 5
"""Vehicles of each protocol that also drove yesterday."""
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
        self._expected = Expected()
        self.fleet = Fleet(replace(PLAN, on_delivered=self._expected.delivered))
        misbehaving = replace(self.fleet.plan, misbehave=tuple(WAYS))
        for protocol in KINDS:
            address, ways = (LOOPBACK, endpoints.ports[protocol]), len(ways_of(protocol, WAYS))
            self.fleet.add(protocol, address, range(devices))
            self.fleet.add(protocol, address, range(devices, devices + ways), plan=misbehaving)
        camera = devices + len(ways_of("jt808", WAYS))
        self.fleet.add("jt808", (LOOPBACK, endpoints.ports["jt808"]), range(camera, camera + 1), kind=Dashcam)
        self._days = self._working_days(min(devices, WITH_HISTORY))
        for day in self._days.values():
            day.device.resume(day.fixes, deepcopy(day.route))

    async def play(self, seconds: float, interrupted: asyncio.Event) -> list[Count]:
        self._watcher.follower.start()
        try:
            fences = [self._draw_fence(self._first("jt808"), FENCE_AHEAD_FIXES)]
            fences += [self._draw_fence(it, STORED_FIXES // 2) for it in self.fleet.devices if it.least_backlog]
            async with enrolled_station(self._api, LOOPBACK, misbehave=RADIO_WAYS) as station, self.fleet.driving():
                calling = asyncio.create_task(station.call(CALL_SECONDS))
                end = time.monotonic() + seconds
                await self._until(lambda: self._all_delivered(1) and station.radios[Kind.NAVTEX].connected)
                await asyncio.to_thread(self._send_commands, station)
                await self._until(lambda: self._all_delivered(INCIDENT.stop + 1))
                await self._until(lambda: time.monotonic() >= end or interrupted.is_set(), seconds)
                await self._until(lambda: all(self._watcher.count(*key) >= n for key, n in self._asked.items()))
                await self._until(lambda: self._watcher.count("recordings", PROTOCOL) == station.speeches > 0)
                calling.cancel()  # between two calls
                await self.fleet.finish(PATIENCE_SECONDS)
                await self._until(lambda: all(count.found >= count.sent for count in self._counts(station)))
            for fence in fences:
                self._api.call("DELETE", fence)
            return self._counts(station) + await asyncio.to_thread(self._history_counts)
        finally:
            self._watcher.follower.stop()

    def _working_days(self, numbers: int) -> dict[str, WorkingDay]:
        """Yesterday's drive for each new vehicle whose number is below `numbers`.

        A vehicle that an earlier demo left in a kept folder has its history, and its alarm would be a repeat.
        """
        known = {(it["protocol"], it["device_id"]) for page in self._api.pages(path("devices")) for it in page}
        new = [it for it in self.fleet.devices if it.number < numbers and (it.protocol, it.device_id) not in known]
        return {device.key: WorkingDay.of(device) for device in new}

    def _history_counts(self) -> list[Count]:
        """Check the history of one vehicle of each protocol against its drive of yesterday."""
        days = {day.device.protocol: day for day in self._days.values()}
        return sorted(Count(what, name, *numbers) for name in days for what, *numbers in days[name].check(self._api))

    def _first(self, protocol: str, way: str | None = None) -> Device:
        return next(device for device in self.fleet.devices if (device.protocol, device.way) == (protocol, way))

    def _all_delivered(self, fixes: int) -> bool:
        """Whether every device has delivered at least `fixes` fixes, beside those of yesterday."""
        earlier = Counter({key: len(day.fixes) for key, day in self._days.items()})
        return all(len(self._expected.tracks[it.key]) - earlier[it.key] >= fixes for it in self.fleet.devices)

    def _draw_fence(self, device: Device, fixes_ahead: int) -> str:
        """Put a fence some way down the device's road, and return its URL."""
        route = deepcopy(self._days[device.key].route) if device.key in self._days else device.route()
        *_, place = (route.drive(PLAN.interval, 0) for _ in range(fixes_ahead))
        box = self._expected.fences[device.key] = Box.around(place, FENCE_RADIUS_M)
        url = path("geofences", f"demo-{int(time.time())}-{device.device_id}")
        properties = {"name": "Loading bay", "devices": [device.key]}
        self._api.call("PUT", url, {"type": "Feature", "geometry": None, "bbox": list(box), "properties": properties})
        return url

    def _send_commands(self, station: SimulatedStation) -> None:
        for device in (self._first("jt808"), self._first("teltonika"), self._first("teltonika", "deaf-while-sending")):
            self._ask(
                "commands answered", device.protocol, device.device_id, "text", {"text": COMMANDS[device.protocol]}
            )
        stuck = self._first("jt808", "stuck-door")
        self._ask("commands failed", stuck.protocol, stuck.device_id, "vehicle_control", {"doors": "lock"})
        self._ask("commands answered", PROTOCOL, station.radios[Kind.NAVTEX].device_id, "abort", {})

    def _ask(self, outcome: str, protocol: str, device_id: str, kind: str, args: Record) -> None:
        url = path("devices", protocol, device_id, "commands")
        self._api.call("POST", url, {"type": kind, "args": args, "source": "demo"})
        self._asked[outcome, protocol] += 1

    async def _until(self, condition: Callable[[], bool], seconds: float = PATIENCE_SECONDS) -> None:
        """Wait for a condition, tending the gateway. Giving up is no error: the counts will show what is missing."""
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            await asyncio.sleep(TEND_SECONDS)
            await asyncio.to_thread(self._gateway.tend)

    def _counts(self, station: SimulatedStation) -> list[Count]:
        sent = dict(self._asked) | self._expected.counts()
        for protocol, tally in self.fleet.tallies.items():
            sent["devices online", protocol] = tally.devices
            sent["positions", protocol] += tally.recorded - tally.delivered
            sent["rejected", protocol] = tally.unreadable
        sent["files of alarms", "jt808"] = self.fleet.total("files_made")
        sent["devices online", PROTOCOL] = len(station.radios)
        sent["devices never heard", PROTOCOL] = int(station.silent is not None)
        sent["positions", PROTOCOL] = sent["alarms", PROTOCOL] = station.distresses
        sent["distresses cancelled", PROTOCOL] = station.cancellations
        sent["recordings", PROTOCOL] = station.speeches
        sent["rejected", PROTOCOL] = 0
        unasked = dict.fromkeys(self._watcher.kinds(), 0)
        return [Count(*key, number, self._watcher.count(*key)) for key, number in sorted((unasked | sent).items())]
