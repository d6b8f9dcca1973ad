"""Route corridors: where along a route a point is, and in which of its segments."""

from bisect import bisect_right
from itertools import pairwise
from math import hypot
from typing import NamedTuple

import numpy as np

from schemas.ids import event_id
from streams.geofences.errors import GeofenceError
from streams.geofences.geodesy import Box, degree_m, distance_m, padded, wrapped
from streams.geofences.geometry import Geometry, unwrapped
from streams.geofences.rules import Segment


class Place(NamedTuple):
    """A point measured against a route."""

    offset_m: float
    along_m: float


class Leg:
    """The straight line from one vertex to the next."""

    __slots__ = ("east", "half_width_m", "lat", "length_m", "lon", "north", "start_m")

    def __init__(self, start: list[float], end: list[float], start_m: float, width_m: float) -> None:
        """`lon` and `lat` are its middle; `east` and `north` its extent in degrees."""
        self.lon, self.lat = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
        self.east, self.north = end[0] - start[0], end[1] - start[1]
        self.start_m = start_m
        self.length_m = distance_m(*start, *end)
        self.half_width_m = width_m / 2

    @property
    def box(self) -> Box:
        east, north = abs(self.east) / 2, abs(self.north) / 2
        return padded((self.lon - east, self.lat - north, self.lon + east, self.lat + north), self.half_width_m)

    def place(self, lon: float, lat: float) -> Place:
        """Measured in the plane that touches the earth at the point."""
        lon_m, lat_m = degree_m(lat)
        x, y = wrapped(lon - self.lon) * lon_m, (lat - self.lat) * lat_m
        run, rise = self.east * lon_m, self.north * lat_m
        share = (x * run + y * rise) / (run * run + rise * rise or 1)
        share = -0.5 if share < -0.5 else 0.5 if share > 0.5 else share
        return Place(hypot(x - share * run, y - share * rise), self.start_m + (share + 0.5) * self.length_m)


class Corridor:
    __slots__ = ("_borders", "_boxes", "closed", "legs", "length_m", "revision", "segments", "width_m")

    def __init__(self, geometry: Geometry, width_m: float, segments: tuple[Segment, ...]) -> None:
        line = unwrapped(geometry.parts[0][0])
        vertices = line.tolist()
        if segments and segments[-1].to_vertex >= len(vertices):
            raise GeofenceError(f"segments: the route's vertices are numbered 0 to {len(vertices) - 1}")
        widths = {leg: each.width_m for each in segments for leg in range(each.from_vertex, each.to_vertex)}
        self.width_m = width_m
        self.segments = segments
        self.legs: list[Leg] = []
        along = [0.0]
        for number, (start, end) in enumerate(pairwise(vertices)):
            self.legs.append(Leg(start, end, along[-1], widths.get(number) or width_m))
            along.append(along[-1] + self.legs[-1].length_m)
        self.length_m = along[-1]
        if not self.length_m:
            raise GeofenceError("a route needs at least 2 different positions")
        self.closed = distance_m(*vertices[0], *vertices[-1]) <= width_m < self.length_m / 4
        self.revision = event_id(line.tobytes(), repr((width_m, segments)))[:8]
        self._boxes = np.array([leg.box for leg in self.legs])
        # The route's two ends belong to no segment, so waiting at either is not travel time.
        end_m = min(width_m / 2, self.length_m / 4)
        self._borders = [
            min(max(along[vertex], end_m), self.length_m - end_m)
            for each in segments
            for vertex in (each.from_vertex, each.to_vertex)
        ]

    def pieces(self) -> list[tuple[Box, Leg]]:
        return [(leg.box, leg) for leg in self.legs]

    def reaches(self, lon: float, lat: float, margin_m: float) -> bool:
        """Whether the point is inside, or at most this far outside."""
        legs = (self.legs[number] for number in np.flatnonzero(self._gaps_m(lon, lat) <= margin_m))
        return any(leg.place(lon, lat).offset_m <= leg.half_width_m + margin_m for leg in legs)

    def nearest(self, lon: float, lat: float) -> Place:
        gaps = self._gaps_m(lon, lat)
        bound = self.legs[gaps.argmin()].place(lon, lat)
        return min([bound, *(self.legs[number].place(lon, lat) for number in np.flatnonzero(gaps <= bound.offset_m))])

    def end_beside(self, place: Place) -> float | None:
        """How far along the route the end is that this place lies beside or beyond, if any."""
        end = 0 if place.along_m < self.length_m / 2 else self.length_m
        return end if abs(place.along_m - end) <= self.width_m else None

    def segment_at(self, along_m: float) -> int | None:
        number, within = divmod(bisect_right(self._borders, along_m), 2)
        return number if within else None

    def span(self, segment: int) -> tuple[float, float]:
        return self._borders[2 * segment], self._borders[2 * segment + 1]

    def _gaps_m(self, lon: float, lat: float) -> np.ndarray:
        """The distance to each leg's box, which the distance to its corridor cannot be less than."""
        west, south, east, north = self._boxes.T
        lon_m, lat_m = degree_m(lat)
        across = np.abs((lon - (west + east) / 2 + 180) % 360 - 180) - (east - west) / 2
        gaps: np.ndarray = np.maximum(across * lon_m, np.maximum(south - lat, lat - north) * lat_m)
        return gaps
