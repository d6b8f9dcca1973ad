"""Each kind of process or service has a lane of faults. The lanes run at once, so faults overlap."""

from itertools import count
from random import Random

from tests.chaos.cluster import SESSION_SECONDS
from tests.support import wait_until

LED_TOPICS = ("raw.jt808", "raw.teltonika", "work", "positions", "streams-state-changelog")
MAX_OVERRUN_SECONDS = 45


class Lane:
    """Does one fault at a time, and waits until its victims serve again. The seed fixes their order and lengths."""

    def __init__(self, kind, faults, run):
        self.kind = kind
        self.run = run
        self.rig = run.rig
        self.chance = Random(f"{run.scenario.seed}:{kind}")
        self.rounds = 0
        """How often it has been through all its faults."""
        self._faults = faults

    def work(self, stop):
        scenario = self.run.scenario
        for _ in range(scenario.rounds) if scenario.rounds else count():
            for fault in self.chance.sample(self._faults, len(self._faults)):
                if stop.wait(scenario.rest_seconds / len(self._faults) * self.chance.uniform(0.5, 1.5)):
                    return
                with self.run.doing(self.kind, fault.__name__.replace("_", " ")):
                    fault(self)
                    self.recover(self.kind)
            self.rounds += 1

    def victim(self, kind=None):
        """A broker is chosen among those that lead a busy partition."""
        if (kind or self.kind) == "broker":
            process = self.rig.leader(self.chance.choice(LED_TOPICS), self.chance.randrange(self.rig.partitions))
            name = process.folder.name
        else:
            process = self.chance.choice(self.rig.serving[kind or self.kind])
            name = process.log.stem
        self.run.say(f"{self.kind}: the victim is {name}")
        return process

    def recover(self, kind):
        if kind == "broker":
            for node in self.rig.cluster.nodes:
                node.wait_ready()
            self.rig.wait_in_sync()
        else:
            for role in self.rig.serving.get(kind, ()):
                wait_until(role.ready, f"{role.log.stem} to be ready")

    def short(self):
        """Seconds of silence that go unnoticed."""
        return SESSION_SECONDS[self.kind] * self.chance.uniform(0.2, 0.8)

    def long(self):
        """Seconds of silence after which it is taken for dead. Now and then they outlast requests' timeouts too."""
        return SESSION_SECONDS[self.kind] + min(2 + self.chance.expovariate(1 / 6), MAX_OVERRUN_SECONDS)
