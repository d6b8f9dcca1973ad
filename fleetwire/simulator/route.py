"""A vehicle that drives a town's streets, the same way for the same seed."""

import math
from dataclasses import dataclass
from random import Random

NANJING = (32.0603, 118.7969)
METRES_PER_DEGREE = 111_320
TOWN_RADIUS_M = 4000
CORNER_KMH = 15
ACCELERATION_KMH_PER_S = 6
MAX_STEPS = 30


@dataclass(frozen=True, slots=True)
class Fix:
    """One moment of a vehicle. `time` is Unix milliseconds."""

    time: int
    latitude: float = NANJING[0]
    longitude: float = NANJING[1]
    altitude_m: int = 20
    speed_kmh: float = 40
    heading_deg: int = 90
    satellites: int = 12
    odometer_m: int = 100_000
    ignition: bool = True
    alarm: bool = False
    located: bool = True
    """False without a satellite fix."""
    crash: int = 0
    """Teltonika's IO 247, if a crash or its trace caused the record."""
    entering: bool | None = None
    """Whether it enters or leaves the device's own area 1, if it does either."""
    label: bytes = b""
    """Of a dashcam's alarm that the driver is drowsy, if it raises one."""


class Route:
    """Straight blocks and right-angled turns around `centre`. It never stands still, so no two fixes are alike."""

    def __init__(self, seed: str, centre: tuple[float, float] = NANJING) -> None:
        self._chance = chance = Random(seed)
        self._centre = centre
        self._north = chance.uniform(-0.5, 0.5) * TOWN_RADIUS_M
        self._east = chance.uniform(-0.5, 0.5) * TOWN_RADIUS_M
        self._heading = chance.randrange(0, 360, 90) + chance.randrange(15)
        self._odometer = chance.uniform(5e6, 2e8)
        self._speed = self._cruise = chance.uniform(30, 60)
        self._to_corner = chance.uniform(200, 900)

    def drive(self, seconds: float, time: int, alarm: bool = False) -> Fix:
        steps = min(MAX_STEPS, math.ceil(seconds))
        for _ in range(steps):
            self._step(seconds / steps)
        latitude = self._centre[0] + self._north / METRES_PER_DEGREE
        longitude = self._centre[1] + self._east / METRES_PER_DEGREE / math.cos(math.radians(latitude))
        return Fix(
            time,
            round(latitude, 6),
            round((longitude + 180) % 360 - 180, 6),
            altitude_m=round(30 + 12 * math.sin(self._north / 900) + 8 * math.cos(self._east / 700)),
            speed_kmh=round(self._speed, 1),
            heading_deg=self._heading,
            satellites=self._chance.randint(8, 16),
            odometer_m=int(self._odometer),
            alarm=alarm,
        )

    def _step(self, seconds: float) -> None:
        wanted = min(self._cruise, CORNER_KMH + self._to_corner / 2)
        most = ACCELERATION_KMH_PER_S * seconds
        self._speed += max(-most, min(most, wanted - self._speed))
        metres = self._speed / 3.6 * seconds
        self._north += metres * math.cos(math.radians(self._heading))
        self._east += metres * math.sin(math.radians(self._heading))
        self._odometer += metres
        self._to_corner -= metres
        if self._to_corner <= 0:
            self._turn()

    def _turn(self) -> None:
        ways = [(self._heading + turn) % 360 for turn in (-90, 0, 90)]
        if math.hypot(self._north, self._east) > TOWN_RADIUS_M:
            outwards = math.atan2(self._east, self._north)
            self._heading = min(ways, key=lambda way: math.cos(math.radians(way) - outwards))
        else:
            self._heading = self._chance.choice(ways)
        self._cruise = self._chance.uniform(30, 70)
        self._to_corner = self._chance.uniform(200, 900)
