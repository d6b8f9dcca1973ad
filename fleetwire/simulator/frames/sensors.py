"""What a simulated vehicle's sensors read. Each follows from the fix alone, so a resend has the same bytes."""

import math

from fleetwire.simulator.route import Fix

TANK_RANGE_M = 60_000
"""Short, so that a few minutes' drive shows on a chart."""
COOLING_CYCLE_MS = 240_000


def fuel_percent(fix: Fix) -> float:
    """Falls from 95 to 15, and is filled up again."""
    return 95 - 80 * (fix.odometer_m % TANK_RANGE_M) / TANK_RANGE_M


def supply_volts(fix: Fix) -> float:
    """Of a 12 V system, whose alternator gives more as the engine turns faster."""
    return 13.4 + min(fix.speed_kmh, 100) / 100 if fix.ignition else 12.5


def coolant_celsius(fix: Fix) -> float:
    return 82 + min(fix.speed_kmh, 100) / 8


def cargo_celsius(fix: Fix) -> float:
    """A refrigerated load, between 2 and 6 degrees as its compressor comes and goes."""
    return 4 + 2 * math.sin(fix.time % COOLING_CYCLE_MS / COOLING_CYCLE_MS * math.tau)
