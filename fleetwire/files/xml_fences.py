"""Fences in KML and GPX."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any
from xml.etree.ElementTree import Element

from fleetwire.files.features import Notice, Positions, closed, feature, features_of
from fleetwire.files.xml_stream import elements_or_oversized
from runtime.json_stream import Oversized
from runtime.text import open_text
from streams.geofences.geometry import MAX_VERTICES
from streams.geofences.importing import Feature

_CHUNK_CHARS = 65_536
_ITEMS = ("Placemark", "NetworkLink", "wpt", "rte", "trk")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,99}encoding\s*=\s*["'](?!utf)([\w-]+)""", re.IGNORECASE)
_BARE_DOCTYPE = re.compile(r"<!DOCTYPE[^\[>]*>")
_TUPLE = re.compile(r"[^\s,]+(?:\s*,\s*[^\s,]+){0,2}")


def read_xml(data: bytes, encoding: str | None, notice: Notice) -> Iterator[Feature]:
    if not encoding and (declared := _DECLARED_ENCODING.match(data)):
        encoding = re.sub(r"(?i)gb2312|gbk", "gb18030", declared[1].decode())
    text = open_text(data, encoding, notice)
    start = _BARE_DOCTYPE.sub("", text.read(_CHUNK_CHARS).lstrip("\ufeff \t\r\n"), count=1)
    if not re.search(r"<(\w+:)?(kml|gpx|Document|Folder|Placemark)\b", start):
        raise ValueError("this is XML, but neither KML nor GPX; convert it to GeoJSON with ogr2ogr")
    rest = (chunk.replace("\x1a", "") for chunk in iter(lambda: text.read(_CHUNK_CHARS), ""))
    for item in elements_or_oversized(chain([start.replace("\x1a", "")], rest), _ITEMS):
        if isinstance(item, Oversized):
            yield item
            continue
        name = (item.findtext("name") or "").strip() or None
        if item.tag == "NetworkLink":
            notice(f"the network link {name or ''!r:.60} is not followed; import the file that it names")
        elif item.tag == "Placemark":
            yield from _placemark(item, name, notice)
        elif item.tag == "wpt":
            yield feature("Point", _gpx_position(item), {"name": name})
        else:  # the segments of a track are one journey, with pauses
            points = item.iter("rtept" if item.tag == "rte" else "trkpt")
            yield feature("LineString", [_gpx_position(point) for point in points], {"name": name})


def _gpx_position(point: Element) -> list[Any]:
    return [point.get("lon"), point.get("lat")]


def _placemark(placemark: Element, name: str | None, notice: Notice) -> Iterator[Feature]:
    properties = {data.get("name", ""): data.findtext("value") for data in placemark.iter("Data")}
    properties |= {data.get("name", ""): data.text for data in placemark.iter("SimpleData")}
    if name:
        properties["name"] = name
    polygons = [
        [*_rings(polygon, "outerBoundaryIs"), *_rings(polygon, "innerBoundaryIs")]
        for polygon in placemark.iter("Polygon")
    ]
    polygons += [[ring] for ring in (*_rings(placemark, "."), *_rings(placemark, ".//MultiGeometry"))]
    lines = [_positions(line) for line in placemark.iter("LineString")]
    if track := [_numbers((coord.text or "").split()) for coord in placemark.iter("coord")]:
        lines.append(track)
    points = [position for point in placemark.iter("Point") for position in _positions(point)]
    if not (polygons or lines or points):
        notice(f"the placemark {name or ''!r:.60} has no shape, and is left out")
    yield from features_of(properties, polygons, lines, points)


def _rings(parent: Element, path: str) -> list[Positions]:
    return [closed(_positions(ring)) for ring in parent.iterfind(f"{path}/LinearRing")]


def _positions(shape: Element) -> Positions:
    """Tuples of longitude, latitude and perhaps altitude. Reading stops well beyond what a fence may have."""
    tuples = islice(_TUPLE.finditer(shape.findtext("coordinates") or ""), 10 * MAX_VERTICES)
    return [_numbers(found[0].split(",")) for found in tuples]


def _numbers(words: list[str]) -> list[Any]:
    try:
        return [float(word) for word in words[:2]]
    except ValueError:
        return words  # the check of the geometry names it
