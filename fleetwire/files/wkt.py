"""Fences in well-known text, with Traccar's CIRCLE. Nothing in it says which axis comes first."""

import re
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any, Literal

import shapely

from fleetwire.files.features import feature
from runtime.json_stream import MAX_ITEM_CHARS, Oversized
from streams.geofences.datums import check_crs_name
from streams.geofences.importing import Feature

Axes = Literal["lon-lat", "lat-lon"]

SHAPE = re.compile(
    r"(?:SRID=(\d+);\s*)?\b((?:MULTI)?(?:POINT|LINESTRING|POLYGON)|CIRCLE|GEOMETRYCOLLECTION)\s*(?:ZM?|M)?\s*\(",
    re.IGNORECASE,
)
_LINE_START = re.compile(rf"^{SHAPE.pattern}", re.IGNORECASE | re.MULTILINE)
_CIRCLE = re.compile(r"CIRCLE\s*\(\s*([^\s,]+)\s+([^\s,]+)\s*,\s*([^\s,)]+)\s*\)", re.IGNORECASE)
_MAX_COLLECTIONS = 10


def read_wkt(text: str, axes: Axes | None) -> Iterator[Feature]:
    """Each shape starts on a line of its own."""
    if axes is None:
        raise ValueError(
            "this is WKT, which does not tell the order of its axes. Name it: --axes lon-lat if the longitude comes "
            "first, as in PostGIS and QGIS, or --axes lat-lon if the latitude does, as in Traccar"
        )
    for start, end in pairwise(chain((found.start() for found in _LINE_START.finditer(text)), [len(text)])):
        yield wkt_feature(text[start:end], axes, {})


def wkt_feature(text: str, axes: Axes, properties: dict[str, Any]) -> Feature:
    if len(text) > MAX_ITEM_CHARS or text.upper().count("COLLECTION") > _MAX_COLLECTIONS:
        return Oversized("one shape is too large or nested too deeply; simplify or split it")
    text = text.strip(" \t\r\n\x1a")
    if (start := SHAPE.match(text)) and start[1]:
        check_crs_name(f"EPSG:{start[1]}")
        text = text[start.start(2) :]
    order = slice(None, None, -1 if axes == "lat-lon" else 1)
    if circle := _CIRCLE.fullmatch(text):
        return feature("Point", [circle[1], circle[2]][order], properties | {"radius_m": circle[3]})
    try:
        shape = shapely.from_wkt(text, on_invalid="fix")  # Traccar leaves rings open
    except (shapely.errors.ShapelyError, NotImplementedError):
        shape = None
    geometry = shapely.geometry.mapping(shapely.transform(shape, lambda line: line[:, order])) if shape else None
    return {"type": "Feature", "geometry": geometry or {"type": text}, "properties": properties}
