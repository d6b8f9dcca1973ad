"""Circles and areas. Each is made of pieces, which the index files by their boxes."""

from math import dist
from typing import Any

import numpy as np
import shapely

from streams.geofences.geodesy import Box, cartesian, chord_m, degree_m, padded
from streams.geofences.geometry import Geometry, polygon_of

_ANGLES = np.linspace(0, 2 * np.pi, 128, endpoint=False)
_UNIT_CIRCLE = np.column_stack((np.cos(_ANGLES), np.sin(_ANGLES)))


class Circle:
    __slots__ = ("_centre", "_chord_m", "lat", "lon", "radius_m")

    def __init__(self, geometry: Geometry, radius_m: float) -> None:
        self.lon, self.lat = geometry.parts[0][0][0].tolist()
        self.radius_m = radius_m
        self._centre = cartesian(self.lon, self.lat)
        self._chord_m = chord_m(radius_m)

    def pieces(self) -> list[tuple[Box, "Circle"]]:
        return [(padded((self.lon, self.lat, self.lon, self.lat), self.radius_m), self)]

    def covers(self, lon: float, lat: float) -> bool:
        return dist(self._centre, cartesian(lon, lat)) <= self._chord_m

    def reaches(self, lon: float, lat: float, margin_m: float) -> bool:
        """Whether the point is inside, or at most this far outside."""
        return dist(self._centre, cartesian(lon, lat)) <= chord_m(self.radius_m + margin_m)


class Area:
    """Polygons whose edges are straight in longitude and latitude (RFC 7946, 3.1.1)."""

    __slots__ = ("_pieces",)

    def __init__(self, geometry: Geometry) -> None:
        polygons = [polygon_of(rings) for rings in geometry.parts]
        for polygon in polygons:
            shapely.prepare(polygon)
        self._pieces: list[tuple[Box, Any]] = [(polygon.bounds, polygon) for polygon in polygons]

    def pieces(self) -> list[tuple[Box, Any]]:
        return self._pieces

    @property
    def rectangle(self) -> Box | None:
        """Its box, if it is nothing else."""
        box, polygon = self._pieces[0]
        if len(self._pieces) > 1 or polygon.area < 0.999 * (box[2] - box[0]) * (box[3] - box[1]):
            return None
        return box if polygon.equals(shapely.box(*box)) else None

    def reaches(self, lon: float, lat: float, margin_m: float) -> bool:
        """Whether the point is inside, or at most this far outside."""
        west, south, east, north = padded((lon, lat, lon, lat), margin_m)
        for box, polygon in self._pieces:
            for shift in (0, -360, 360):
                if west + shift <= box[2] and east + shift >= box[0] and south <= box[3] and north >= box[1]:
                    around = _UNIT_CIRCLE * margin_m / degree_m(lat) + (lon + shift, lat)
                    if shapely.intersects(polygon, shapely.polygons(around)):
                        return True
        return False
