"""Repairing the small faults that boundary files are full of: a ring that touches itself, a sliver, a tiny loop."""

from typing import Any

import numpy as np
import shapely

from streams.geofences.errors import GeofenceError
from streams.geofences.geometry import Geometry, Line, check_geometry, polygon_as_drawn

MAX_AREA_CHANGE = 0.001
"""Beyond this share, what the author meant is a guess."""


def repaired(geometry: Geometry) -> Geometry | None:
    """A valid geometry that covers the same ground. None if there is nothing to repair, or no way to."""
    if not geometry.type.endswith("Polygon"):
        return None
    check_geometry(geometry)
    closed = ([_closed(ring) for ring in part] for part in geometry.parts)
    try:
        drawn = [polygon_as_drawn([ring for ring in part if len(ring) > 3]) for part in closed if len(part[0]) > 3]
    except GeofenceError:
        return None
    valid = [shapely.make_valid(polygon, method="structure", keep_collapsed=False) for polygon in drawn]
    area = sum(polygon.area for polygon in valid)
    change = sum(abs(after.area - before.area) for before, after in zip(drawn, valid, strict=True))
    if not area or change > MAX_AREA_CHANGE * area:
        return None
    parts = [_rings(polygon) for polygon in shapely.get_parts(valid) if polygon.area]
    return Geometry(geometry.type if len(parts) == 1 else "MultiPolygon", parts)


def _closed(ring: Line) -> Line:
    return ring if (ring[0] == ring[-1]).all() else np.vstack((ring, ring[0]))


def _rings(polygon: Any) -> list[Line]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
