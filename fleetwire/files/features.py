"""What the readers of fence formats share. Each of them turns its format into GeoJSON Features."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from streams.geofences.importing import Feature

Notice = Callable[[str], None]
Positions = list[Any]


def feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> Feature:
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}


def closed(ring: Positions) -> Positions:
    return ring if ring[:1] == ring[-1:] else [*ring, ring[0]]


def features_of(
    properties: dict[str, Any],
    polygons: Sequence[list[Positions]] = (),
    lines: Sequence[Positions] = (),
    points: Sequence[Any] = (),
) -> Iterator[Feature]:
    """The polygons make one fence, and so do lines that join. A point beside other shapes only carries their label."""
    if len(polygons) == 1:
        yield feature("Polygon", polygons[0], properties)
    elif polygons:
        yield feature("MultiPolygon", list(polygons), properties)
    routes: list[Positions] = []
    for line in lines:
        if routes and line and routes[-1][-1:] == line[:1]:
            routes[-1] += line[1:]
        else:
            routes.append(list(line))
    yield from (feature("LineString", route, properties) for route in routes)
    if not polygons and not lines:
        yield from (feature("Point", point, properties) for point in points)
