"""Seeded traffic: vehicles that drive 500 towns, and the geofences of those towns."""

import struct
import time
from collections.abc import Iterator
from random import Random

from fleetwire.simulator.frames import jt808, teltonika
from fleetwire.simulator.route import METRES_PER_DEGREE, TOWN_RADIUS_M, Fix, Route
from schemas.wire import Record
from streams.geofences import Geofence

TOWNS = 500
STEP_SECONDS = 5
ALARM_EVERY = 200
RECORDS_PER_PACKET = 10
AUTH_CODE = b"code"

_GPS = struct.Struct(">QBiihHBH")
_IO = struct.Struct(">HH H" + "HB" * 8 + "H" + "HH" * 8 + "H" + "HI" * 3 + "HHQ H")


def town(number: int) -> tuple[float, float]:
    row, column = divmod(number % TOWNS, 25)
    return 24 + row * 0.5, 104 + column * 0.5


def ids_from(first: int, count: int) -> list[str]:
    return [str(first + number) for number in range(count)]


def fingerprint(device_id: str, time_ms: int, latitude: float, longitude: float) -> int:
    """Summed over positions, it shows one that is missing, repeated or wrong."""
    return hash((int(device_id), time_ms, round(latitude * 1e6), round(longitude * 1e6)))


class Workload:
    """A round is one frame from every device. The totals say what the topics must then hold."""

    def __init__(self, protocol: str, devices: int) -> None:
        self.protocol = protocol
        self.ids = ids_from(13_800_000_000 if protocol == "jt808" else 352_093_080_000_000, devices)
        self.positions = 0
        self.alarms = 0
        self.fingerprint = 0
        self._routes = [Route(f"bench:{number}", town(number)) for number in range(devices)]
        self._chance = Random(0)
        self._time = 0
        self._rounds = 0

    def greetings(self) -> list[bytes]:
        if self.protocol == "jt808":
            return [jt808.frame(device_id, jt808.AUTHENTICATE, 0, AUTH_CODE) for device_id in self.ids]
        return [teltonika.handshake(device_id) for device_id in self.ids]

    def rounds(self, count: int) -> list[list[bytes]]:
        return [self._round() for _ in range(count)]

    def _round(self) -> list[bytes]:
        self._rounds += 1
        # Dated in the present, so that the reports are live. Older ones would be held and sorted as a backlog.
        self._time = max(self._time + 1000, int(time.time()) * 1000)
        if self.protocol == "jt808":
            return [
                jt808.frame(device_id, jt808.LOCATION, self._rounds, jt808.location(self._fix(number, self._rounds)))
                for number, device_id in enumerate(self.ids)
            ]
        steps = range(self._rounds * RECORDS_PER_PACKET, (self._rounds + 1) * RECORDS_PER_PACKET)
        count = bytes([RECORDS_PER_PACKET])
        packets = (b"".join(self._record(self._fix(number, step)) for step in steps) for number in range(len(self.ids)))
        return [teltonika.envelope(b"\x8e" + count + records + count) for records in packets]

    def _fix(self, number: int, step: int) -> Fix:
        alarm = self.protocol == "jt808" and (number + step) % ALARM_EVERY == 0
        moment = self._time + (0 if self.protocol == "jt808" else step % RECORDS_PER_PACKET)
        fix = self._routes[number].drive(STEP_SECONDS, moment, alarm)
        self.positions += 1
        self.alarms += alarm
        self.fingerprint += fingerprint(self.ids[number], fix.time, fix.latitude, fix.longitude)
        return fix

    def _record(self, fix: Fix) -> bytes:
        """A Codec 8E record with twenty IO elements, as an FMB tracker is commonly set up."""
        between, speed = self._chance.randint, round(fix.speed_kmh)
        where = round(fix.longitude * 1e7), round(fix.latitude * 1e7), fix.altitude_m, fix.heading_deg
        return _GPS.pack(fix.time, 0, *where, fix.satellites, speed) + _IO.pack(
            *(0, 20),
            *(8, 239, 1, 240, 1, 21, between(1, 5), 200, 0, 69, 1, 1, between(0, 1), 179, 0, 113, between(60, 100)),
            *(8, 66, between(12_000, 14_400), 67, between(3800, 4100), 68, between(0, 200), 24, speed),
            *(181, between(8, 30), 182, between(5, 20), 9, between(0, 12_000), 17, between(-900, 900) & 0xFFFF),
            *(3, 16, fix.odometer_m, 199, between(0, 150), 241, 46_000),
            *(1, 78, 0x01_00_00_00_00_00_00_00 + between(0, 2**40)),
            0,
        )


def fences(count: int) -> Iterator[Record]:
    return (Geofence.from_feature(feature["id"], feature).to_record() for feature in fence_features(count))


def fence_features(count: int) -> Iterator[Record]:
    """Circles and quadrilaterals, 100 to 400 m across. More of them are smaller, so crossings stay as frequent."""
    chance = Random(1)
    shrink = min(1, 10_000 / count)
    for number in range(count):
        reach = TOWN_RADIUS_M / METRES_PER_DEGREE
        north, east = (degrees + chance.uniform(-reach, reach) for degrees in town(number))
        radius = chance.uniform(50, 200) * shrink
        step = radius / METRES_PER_DEGREE
        ring = [[east + x * step, north + y * step] for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1), (1, 0))]
        circle = {"geometry": {"type": "Point", "coordinates": [east, north]}, "properties": {"radius_m": radius}}
        polygon = {"geometry": {"type": "Polygon", "coordinates": [ring]}, "properties": {}}
        shape = circle if number // TOWNS % 2 else polygon
        yield {"type": "Feature", "id": f"fence-{number}"} | shape
