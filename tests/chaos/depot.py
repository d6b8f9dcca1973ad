"""A process that drives its share of the devices. `fleet.py` starts it and reads its journal."""

import asyncio
import faulthandler
import signal
import sys
import time
from collections import defaultdict
from ipaddress import IPv4Address
from itertools import count
from pathlib import Path

import orjson
import uvloop

from fleetwire.simulator.plan import Plan, Tally
from tests.chaos.ledger import CRASHED, CROSSED, DROWSY, MISDATED, PRESSED, point
from tests.chaos.mixes import members
from tests.chaos.town import CLOCK_BEHIND_MS

REPLY_SECONDS = 3
WRITE_SECONDS = 0.25
PARK, FINISH = "devices.park", "devices.finish"
"""Files that the runner makes in the run's folder, to give those orders."""


def _mark(fix):
    age = time.time() * 1000 - fix.time
    if age < 3_600_000 or age > 10 * CLOCK_BEHIND_MS:  # the town's clocks are weeks behind
        return MISDATED
    if fix.label:
        return DROWSY
    return CRASHED if fix.crash else CROSSED if fix.entering is not None else PRESSED * fix.alarm


class Journal:
    """A file of JSON lines, each with what the devices saw since the line before."""

    def __init__(self, file):
        self._file = file
        self._settled = set()
        self._begin()

    def delivered(self, key, fixes):
        tick = 1000 if key.startswith("jt808:") else 1  # its times are whole seconds
        numbers = self._entry["acknowledged"][key]
        for fix in fixes:
            numbers += *point(fix.time // tick * tick, fix.latitude, fix.longitude), _mark(fix)

    def executed(self, key, command_id):
        self._entry["executions"].append((key, command_id))

    def uploaded(self, key, sha256):
        self._entry["uploads"].append((key, sha256))

    def settled(self, key, online):
        if key not in self._settled:
            self._settled.add(key)
            self._entry["online"][key] = online

    def write(self, tally):
        self._file.write(orjson.dumps(self._entry | {"tally": tally}) + b"\n")
        self._file.flush()
        self._begin()

    def _begin(self):
        self._entry = {"acknowledged": defaultdict(list), "executions": [], "uploads": [], "online": {}}


class Depot:
    def __init__(self, journal, folder, ports, seed, mix, rate, share, shares):
        self.journal = journal
        self.ports = ports
        self.plan = Plan(interval=1, reply_timeout=REPLY_SECONDS, seed=seed, on_delivered=journal.delivered)
        self.tally = Tally()
        self.parked = False
        # Each loopback address is used once: a reused one would get the late answers owed to its last holder.
        self.udp_sources = (str(IPv4Address(f"127.{16 * share + 1}.0.0") + number) for number in count(1))
        self._folder = Path(folder)
        self._devices = [each.group.kind(each.number, each.group, self) for each in members(mix, rate)[share::shares]]

    async def run(self):
        """Until it is killed."""
        async with asyncio.TaskGroup() as tasks:
            for device in self._devices:
                tasks.create_task(device.run())
            while not (self._folder / FINISH).exists():
                await self._turn()
            for device in self._devices:
                device.finish()
            while True:
                await self._turn()

    async def _turn(self):
        await asyncio.sleep(WRITE_SECONDS)
        self.parked = (self._folder / PARK).exists()
        self.journal.write(self.tally)


if __name__ == "__main__":
    faulthandler.register(signal.SIGUSR1)
    with Path(sys.argv[1]).open("ab") as journal_file:
        uvloop.run(Depot(Journal(journal_file), **orjson.loads(sys.argv[2])).run())
