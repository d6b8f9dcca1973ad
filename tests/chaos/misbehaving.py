"""Devices that misbehave in the simulator's ways. Each burst is a backlog that was recorded without coverage."""

from fleetwire.simulator.devices import backlogs, incidents
from tests.chaos.devices import Terminal, Tracker

STEP_MS = 1000
CRASH_EVERY = 90
"""In fixes. Crashes are then over 30 s apart."""


class Backlogged:
    def _step_ms(self):
        """No two fixes share a time, since nothing could tell their order."""
        return STEP_MS

    def out_of_coverage(self):
        return False


class CrashingTracker(Backlogged, backlogs.Shuffled, incidents.Crash, Tracker):
    def _drive(self):
        return (self.alter(fix, number % CRASH_EVERY) for number, fix in enumerate(super()._drive()))


ORDERS = (backlogs.NewestFirst, backlogs.Shuffled, backlogs.SentTwice, backlogs.MixedWithLive)
KINDS = (
    *(
        type(way.__name__ + kind.__name__, (Backlogged, way, kind), {})
        for way in ORDERS
        for kind in (Terminal, Tracker)
    ),
    CrashingTracker,
)
