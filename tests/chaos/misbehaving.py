"""Devices that misbehave in the simulator's ways.

Of those that apply to their protocols, only the frozen clock is left out: when a fault makes such a terminal send a
press again, nothing tells that from a second press, so no number of alarms could be required.
"""

import time
from dataclasses import replace

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from fleetwire.simulator.devices import backlogs, incidents, stubborn
from tests.chaos.devices import Terminal, Tracker

STEP_MS = 1000
CRASH_EVERY = 90
"""In fixes. Crashes are then over 30 s apart."""
BURST = 60
ROLLED_AHEAD_MS = 40 * 86_400_000
"""Only a date that comes out within the last 30 days is corrected, and the town's clocks are further behind."""


class Backlogged:
    """Each burst is a backlog that was recorded without coverage."""

    def _step_ms(self):
        """No two fixes share a time, since nothing could tell their order."""
        return STEP_MS

    def out_of_coverage(self):
        return False


class CrashingTracker(Backlogged, backlogs.Shuffled, incidents.Crash, Tracker):
    def _drive(self):
        return (self.alter(fix, number % CRASH_EVERY) for number, fix in enumerate(super()._drive()))


class Incident(Backlogged):
    """It comes early in each burst. The button is not pressed near it, since such an alarm would have no place."""

    def _drive(self):
        for number, fix in enumerate(super()._drive()):
            self._count, step = number + 1, number % BURST
            yield self.alter(replace(fix, alarm=fix.alarm and step > incidents.INCIDENT.stop), step)


class FutureReading(Incident, incidents.FutureReading):
    def alter(self, fix, step):
        present = replace(fix, time=int(time.time()) * 1000) if step == incidents.INCIDENT.start else fix
        return super().alter(present, step)


class UnsetClock(Incident, incidents.UnsetClock):
    def alter(self, fix, step):
        if self._count == 1:
            self._first_due = fix.time / 1000
        return super().alter(fix, step)


class WeekRollover(Backlogged, incidents.WeekRollover):
    """The ledger gets the true dates."""

    def _drive(self):
        return (replace(fix, time=fix.time + ROLLED_AHEAD_MS) for fix in super()._drive())

    async def deliver(self, fixes):
        await super().deliver([self.alter(fix, 0) for fix in fixes])


class ParkedWithoutFix(Incident, incidents.ParkedWithoutFix):
    pass


class AreaCrossings(Incident, incidents.AreaCrossings):
    def alter(self, fix, step):
        """An SOS would overtake the crossings of its backlog."""
        return super().alter(replace(fix, alarm=False), step)


class StuckDoor(Backlogged, stubborn.StuckDoor, Terminal):
    """It is told to lock its doors and never does, so no command of its may be acknowledged."""


class StaleKey(Backlogged, stubborn.StaleKey, Terminal):
    pass


class DeafWhileSending(stubborn.DeafWhileSending, Tracker):
    pass


def write_platform_key(path):
    forms = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    path.write_bytes(rsa.generate_private_key(65537, 1024).private_bytes(*forms))
    return str(path)


def _of_both_protocols(ways, *mixins):
    return (
        type(way.__name__ + kind.__name__, (*mixins, way, kind), {}) for way in ways for kind in (Terminal, Tracker)
    )


ORDERS = (backlogs.NewestFirst, backlogs.Shuffled, backlogs.SentTwice, backlogs.MixedWithLive)
KINDS = (*_of_both_protocols(ORDERS, Backlogged), CrashingTracker, StuckDoor)
"""Their fixes arrive out of order. A stuck door's do because its reply has the newest."""
INCIDENTS = (FutureReading, UnsetClock, WeekRollover, ParkedWithoutFix, AreaCrossings)
IN_ORDER = (*_of_both_protocols(INCIDENTS), StaleKey, DeafWhileSending)
"""They must give exactly the model's events."""
