"""One run: load and faults until the scenario's counts are reached, then quiet, then the verdict."""

import asyncio
import threading
import time
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field

import uvloop

from tests.chaos.checker import Checker, Finding, Ledger
from tests.chaos.faults import EVERY_FAULT, Lane
from tests.chaos.load import make_fleet, send_commands
from tests.chaos.topics import SCHEMAS, Topics
from tests.chaos.viewer import Viewer
from tests.support import wait_until
from tests.support.waiting import PATIENCE

LONGEST_SECONDS = 900
COMMAND_PATIENCE = 150
"""A Teltonika command that went down with its front-end fails after a minute, and another may wait behind it."""
MAX_BACKLOG_FIXES = 30
"""Per device. Past it faults wait, or on a slow machine the devices would spend all their time on sending again."""
LOOK_SECONDS = 0.1
SPARE_THREADS = 2
UNLATCHED_SHARE = 3
"""One JT/T 808 terminal in so many has `latched_alarms` off, which takes another path through the stream processors."""


@dataclass(frozen=True)
class Scenario:
    seed: int = 1
    positions: int = 1_000_000
    faults: int = 30
    """The load goes on until both counts are reached and every fault has been done."""
    devices: int = 1800
    upload_seconds: float = 6
    reply_seconds: float = 8
    """The devices share one event loop, which stalls for seconds on a busy machine. That must not look like silence."""
    rest_seconds: float = 8
    """Between the faults of a lane, on average."""
    rounds: int | None = None
    """If set, how often a lane goes through its faults at most."""
    lanes: Mapping[str, tuple] = field(default_factory=lambda: EVERY_FAULT)
    commanded: tuple[str, ...] = ("jt808", "teltonika")


class Run:
    def __init__(self, scenario, rig):
        self.scenario = scenario
        self.rig = rig
        self.ledger = Ledger()
        self.checker = Checker(self.ledger)
        self.fleet = make_fleet(scenario, rig.serving["ingest"], self.ledger)
        self.viewer = Viewer(rig)
        self.faults = Counter()
        self.findings = []
        self.longest_stall = 0
        """Of the devices' own event loop, in seconds. One longer than their timeout makes them all reconnect."""
        self._began = time.monotonic()

    @property
    def seconds(self):
        return time.monotonic() - self._began

    @property
    def positions(self):
        return self.fleet.total("delivered")

    def execute(self):
        self._register()
        uvloop.run(self._drive())
        self._say("the devices have delivered everything")
        with closing(Topics(self.rig.settings.kafka, self.rig.settings.prefix, self.rig.partitions)) as topics:
            self._read_all(topics)
        self.viewer.check(set(self.ledger.acknowledged))
        self.findings = [*self.checker.findings(), *self.viewer.findings, *self._mishaps()]
        return self

    def _register(self):
        for device in self.fleet.devices:
            if device.protocol == "jt808" and device.number % UNLATCHED_SHARE == 0:
                entry = {"protocol": "jt808", "device_id": device.device_id}
                self.rig.produce("devices", device.key, entry | {"options": {"latched_alarms": "false"}})

    async def _drive(self):
        scenario, stop = self.scenario, threading.Event()
        lanes = {kind: Lane(kind, each, self.rig, scenario.seed, self._note) for kind, each in scenario.lanes.items()}
        for lane in lanes.values():
            lane.others = lanes
        jobs = [(lane.run, scenario.rest_seconds, scenario.rounds, self._overloaded) for lane in lanes.values()]
        jobs += [(send_commands, scenario, self.rig, self.fleet.devices, self.ledger), (self.viewer.watch,)]
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(len(jobs) + SPARE_THREADS))
        async with self.fleet.driving():
            async with asyncio.TaskGroup() as threads:
                for job in jobs:
                    threads.create_task(asyncio.to_thread(*job, stop))
                try:
                    while not self._enough(lanes.values()):
                        assert self.seconds < LONGEST_SECONDS, f"{self.positions} positions in {LONGEST_SECONDS} s"
                        before = self.seconds
                        await asyncio.sleep(LOOK_SECONDS)
                        self.longest_stall = max(self.longest_stall, self.seconds - before - LOOK_SECONDS)
                finally:
                    stop.set()
            delivered = self.positions
            while not await self.fleet.finish(PATIENCE):
                assert self.positions > delivered, f"the devices cannot deliver: {self.fleet.tallies}"
                delivered = self.positions

    def _overloaded(self):
        return self.fleet.total("recorded") - self.positions > MAX_BACKLOG_FIXES * len(self.fleet.devices)

    def _enough(self, lanes):
        counted = self.positions >= self.scenario.positions and self.faults.total() >= self.scenario.faults
        return counted and all(lane.rounds for lane in lanes)

    def _read_all(self, topics):
        """The groups' offsets say when each stage is done, so the wait does not depend on the verdict."""

        def read_until(condition, what, timeout=PATIENCE):
            wait_until(lambda: topics.read(self.checker.take) or condition(), what, timeout)

        def drain(group, *inputs):
            ends = wait_until(lambda: topics.ends(*inputs), f"the ends of {inputs}")
            wait_until(lambda: topics.has_committed(group, ends), f"the group {group} to catch up")

        drain("workers", "raw.jt808", "raw.teltonika")
        drain("commands", "commands")
        work = wait_until(lambda: topics.ends("work"), "the end of work")
        read_until(lambda: topics.has_committed("streams", work), "the stream processors to catch up")
        with suppress(AssertionError):  # the checker names those that are left
            read_until(lambda: not self.checker.unfinished_commands(), "the commands", COMMAND_PATIENCE)
        outputs = wait_until(lambda: topics.ends(*SCHEMAS), "the ends of the outputs")
        read_until(lambda: topics.has_read(outputs), "the outputs")

    def _mishaps(self):
        for tally in self.fleet.tallies.values():
            if tally.wrong_replies:
                yield Finding("wrong reply to a device", "", tally.last_wrong_reply)
        for processes in self.rig.serving.values():
            yield from (
                Finding("process ended", str(each.log), each.ending()) for each in processes if not each.running
            )

    def _note(self, kind, fault, victim):
        self.faults[kind, fault] += 1
        self._say(f"fault {self.faults.total()}: {fault}, {victim}")

    def _say(self, text):
        print(f"{self.seconds:6.1f} s {self.positions:>10,} positions  {text}", flush=True)
