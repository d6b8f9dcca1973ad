"""One run: load and faults until the scenario's counts are reached, then quiet, then the verdict."""

import threading
import time
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field

from tests.chaos.audit import GRACE_SECONDS, Audit
from tests.chaos.faults import EVERY_FAULT
from tests.chaos.lane import Lane
from tests.chaos.standstill import Deadlines, dump_stacks
from tests.chaos.viewer import Viewer
from tests.chaos.watch import Watch

DEVICE_PROCESSES = 2
COMMAND_SECONDS = 0.2
LOOK_SECONDS = 0.5
UNLATCHED_SHARE = 3
"""One JT/T 808 terminal in so many has `latched_alarms` off, which takes another path through the stream processors."""
A_POSITION, A_TURN = "a position to be acknowledged", "the checker to take a turn"


@dataclass(frozen=True)
class Scenario:
    seed: int = 1
    positions: int = 2_500_000
    faults: int = 75
    """The load goes on until both counts are reached and every fault has been done."""
    rate: int = 6500
    """Positions a second that the devices record."""
    rest_seconds: float = 150
    """What each lane rests in all, spread over one round of its faults."""
    still_seconds: float = 240
    """How long a fault may take, and how long no position may be acknowledged."""
    grace_seconds: float = GRACE_SECONDS
    rounds: int | None = None
    """If set, how often a lane goes through its faults at most."""
    lanes: Mapping[str, tuple] = field(default_factory=lambda: EVERY_FAULT)
    commanded: tuple[str, ...] = ("jt808", "teltonika")
    fail_fast: bool = False
    """End the faults at the first finding."""


class Run:
    def __init__(self, scenario, rig):
        self.scenario = scenario
        self.rig = rig
        self.watch = Watch(rig.processes)
        self.busy = {kind: threading.Lock() for kind in EVERY_FAULT}
        """Held while a fault is done to that kind."""
        self.faults = Counter()
        self.findings = []
        self.positions = 0
        self.loaded_seconds = 0
        frontends = rig.serving["ingest"]
        ports = {protocol: [each.ports[protocol] for each in frontends] for protocol in frontends[0].ports}
        ports["jt808-attachments"] = [each.attachment_port for each in frontends]
        load = {"ports": ports, "mix": "rough", "rate": scenario.rate, "shares": DEVICE_PROCESSES}
        self.audit = Audit(rig.settings, rig.partitions, rig.folder, scenario.seed, self._note_progress, **load)
        self._viewer = Viewer(rig, self.watch)
        self._deadlines = Deadlines(scenario.still_seconds)
        self._jobs = []
        self._faults_over, self._over = threading.Event(), threading.Event()
        self._findings_told = 0
        self._began = time.monotonic()

    @property
    def seconds(self):
        return time.monotonic() - self._began

    def execute(self):
        """The work is done by other threads, so that this one can dump the stacks if any of them hangs or fails."""
        self._register()
        with self.audit:
            script = self._spawn(self._script)
            try:
                while not script.done():
                    time.sleep(LOOK_SECONDS)
                    self._check_jobs()
                script.result()
            except (Exception, KeyboardInterrupt):
                self._dump_stacks()
                raise
            finally:
                self._faults_over.set()
                self._over.set()
        return self

    @contextmanager
    def doing(self, kind, fault):
        with self.busy[kind], self._deadlines.expecting(f"the end of the {kind} lane's {fault}"):
            self.say(f"{kind}: {fault}")
            yield
        self.faults[kind, fault] += 1

    def say(self, text):
        counts = f"{self.positions:>9,} positions {self.audit.backlog:>7,} behind {self.faults.total():>3} faults"
        print(f"{time.strftime('%H:%M:%S')} {counts}  {text}")

    def _script(self):
        self._deadlines.expect(A_POSITION)
        self._spawn(self.watch.keep, self._over)
        while not self.positions:
            self.audit.turn()
        lanes = [Lane(kind, faults, self) for kind, faults in self.scenario.lanes.items()]
        work = [*(lane.work for lane in lanes), self._send_commands, self._viewer.watch]
        jobs = [self._spawn(each, self._faults_over) for each in work]
        while not all(job.done() for job in jobs):
            self.audit.turn()
            if self._enough(lanes):
                self._faults_over.set()
        self.loaded_seconds = self.seconds
        self.say("the faults are over")
        findings = self.audit.conclude(self.scenario.grace_seconds)
        self._deadlines.forget(A_TURN)
        self._viewer.check(set(self.audit.ledger.acknowledged))
        self.watch.look()
        self.findings = [*findings, *self._viewer.findings, *self.watch.findings]

    def _register(self):
        for member in self.audit.fleet.members:
            if member.protocol == "jt808" and member.number % UNLATCHED_SHARE == 0:
                entry = {"protocol": "jt808", "device_id": member.device_id, "options": {"latched_alarms": "false"}}
                self.rig.produce("devices", member.key, entry)

    def _send_commands(self, stop):
        members = [each for each in self.audit.fleet.members if each.protocol in self.scenario.commanded]
        while not stop.wait(COMMAND_SECONDS):
            self.audit.sender.send_to_any(members)

    def _enough(self, lanes):
        if self.scenario.fail_fast and (self.audit.checker.noted or self.watch.findings):
            return True
        counted = self.positions >= self.scenario.positions and self.faults.total() >= self.scenario.faults
        return counted and all(lane.rounds for lane in lanes)

    def _note_progress(self):
        assert not self._over.is_set(), "the run was given up"
        self._deadlines.expect(A_TURN)
        if self.loaded_seconds:
            self._deadlines.forget(A_POSITION)
        elif self.audit.fleet.positions > self.positions:
            self._deadlines.expect(A_POSITION)
        self.positions = self.audit.fleet.positions
        if (count := len(self.audit.checker.noted) + len(self.watch.findings)) > self._findings_told:
            self._findings_told = count
            self.say(f"{count} FINDINGS so far: {self.audit.checker.noted[-1:]} {self.watch.findings[-1:]}")

    def _spawn(self, work, *arguments):
        """A daemon thread, unlike a pool's, does not keep a run that hangs from ending."""
        job = Future()

        def attempt():
            try:
                job.set_result(work(*arguments))
            except Exception as error:
                job.set_exception(error)

        self._jobs.append(job)
        threading.Thread(target=attempt, name=work.__name__, daemon=True).start()
        return job

    def _check_jobs(self):
        self._deadlines.check()
        for job in list(self._jobs):
            if job.done():
                job.result()

    def _dump_stacks(self):
        rig, path = self.rig, self.rig.folder / "stacks.txt"
        relays = [link.process.pid for link in {*rig.links.values(), rig.registry_link}]
        ours = [each.pid for each in (*rig.roles, *self.audit.fleet.processes) if each.running]
        dump_stacks(path, [*ours, *relays], [node.pid for node in rig.cluster.nodes if node.running])
        self.say(f"the runner's stacks are in {path}, and those of each process at the end of its log")
