"""Importing a GeoJSON file as GIS tools export it."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from schemas.ids import event_id
from streams.geofences.errors import GeofenceError
from streams.geofences.fence import MAX_ID_LENGTH, Geofence, as_feature
from streams.geofences.geometry import check_crs
from streams.geofences.index import MAX_FENCES
from streams.geofences.properties import is_blank, plain_name

MAX_IMPORT_CHARACTERS = 256 * 1024 * 1024
MAX_FAULTS_SHOWN = 5
ID_PROPERTIES = ("id", "name", "fid", "objectid")

_BETWEEN_TEXTS = re.compile(r"[\s\x1e\x1a\ufeff]*")


def parse_geojson(
    text: str, *, id_property: str | None = None, id_prefix: str = "", defaults: Mapping[str, Any] | None = None
) -> list[Geofence]:
    """Every fence of a file, or a GeofenceError that names the first few faulty features.

    `defaults` are properties for the features that leave them blank, such as a radius for a layer of points.
    """
    if len(text) > MAX_IMPORT_CHARACTERS:
        raise GeofenceError(f"the file is larger than {MAX_IMPORT_CHARACTERS // 1024**2} MiB; split it")
    features = [feature for document in _documents(text) for feature in _features(document)]
    if not features:
        raise GeofenceError("the file holds no features")
    if len(features) > MAX_FENCES:
        raise GeofenceError(f"the file holds {len(features):,} features and the limit is {MAX_FENCES:,}")
    fences, faults = [], []
    for number, (id, feature) in enumerate(zip(_ids(features, id_property), features, strict=True), 1):
        try:
            fences.append(Geofence.from_feature(id_prefix + id, _with_defaults(feature, defaults or {})))
        except GeofenceError as error:
            faults.append(f"feature {number} ({id!r:.60}): {error}")
            if len(faults) == MAX_FAULTS_SHOWN:
                break
    if faults:
        raise GeofenceError("\n".join(faults))
    return fences


def _documents(text: str) -> Iterator[Any]:
    """One JSON text, or a sequence of them (RFC 8142, or one a line). GDAL writes NaN for some empty cells."""
    decoder = json.JSONDecoder(parse_constant=lambda _: None)
    at = 0
    while (gap := _BETWEEN_TEXTS.match(text, at)) and gap.end() < len(text):
        try:
            document, at = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            if text.startswith("<", gap.end()):
                raise GeofenceError("this is XML, such as KML or GPX; convert it to GeoJSON with ogr2ogr") from None
            raise GeofenceError(f"line {error.lineno}, column {error.colno}: not JSON: {error.msg}") from None
        except (RecursionError, ValueError):
            raise GeofenceError("the JSON is nested too deeply or holds a number too long to read") from None
        yield from document if isinstance(document, list) else [document]


def _features(document: Any) -> Iterator[dict[str, Any]]:
    if not isinstance(document, dict) or document.get("type") != "FeatureCollection":
        yield as_feature(document)
        return
    check_crs(document)
    if not isinstance(document.get("features"), list):
        raise GeofenceError("the FeatureCollection has no list of features")
    for number, member in enumerate(document["features"], 1):
        try:
            yield as_feature(member)
        except GeofenceError as error:
            raise GeofenceError(f"feature {number}: {error}") from None


def _ids(features: list[dict[str, Any]], id_property: str | None) -> list[str]:
    """Each feature's own id, or else the first of its id-like properties that no other feature repeats."""
    tables = [_properties(feature) for feature in features]
    if id_property:
        ids = [_as_id(table.get(plain_name(id_property))) for table in tables]
        if "" in ids:
            raise GeofenceError(f"feature {ids.index('') + 1} has no property {id_property!r:.60}")
    else:
        ids = [_as_id(feature.get("id")) for feature in features]
        for name in ID_PROPERTIES:
            offered = ["" if id else _as_id(table.get(name)) for id, table in zip(ids, tables, strict=True)]
            uses = Counter(ids + offered)
            ids = [id or (offer if uses[offer] == 1 else "") for id, offer in zip(ids, offered, strict=True)]
        ids = [id or _content_id(feature) for id, feature in zip(ids, features, strict=True)]
    first: dict[str, int] = {}
    for number, id in enumerate(ids, 1):
        if first.setdefault(id, number) != number:
            raise GeofenceError(f"features {first[id]} and {number} have the same id, {id!r:.60}")
    return ids


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties")
    if not isinstance(properties, dict):
        return {}
    return {plain_name(key): value for key, value in properties.items() if not is_blank(value)}


def _as_id(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) not in (str, int, float):
        return ""
    text = " ".join(str(value).replace("/", "-").split())
    return "".join(filter(str.isprintable, text))[:MAX_ID_LENGTH].strip()


def _content_id(feature: dict[str, Any]) -> str:
    """Importing the file again replaces such a fence, and importing another file does not."""
    content = [feature.get("geometry") or feature.get("bbox"), feature.get("properties") or {}]
    return "fence-" + event_id(json.dumps(content, sort_keys=True))[:12]


def _with_defaults(feature: dict[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties") or {}
    if not defaults or not isinstance(properties, dict):
        return feature
    given = _properties(feature)
    missing = {key: value for key, value in defaults.items() if plain_name(key) not in given}
    return feature | {"properties": properties | missing}
