"""Metres on the WGS 84 ellipsoid. Coordinates are degrees, longitude first as in GeoJSON."""

from math import asin, cos, dist, pi, sin, sqrt

Box = tuple[float, float, float, float]
"""West, south, east and north. One that crosses the antimeridian runs past ±180."""

EQUATOR_RADIUS_M = 6_378_137.0
MEAN_RADIUS_M = 6_371_008.8
ECCENTRICITY_SQUARED = 0.00669437999014
RADIANS = pi / 180
SHORTEST_DEGREE_M = 110_500
"""No degree of latitude is shorter, so a box padded by this measure is never too small."""


def cartesian(lon: float, lat: float) -> tuple[float, float, float]:
    """Metres from the centre of the earth."""
    sin_lat = sin(lat * RADIANS)
    normal = EQUATOR_RADIUS_M / sqrt(1 - ECCENTRICITY_SQUARED * sin_lat * sin_lat)
    parallel = normal * cos(lat * RADIANS)
    return parallel * cos(lon * RADIANS), parallel * sin(lon * RADIANS), normal * (1 - ECCENTRICITY_SQUARED) * sin_lat


def chord_m(arc_m: float) -> float:
    """The straight line through the earth between two points this far apart on its surface."""
    return 2 * MEAN_RADIUS_M * sin(arc_m / (2 * MEAN_RADIUS_M))


def distance_m(lon: float, lat: float, other_lon: float, other_lat: float) -> float:
    """The exact chord, bent by the mean radius: within 2 cm of the geodesic at 100 km, and 15 m at 1,000 km."""
    chord = dist(cartesian(lon, lat), cartesian(other_lon, other_lat))
    return 2 * MEAN_RADIUS_M * asin(min(1.0, chord / (2 * MEAN_RADIUS_M)))


def degree_m(lat: float) -> tuple[float, float]:
    """The lengths of a degree of longitude and of latitude."""
    flattening = 1 - ECCENTRICITY_SQUARED * sin(lat * RADIANS) ** 2
    normal = EQUATOR_RADIUS_M * RADIANS / sqrt(flattening)
    return normal * cos(lat * RADIANS), normal * (1 - ECCENTRICITY_SQUARED) / flattening


def padded(box: Box, metres: float) -> Box:
    """A box that holds every point within this distance of the given one."""
    west, south, east, north = box
    degrees = metres / SHORTEST_DEGREE_M
    south, north = max(south - degrees, -90), min(north + degrees, 90)
    sideways = min(degrees / cos(max(-south, north) * RADIANS), 180)
    return west - sideways, south, east + sideways, north


def wrapped(degrees: float) -> float:
    """A longitude, or a difference of two, from -180 up to 180."""
    return (degrees + 180) % 360 - 180
