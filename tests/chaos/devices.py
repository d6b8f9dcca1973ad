"""The ordinary devices: the simulator's, made to roam between front-ends and to write down what they see."""

import asyncio
import re
import time
from contextlib import suppress
from itertools import islice

from fleetwire.simulator.devices import Jt808Terminal, TeltonikaTracker
from fleetwire.simulator.fleet import UDP_SHARE
from tests.chaos.town import FIX_MS, drive

MEMORY_SECONDS = 30
"""A device that cannot deliver goes on recording for this long."""
KEEP_ALIVE_SECONDS = 5
LEAVING_SHARE = 7
"""One device in so many hangs up at the end. The others stay connected."""
COMMAND_ID = re.compile(rb"#(\d+)")
TEXT_MESSAGE = 0x8300


class Vehicle:
    """Records `group.burst` fixes every `group.seconds`. Each connection goes to any front-end."""

    def __init__(self, number, group, depot):
        super().__init__(number, None, number % UDP_SHARE == 0, depot.plan, depot.tally)
        self._group = group
        self._depot = depot
        self._fixes = self._drive()
        self._stays = self.udp or number % LEAVING_SHARE != 0
        self._recorded_at = time.monotonic() - self._chance.random() * group.seconds
        self._store(1)

    def finish(self):
        """One last burst shows the gateway that the device is still there."""
        self._store(1)
        self._finishing.set()

    def _drive(self):
        return drive(f"{self.plan.seed}:{self.key}", self._step_ms())

    def _step_ms(self):
        """A report that comes alone, long after another of the same second, would be taken for a frozen clock's."""
        return 1000 if self._group.burst == 1 else FIX_MS

    async def _connection(self):
        self._address = "127.0.0.1", self._chance.choice(self._depot.ports[self.protocol])
        self._udp_source = next(self._depot.udp_sources)
        await super()._connection()

    async def _rest(self):
        if self._finishing.is_set():
            await asyncio.sleep(KEEP_ALIVE_SECONDS)
            await self.keep_alive()
            return
        seconds = self._group.seconds
        with suppress(TimeoutError):
            async with asyncio.timeout(self._recorded_at + seconds - time.monotonic() + 0.002):
                await self._finishing.wait()
        bursts = int((time.monotonic() - self._recorded_at) / seconds)
        self._recorded_at += bursts * seconds
        if not self._depot.parked:
            self._store(min(bursts, 1 + int(MEMORY_SECONDS / seconds)))

    def _store(self, bursts):
        self._stored.extend(islice(self._fixes, bursts * self._group.burst))

    def _done(self):
        if self._stored or not self._finishing.is_set():
            return False
        self._depot.journal.settled(self.key, self._stays)
        return not self._stays

    def _execute(self, text):
        self._depot.journal.executed(self.key, COMMAND_ID.search(text)[1].decode())


class Terminal(Vehicle, Jt808Terminal):
    def _answer(self, command):
        if command.message_id == TEXT_MESSAGE:
            self._execute(command.body)
        return super()._answer(command)


class Tracker(Vehicle, TeltonikaTracker):
    def _step_ms(self):
        """Its clock keeps pace with time, so its reports are live unless a fault holds them up."""
        return int(1000 * self._group.seconds / self._group.burst)

    def _response(self, command):
        self._execute(command)
        return super()._response(command)
