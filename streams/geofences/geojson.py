"""Reading a GeoJSON file as GIS tools export it."""

import io
from collections.abc import Iterator, Mapping
from typing import Any, TextIO

from runtime.json_stream import JsonStream, Oversized
from streams.geofences.errors import GeofenceError
from streams.geofences.fence import Geofence, as_feature
from streams.geofences.geometry import check_crs
from streams.geofences.importing import ID_PROPERTIES, MAX_FAULTS_SHOWN, Feature, FenceImport
from streams.geofences.index import MAX_FENCES

__all__ = ["ID_PROPERTIES", "MAX_FAULTS_SHOWN", "MAX_IMPORT_CHARACTERS", "parse_geojson", "read_features"]

MAX_IMPORT_CHARACTERS = 256 * 1024 * 1024
"""Of the text that a program hands to `parse_geojson`."""


def parse_geojson(
    text: str, *, id_property: str | None = None, id_prefix: str = "", defaults: Mapping[str, Any] | None = None
) -> list[Geofence]:
    """Every fence of a text, or a GeofenceError that names the first few faulty features. Nothing is repaired.

    `defaults` are properties for the features that leave them blank, such as a radius for a layer of points.
    """
    if len(text) > MAX_IMPORT_CHARACTERS:
        raise GeofenceError(f"the file is larger than {MAX_IMPORT_CHARACTERS // 1024**2} MiB; split it")
    if text[:1000].lstrip().startswith("<"):
        raise GeofenceError("this is XML, such as KML or GPX, and not GeoJSON")
    importing = FenceImport(id_property, id_prefix, defaults or {}, mend=False, limit=MAX_FENCES)
    return list(importing.fences(lambda: read_features(io.StringIO(text))))


def read_features(text: TextIO) -> Iterator[Feature]:
    """The members of its collections, and what stands outside any. A member may yet turn out to be no Feature."""
    try:
        for name, item in JsonStream(text, pass_oversized=True).items(["features"]):
            if name or isinstance(item, Oversized):
                yield item
            elif not isinstance(item, dict) or item.get("type") != "FeatureCollection":
                yield as_feature(item)
            else:
                check_crs(item)
                if not isinstance(item.get("features"), list):
                    raise GeofenceError("the FeatureCollection has no list of features")
    except ValueError as error:
        raise GeofenceError(str(error)) from None
