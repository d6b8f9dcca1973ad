"""Where the devices drive: a square with three overlapping fences, and routes that bounce between its sides."""

import time
from random import Random

from fleetwire.simulator.route import Fix
from tests.chaos.ledger import MICRODEGREES, Fence

SOUTH, WEST, SIDE = 32_000_000, 118_000_000, 40_000
"""In microdegrees."""
FIX_MS = 500
"""Between two fixes in a JT/T 808 terminal's batches, by its clock. So two share each of its whole seconds."""
CLOCK_BEHIND_MS = 60 * 86_400_000
"""The clock of a device that sends many fixes a second runs fast, and must not reach the future."""
ALARM_EVERY = 50


def _fence(name, south, north, west, east):
    """Borders lie between microdegrees, so no fix is on one."""
    return Fence(name, SOUTH + south + 0.5, SOUTH + north + 0.5, WEST + west + 0.5, WEST + east + 0.5)


FENCES = (
    _fence("centre", 10_000, 30_000, 10_000, 30_000),
    _fence("depot", 25_000, 35_000, 5_000, 15_000),
    _fence("harbour", -1_000, 8_000, -1_000, 41_000),
)


def put_fences(api):
    for fence in FENCES:
        box = [each / MICRODEGREES for each in (fence.west, fence.south, fence.east, fence.north)]
        feature = {"type": "Feature", "geometry": None, "bbox": box, "properties": {}}
        api.put(f"/api/geofences/{fence.name}", json=feature).raise_for_status()


def drive(seed, step_ms=FIX_MS):
    """Fixes without end."""
    chance = Random(seed)
    north, east, to_alarm = chance.randrange(SIDE), chance.randrange(SIDE), chance.randrange(ALARM_EVERY)
    northwards, eastwards = chance.randrange(50, 400), chance.randrange(50, 400)
    clock = int(time.time()) * 1000 - CLOCK_BEHIND_MS
    while True:
        clock, north, east, to_alarm = clock + step_ms, north + northwards, east + eastwards, to_alarm - 1
        latitude, longitude = SOUTH + abs(north % (2 * SIDE) - SIDE), WEST + abs(east % (2 * SIDE) - SIDE)
        yield Fix(clock, latitude / MICRODEGREES, longitude / MICRODEGREES, alarm=to_alarm % ALARM_EVERY == 0)
