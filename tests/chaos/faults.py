"""The faults. Each kind of process has a lane of them, and the lanes run at once, so faults overlap."""

import threading
import time
from contextlib import contextmanager
from itertools import count
from random import Random

from tests.chaos.rig import SESSION_SECONDS

LED_TOPICS = ("raw.jt808", "raw.teltonika", "work", "positions", "streams-state-changelog")
STALL_SECONDS = 2


class Lane:
    """Does one fault at a time, and waits until the victim serves again. The seed fixes their order and lengths."""

    def __init__(self, kind, faults, rig, seed, log):
        self.kind = kind
        self.rig = rig
        self.chance = Random(f"{seed}:{kind}")
        self.rounds = 0
        """How often it has been through all its faults."""
        self.busy = threading.Lock()
        self.others = {}
        self._faults = faults
        self._log = log

    def run(self, rest_seconds, rounds, overloaded, stop):
        for _ in range(rounds) if rounds else count():
            for fault in self.chance.sample(self._faults, len(self._faults)):
                stop.wait(rest_seconds * self.chance.uniform(0.5, 1.5))
                while overloaded() and not stop.wait(1):
                    pass
                if stop.is_set():
                    return
                with self.busy:
                    fault(self)
            self.rounds += 1

    def note(self, fault, process):
        self._log(self.kind, fault, f"broker {process.number}" if self.kind == "broker" else process.log.stem)

    @contextmanager
    def victim(self, fault):
        if self.kind == "broker":
            process = self.rig.leader(self.chance.choice(LED_TOPICS), self.chance.randrange(self.rig.partitions))
        else:
            process = self.chance.choice(self.rig.serving[self.kind])
        assert process.running, f"{process.log} {process.ending()} by itself"
        self.note(fault, process)
        yield process
        process.wait_ready()
        if self.kind == "broker":
            self.rig.wait_in_sync()


def kill(lane):
    with lane.victim("kill") as process:
        process.kill()
        time.sleep(lane.chance.uniform(0, SESSION_SECONDS[lane.kind] / 2))
        process.launch()


def pause(lane):
    with lane.victim("pause") as process:
        _freeze(process, SESSION_SECONDS[lane.kind] * lane.chance.uniform(0.2, 0.8))


def outlast(lane):
    """It is taken for dead, and then wakes up with work in hand."""
    with lane.victim("long pause") as process:
        _freeze(process, SESSION_SECONDS[lane.kind] + lane.chance.uniform(2, 4))


def strand(lane):
    """A front-end dies with writes that a paused broker has not confirmed."""
    frontends = lane.others["ingest"]
    with frontends.busy, lane.victim("pause with a front-end killed") as broker:
        frontend = lane.chance.choice(lane.rig.serving["ingest"])
        broker.pause()
        time.sleep(STALL_SECONDS)
        frontend.kill()
        broker.resume()
        frontend.start()


def scale(lane):
    """One more worker joins, and then the oldest is stopped."""
    workers = lane.rig.serving["worker"]
    workers.append(lane.rig.add("worker"))
    lane.note("add", workers[-1])
    time.sleep(lane.chance.uniform(1, 3))
    leaving = workers.pop(0)
    lane.note("remove", leaving)
    assert leaving.stop() == 0, f"{leaving.log} {leaving.ending()} when told to stop"


def _freeze(process, seconds):
    process.pause()
    time.sleep(seconds)
    process.resume()


EVERY_FAULT = {
    "broker": (kill, pause, outlast, strand),
    "ingest": (kill, pause, outlast),
    "worker": (kill, pause, outlast, scale),
    "streams": (kill, pause, outlast),
}
