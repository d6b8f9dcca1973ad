"""Fences as Traccar's API lists them under /api/geofences."""

import re
from collections.abc import Iterator
from typing import Any, TextIO

from fleetwire.files.features import Notice
from fleetwire.files.wkt import wkt_feature
from runtime.json_stream import JsonStream
from streams.geofences.importing import Feature

KMH_PER_KNOT = 1.852
POLYLINE_DISTANCE_M = 25
"""How far to either side of a line Traccar's fence reaches, unless its attributes say otherwise."""

_AREA = re.compile(r'"area"\s*:\s*"\s*(CIRCLE|POLYGON|LINESTRING)')


def recognises(start: str) -> bool:
    return bool(_AREA.search(start)) and not re.search(r'"(features|geometry|properties)"\s*:', start)


def read(text: TextIO, notice: Notice) -> Iterator[Feature]:
    notice("Traccar's list does not say which devices a fence is linked to, so each applies to all of them")
    for name, item in JsonStream(text, pass_oversized=True).items(["geofences"]):
        if not isinstance(item, dict) or not isinstance(item.get("area"), str):
            if name or not isinstance(item, dict) or "geofences" not in item:
                yield item  # the import names it as no fence
            continue
        if item.get("calendarId") not in (None, 0, "0"):
            notice(f"{item.get('name')!r:.60} has a calendar, which is not imported; give the fence windows")
        fence = wkt_feature(item["area"], "lat-lon", _properties(item))
        yield (
            fence if item.get("id") is None or not isinstance(fence, dict) else fence | {"id": f"traccar-{item['id']}"}
        )


def _properties(item: dict[str, Any]) -> dict[str, Any]:
    attributes = item["attributes"] if isinstance(item.get("attributes"), dict) else {}
    properties = {name: item[name] for name in ("name", "description") if item.get(name)}
    if item["area"].lstrip().startswith("LINESTRING"):
        properties["width_m"] = _scaled(attributes.get("polylineDistance") or POLYLINE_DISTANCE_M, 2)
    if attributes.get("speedLimit"):
        properties["speed_limit_kmh"] = _scaled(attributes["speedLimit"], KMH_PER_KNOT)
    return properties


def _scaled(value: Any, factor: float) -> Any:
    try:
        return round(float(value) * factor, 2)
    except (TypeError, ValueError, OverflowError):
        return value  # the check of the rules names it
