"""Reading and checking GeoJSON geometry."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from streams.geofences.datums import REPROJECT, check_crs_name
from streams.geofences.errors import GeofenceError

MAX_VERTICES = 50_000
MAX_ROUTE_VERTICES = 10_000

Line = NDArray[np.float64]
"""Rows of longitude and latitude."""


class Geometry(NamedTuple):
    """Every type in the nesting of a MultiPolygon: parts, then the lines of each."""

    type: str
    parts: list[list[Line]]

    def to_geojson(self) -> dict[str, Any]:
        coordinates: Any = [[line.tolist() for line in part] for part in self.parts]
        for _ in range(("MultiPolygon", "Polygon", "LineString", "Point").index(self.type)):
            coordinates = coordinates[0]
        return {"type": self.type, "coordinates": coordinates}


def check_crs(member: dict[str, Any]) -> None:
    """RFC 7946 dropped `crs`, but GIS tools still write it."""
    if not (crs := member.get("crs")):
        return
    name = crs
    if isinstance(crs, dict) and isinstance(about := crs.get("properties"), dict):
        name = about.get("name") or about.get("href") or f"{crs.get('type')}:{about.get('code')}"
    check_crs_name(str(name))


def read_geometry(feature: dict[str, Any]) -> Geometry:
    check_crs(feature)
    if feature.get("geometry") is None and feature.get("bbox") is not None:
        return _rectangle(feature["bbox"])
    member = feature.get("geometry")
    if isinstance(member, dict) and member.get("type") == "GeometryCollection":
        check_crs(member)
        return _collection([_single(each) for each in _items(member.get("geometries"), "geometries")])
    return _single(member)


def check_geometry(geometry: Geometry) -> None:
    """The checks that need no knowledge of the shape."""
    if geometry.type not in ("Point", "LineString", "Polygon", "MultiPolygon"):
        raise GeofenceError(f"{geometry.type!r:.40} is not a geometry of a fence")
    if not geometry.parts or not all(part and all(len(line) for line in part) for part in geometry.parts):
        raise GeofenceError("the geometry is empty")
    lines = [line for part in geometry.parts for line in part]
    members = {"Point": len(lines[0]) * len(lines), "LineString": len(lines), "Polygon": len(geometry.parts)}
    if members.get(geometry.type, 1) != 1:
        raise GeofenceError(f"the coordinates hold more than one {geometry.type}")
    limit = MAX_ROUTE_VERTICES if geometry.type == "LineString" else MAX_VERTICES
    if (count := sum(map(len, lines))) > limit:
        raise GeofenceError(f"the {geometry.type} has {count:,} vertices and the limit is {limit:,}; simplify it")
    for line in lines:
        for lon, lat in line.tolist():
            # Web maps write longitudes past ±180 for what is drawn across the antimeridian.
            if not (-360 <= lon <= 360 and -90 <= lat <= 90):
                raise GeofenceError(f"[{lon}, {lat}] is not a longitude and a latitude; {_advice(lon, lat)}")


def unwrapped(line: Line) -> Line:
    """The line with each edge going the short way round, so its longitudes may run past ±180."""
    lons = line[:, 0].tolist()
    if max(lons) - min(lons) <= 180:
        return line
    turns = np.concatenate(([0], np.cumsum(np.round(np.diff(lons) / 360))))
    return np.column_stack((line[:, 0] - 360 * turns, line[:, 1]))


def polygon_of(rings: list[Line]) -> Any:
    """A valid shapely polygon, in one piece even across the antimeridian."""
    polygon = polygon_as_drawn(rings)
    if (reason := shapely.is_valid_reason(polygon)) != "Valid Geometry":
        raise GeofenceError(f"the polygon is invalid: {reason.lower().replace('[', ' at [')}")
    return polygon


def polygon_as_drawn(rings: list[Line]) -> Any:
    """A shapely polygon that is not checked, so its rings may cross."""
    shell, *holes = map(_ring, rings)
    middle = (shell[:, 0].min() + shell[:, 0].max()) / 2 if holes else 0
    holes = [hole + np.array([360 * round((middle - hole[:, 0].mean()) / 360), 0]) for hole in holes]
    return shapely.polygons(shell, [shapely.linearrings(hole) for hole in holes] or None)


def _ring(ring: Line) -> Line:
    if len(ring) < 4:
        raise GeofenceError(f"a ring needs at least 4 positions, the last equal to the first; this has {len(ring)}")
    if (first := ring[0].tolist()) != (last := ring[-1].tolist()):
        raise GeofenceError(f"a ring is not closed: it starts at {first} and ends at {last}")
    short = unwrapped(ring)
    if short is ring or (short[0, 0] == short[-1, 0] and np.ptp(short[:, 0]) > 0):
        return short
    if (np.abs(np.diff(ring[:, 0])) == 360).any():
        return ring  # a band round the world, or a polar cap drawn along the edge of the map
    raise GeofenceError(
        "a ring goes round a pole, or has an edge of more than 180 degrees of longitude; "
        "add vertices to that edge, or draw the ring along longitudes -180 and 180"
    )


def _advice(lon: float, lat: float) -> str:
    if abs(lon) <= 90 and abs(lat) <= 180:
        return "GeoJSON puts the longitude first"
    return f"if the file is in a projected coordinate system, {REPROJECT}"


def _single(member: Any) -> Geometry:
    if not isinstance(member, dict):
        raise GeofenceError("the feature has no geometry")
    check_crs(member)
    coordinates = member.get("coordinates")
    match kind := member.get("type"):
        case "Point":
            return Geometry(kind, [[_line([coordinates])]])
        case "MultiPoint":
            if len(points := _line(coordinates)) > 1:
                raise GeofenceError("a MultiPoint of several points is not a fence; make a feature of each")
            return Geometry("Point", [[points]])
        case "LineString":
            return Geometry(kind, [[_line(coordinates)]])
        case "MultiLineString":
            return Geometry("LineString", [[_joined(_lines(coordinates))]])
        case "Polygon":
            return Geometry(kind, [_lines(coordinates)])
        case "MultiPolygon":
            return Geometry(kind, [_lines(part) for part in _items(coordinates, "polygons")])
    raise GeofenceError(f"the geometry's type is {kind!r:.40}; use Point, LineString, Polygon or MultiPolygon")


def _collection(members: list[Geometry]) -> Geometry:
    if len(members) == 1:
        return members[0]
    if not all(member.type.endswith("Polygon") for member in members):
        raise GeofenceError("a GeometryCollection is a fence only if it holds polygons alone")
    return Geometry("MultiPolygon", [part for member in members for part in member.parts])


def _joined(lines: list[Line]) -> Line:
    """GIS tools write a route as a MultiLineString of one line, or cut it at the antimeridian."""
    for number in range(1, len(lines)):
        east, north = lines[number][0] - lines[number - 1][-1]
        if east % 360 or north:
            raise GeofenceError(f"line {number + 1} of the MultiLineString does not start where line {number} ends")
    return np.concatenate([lines[0], *(line[1:] for line in lines[1:])])


def _rectangle(bbox: Any) -> Geometry:
    if not isinstance(bbox, list) or len(bbox) not in (4, 6):
        raise GeofenceError("bbox must be [west, south, east, north]")
    half = len(bbox) // 2
    (west, south), (east, north) = _line([bbox[:half], bbox[half:]]).tolist()
    if south >= north:
        raise GeofenceError("bbox must be [west, south, east, north], with south below north")
    span = east - west if east >= west else east - west + 360
    lons = [west, east] if span < 180 else [west, west + span / 3, east - span / 3, east]
    ring = [(lon, south) for lon in lons] + [(lon, north) for lon in reversed(lons)] + [(west, south)]
    return Geometry("Polygon", [[np.array(ring)]])


def _lines(lines: Any) -> list[Line]:
    return [_line(line) for line in _items(lines, "lines or rings")]


def _line(positions: Any) -> Line:
    return np.array([_position(position) for position in _items(positions, "positions")])


def _position(position: Any) -> tuple[float, float]:
    """Height and measure are dropped."""
    if isinstance(position, list | tuple) and len(position) >= 2 and bool not in map(type, position):
        try:
            return float(position[0]), float(position[1])
        except (TypeError, ValueError, OverflowError):
            pass
    raise GeofenceError(f"{position!r:.60} is not a position, [longitude, latitude]; check the brackets' nesting")


def _items(value: Any, what: str) -> list[Any] | tuple[Any, ...]:
    if not isinstance(value, list | tuple) or not value:
        raise GeofenceError(f"the geometry has {value!r:.60} where a list of {what} belongs; check its nesting")
    return value
