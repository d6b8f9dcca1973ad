"""What must come of the fixes that the devices delivered, worked out by sorting them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from fleetwire.simulator.devices.incidents import REAL_CRASH
from fleetwire.simulator.route import METRES_PER_DEGREE, Fix

HALF_A_MICRODEGREE = 5e-7
"""Puts each border where no fix can lie."""


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, fix: Fix, metres: float) -> "Box":
        half = round(metres / METRES_PER_DEGREE, 6) + HALF_A_MICRODEGREE
        return cls(fix.longitude - half, fix.latitude - half, fix.longitude + half, fix.latitude + half)

    def holds(self, fix: Fix) -> bool:
        return self.west < fix.longitude < self.east and self.south < fix.latitude < self.north


class Expected:
    def __init__(self) -> None:
        self.fences: dict[str, Box] = {}
        """By the key of the one device that each watches."""
        self.tracks: defaultdict[str, list[Fix]] = defaultdict(list)

    def delivered(self, key: str, fixes: Sequence[Fix]) -> None:
        self.tracks[key] += fixes

    def counts(self) -> dict[tuple[str, str], int]:
        counts: Counter[tuple[str, str]] = Counter()
        for key, track in self.tracks.items():
            protocol = key.partition(":")[0]
            # Reports with the same bytes are one position, though each may be an alarm.
            counts["positions", protocol] += len({replace(fix, time=fix.time // 1000) for fix in track})
            counts["alarms", protocol] += sum(fix.alarm for fix in track)
            if crashes := sum(fix.crash == REAL_CRASH for fix in track):
                counts["crashes", protocol] += crashes
            if drowsy := sum(bool(fix.label) for fix in track):
                counts["drowsy drivers", protocol] += drowsy
            if crossings := sum(fix.entering is not None for fix in track):
                counts["areas crossed", protocol] += crossings
            if fence := self.fences.get(key):
                inside = [fence.holds(fix) for fix in sorted(track, key=lambda fix: fix.time)]
                for before, now in pairwise([False, *inside]):
                    counts["geofences entered" if now else "geofences left", protocol] += before != now
        return dict(counts)
