"""Makes fleetwire/console/map/world.json, the coasts and borders that the console shows without tiles.

The source is Natural Earth 4.1.0 at 1:50 million (public domain), as TopoJSON from the package world-atlas:

    npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz
    python -m deploy.world_outline package/countries-50m.json

A line is longitude and latitude in turn, in hundredths of a degree, each pair as a step from the one before.
"""

import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from streams.geofences.geometry import Line

TARGET = Path(__file__).parent.parent / "fleetwire/console/map/world.json"
STEPS_PER_DEGREE = 100
TOLERANCE_DEGREES = 0.01


def outline(topology: dict[str, Any]) -> dict[str, Any]:
    scale, origin = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + origin for arc in topology["arcs"]]
    coasts = [np.vstack([arcs[n] if n >= 0 else arcs[~n][::-1] for n in ring]) for ring in _rings(topology, "land")]
    uses = Counter(max(n, ~n) for ring in _rings(topology, "countries") for n in ring)
    return {
        "credit": "Made with Natural Earth, which is in the public domain, by deploy/world_outline.py.",
        "land": [_steps(_closed(_unwrapped(ring))) for ring in coasts],
        "borders": [_steps(_unwrapped(arcs[n])) for n, count in sorted(uses.items()) if count > 1],
    }


def _rings(topology: dict[str, Any], layer: str) -> list[list[int]]:
    shapes = topology["objects"][layer]["geometries"]
    polygons = [part for each in shapes for part in ([each["arcs"]] if each["type"] == "Polygon" else each["arcs"])]
    return [ring for polygon in polygons for ring in polygon]


def _unwrapped(line: Line) -> Line:
    """Land that lies across the antimeridian runs on past 180 degrees."""
    return np.column_stack((np.unwrap(line[:, 0], period=360), line[:, 1]))


def _closed(ring: Line) -> Line:
    """Antarctica's coast circles the globe, so on a flat map it is closed by way of the pole."""
    first, last = ring[0, 0], ring[-1, 0]
    return np.vstack((ring, [[last, -90], [first, -90]])) if abs(last - first) > 180 else ring


def _steps(line: Line) -> list[int]:
    points = shapely.get_coordinates(shapely.simplify(shapely.LineString(line), TOLERANCE_DEGREES))
    return list(np.diff(np.round(points * STEPS_PER_DEGREE).astype(int), axis=0, prepend=0).ravel().tolist())


if __name__ == "__main__":
    TARGET.write_text(json.dumps(outline(json.loads(Path(sys.argv[1]).read_text())), separators=(",", ":")) + "\n")
