"""Devices whose clocks go wrong, or that record something unusual. `step` is a fix's place in its cycle."""

from dataclasses import replace

from fleetwire.simulator.devices.base import Device
from fleetwire.simulator.route import Fix

INCIDENT = range(2, 8)
"""The steps in which all of this happens."""
AHEAD_MS = 300_000
UNSET_CLOCK_MS = 946_684_800_000
"""The New Year of 2000."""
ROLLOVER_MS = 1024 * 7 * 86_400_000
SOS_STEPS = (3, 6)
REAL_CRASH, CRASH_TRACE = 1, 3
ENTERING = {2: True, 4: False}


class FutureReading(Device):
    def alter(self, fix: Fix, step: int) -> Fix:
        return replace(fix, time=fix.time + AHEAD_MS) if step == INCIDENT.start else fix


class UnsetClock(Device):
    def alter(self, fix: Fix, step: int) -> Fix:
        uptime = fix.time - int(self._first_due * 1000)
        return replace(fix, time=UNSET_CLOCK_MS + uptime) if self._count <= INCIDENT.stop else fix


class WeekRollover(Device):
    def alter(self, fix: Fix, step: int) -> Fix:
        return replace(fix, time=fix.time - ROLLOVER_MS)


class _LosingItsFix(Device):
    _last_located: Fix

    def alter(self, fix: Fix, step: int) -> Fix:
        if step in INCIDENT:
            return self.without_fix(replace(self._last_located, located=False), fix, step)
        self._last_located = fix
        return fix

    def without_fix(self, last: Fix, fix: Fix, step: int) -> Fix:
        return replace(last, time=fix.time, alarm=fix.alarm, ignition=False)


class ParkedWithoutFix(_LosingItsFix):
    """Loses its fix with the ignition off, and repeats its last place and speed."""


class FrozenClock(_LosingItsFix):
    """Repeats its last fix, time included, so the reports of two presses of the SOS button have the same bytes."""

    max_batch = 1

    def without_fix(self, last: Fix, fix: Fix, step: int) -> Fix:
        return replace(last, alarm=step in SOS_STEPS)


class Crash(Device):
    def alter(self, fix: Fix, step: int) -> Fix:
        if step not in INCIDENT:
            return fix
        return replace(fix, alarm=False, crash=REAL_CRASH if step == INCIDENT.start else CRASH_TRACE)


class AreaCrossings(Device):
    def alter(self, fix: Fix, step: int) -> Fix:
        return replace(fix, alarm=False, entering=ENTERING[step]) if step in ENTERING else fix
