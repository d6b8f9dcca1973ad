"""A van's yesterday, as its Teltonika tracker reports it."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from fleetwire.simulator.frames import teltonika
from fleetwire.simulator.route import Fix
from schemas.jsonform import unix_ms
from tests.pipeline.wire import Wire

ZONE = ZoneInfo("Pacific/Auckland")
"""So far from UTC that the morning's trip falls on another UTC day than the afternoon's."""
NOON = datetime.now(ZONE).replace(hour=12)
"""The browser's clock starts here, so that no midnight falls into a test."""
YESTERDAY = NOON.date() - timedelta(days=1)
VAN = "350000000000601"
STEP = 0.0025
"""Degrees in 20 s, which northwards is 50 km/h."""


def at(hour, minute=0, day=YESTERDAY):
    return unix_ms(datetime.combine(day, time(hour, minute), ZONE))


def parked(since, until, latitude):
    return [Fix(moment, latitude, 174, speed_kmh=0, ignition=False) for moment in range(since, until + 1, 300_000)]


def driven(since, steps, latitude):
    north = {"speed_kmh": 50, "heading_deg": 0}
    return [Fix(since + step * 20_000, latitude + step * STEP, 174, **north) for step in range(1, steps)]


def van_day():
    """8.3 km from 09:00, a stop, a silence from 10:00 to 13:30, and 16.6 km with an alarm from 14:00."""
    afternoon = driven(at(14), 60, -36.925)
    afternoon[29] = Fix(at(14, 10), -36.85, 174, speed_kmh=50, alarm=True)
    morning = parked(at(8, 50), at(9), -37) + driven(at(9), 30, -37) + parked(at(9, 10), at(10), -36.925)
    return morning + parked(at(13, 30), at(14), -36.925) + afternoon + parked(at(14, 20), at(14, 40), -36.775)


def upload(stack, imei, fixes):
    with Wire(stack.ports["teltonika"]) as wire:
        wire.handshake(imei)
        for first in range(0, len(fixes), teltonika.MAX_BATCH):
            batch = fixes[first : first + teltonika.MAX_BATCH]
            assert wire.send(teltonika.tcp_frame(batch)).take(4) == teltonika.tcp_acknowledgement(len(batch))
