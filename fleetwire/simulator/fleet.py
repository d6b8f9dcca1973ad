"""Many devices in one event loop."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Literal

from fleetwire.simulator.devices import Device
from fleetwire.simulator.devices.ways import kind_of
from fleetwire.simulator.plan import Plan, Tally

Transports = Literal["tcp", "udp", "mixed"]
UDP_SHARE = 5
"""In a mixed fleet one device in five uses UDP. Five shares no factor with the counts of editions and codecs."""


class Fleet:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.devices: list[Device] = []
        self.tallies: dict[str, Tally] = {}
        self._tasks: list[asyncio.Task[None]] = []

    def add(
        self,
        protocol: str,
        address: tuple[str, int],
        numbers: range,
        transport: Transports = "mixed",
        plan: Plan | None = None,
        kind: type[Device] | None = None,
    ) -> None:
        """A device's number decides its id, its route and its dialect. `plan` is by default the fleet's."""
        plan = plan or self.plan
        tally = self.tallies.setdefault(protocol, Tally())
        tally.devices += len(numbers)
        for number in numbers:
            udp = transport == "udp" or (transport == "mixed" and number % UDP_SHARE == UDP_SHARE - 1)
            self.devices.append((kind or kind_of(protocol, number, plan))(number, address, udp, plan, tally))

    @asynccontextmanager
    async def driving(self) -> AsyncIterator[None]:
        """The devices run inside the block. Leaving it cuts them off; `finish` first lets them deliver."""
        async with asyncio.TaskGroup() as group:
            self._tasks = [group.create_task(device.run()) for device in self.devices]
            yield
            for task in self._tasks:
                task.cancel()

    def all_recorded(self) -> bool:
        """Whether a plan with a number of reports has no fix left to make."""
        return self.plan.reports is not None and not any(device.recording() for device in self.devices)

    async def wait(self, seconds: float | None = None) -> bool:
        """Whether every device was done within that time."""
        if not self._tasks:
            return True
        _, unfinished = await asyncio.wait(self._tasks, timeout=seconds)
        return not unfinished

    async def finish(self, seconds: float) -> bool:
        """Stop recording, and wait for what is stored to be delivered."""
        for device in self.devices:
            device.finish()
        return await self.wait(seconds)

    async def run(self, seconds: float | None = None) -> bool:
        """Drive until the plan's reports are delivered, or give up after that time."""
        async with self.driving():
            return await self.wait(seconds)

    def total(self, count: str) -> int:
        return sum(getattr(tally, count) for tally in self.tallies.values())
