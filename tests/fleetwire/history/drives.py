"""Drives whose true distance and times are known, since they are made from them. No code is shared with the product."""

import math
import random
from datetime import UTC, datetime

import pyarrow as pa

RADIUS_M = 6_371_000
"""Of a sphere. Near 45 degrees of latitude its metres are within 0.3% of the ellipsoid's."""
MORNING = int(datetime(2026, 6, 9, 8, tzinfo=UTC).timestamp())
KEY = "teltonika:356307042441013"


class Drive:
    """Moves a second at a time. `rows` are what the tracker reports, with `noise` metres of error on each axis."""

    def __init__(self, every=10, noise=0, start=MORNING, longitude=9.0, seed=1, key=KEY):
        self.every, self.noise, self.now, self.key = every, noise, start, key
        self.latitude, self.longitude, self.metres = 45.0, longitude, 0
        self.rows = []
        self._random = random.Random(seed)

    def go(self, seconds, kmh, heading=90, turn=0, ignition=True, every=None, **said):
        """`turn` is in degrees a second, and `said` overrides what is reported."""
        for second in range(seconds):
            if second % (every or self.every) == 0:
                false_speed = self._random.uniform(0, 6) if self.noise else 0
                self.report(**{"speed_kmh": kmh or false_speed, "ignition": ignition} | said)
            self.latitude, self.longitude = self._moved(kmh / 3.6, heading + turn * second)
            self.metres += kmh / 3.6
            self.now += 1
        return self

    def stand(self, seconds, ignition=False, **options):
        return self.go(seconds, 0, ignition=ignition, **options)

    def unheard(self, seconds, kmh=0):
        heard = len(self.rows)
        self.go(seconds, kmh, every=seconds)
        del self.rows[heard:]
        return self

    def report(self, **said):
        error = math.hypot(self._random.gauss(0, self.noise), self._random.gauss(0, self.noise))
        latitude, longitude = self._moved(error, self._random.uniform(0, 360))
        self.rows.append({"time": self.now, "latitude": latitude, "longitude": longitude, "fix_valid": True} | said)
        return self

    def saying(self, **said):
        self.rows = [row | said for row in self.rows]
        return self

    def _moved(self, metres, heading):
        north, east = (math.degrees(metres * part(math.radians(heading)) / RADIUS_M) for part in (math.cos, math.sin))
        return self.latitude + north, (self.longitude + east / math.cos(math.radians(self.latitude)) + 180) % 360 - 180


POSITIONS = pa.schema(
    [
        *[(name, pa.string()) for name in ("protocol", "device_id", "state")],
        ("time", pa.timestamp("us", "UTC")),
        *[(name, pa.float64()) for name in ("latitude", "longitude", "speed_kmh")],
        *[(name, pa.bool_()) for name in ("ignition", "fix_valid")],
    ]
)


def reader(*drives, alarms=()):
    """Stands in for `Records.read`: day by day, then by device and time. Alarms are (key, time, state)."""
    tables = {
        "positions": [(drive.key, row) for drive in drives for row in drive.rows],
        "alarms": [(key, {"time": time, "state": state}) for key, time, state in alarms],
    }

    def read(name, since, until, keys, columns):
        chosen = [(key, row) for key, row in tables[name] if key in keys and since <= row["time"] * 1000 < until]
        chosen.sort(key=lambda each: (each[1]["time"] // 86400, each[0], each[1]["time"]))
        rows = [
            row | dict(zip(("protocol", "device_id"), key.split(":"), strict=True), time=int(row["time"] * 1e6))
            for key, row in chosen
        ]
        for start in range(0, len(rows), 1000):
            yield pa.Table.from_pylist(rows[start : start + 1000], POSITIONS).select(columns)

    return read
