"""A geofence, and its two outside forms: a GeoJSON Feature and an Avro record."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any, Self

import numpy as np
import orjson

from decoders.registry import PROTOCOLS
from schemas import catalog, wire
from schemas.compiler import Writer
from schemas.ids import device_key
from schemas.topics import MAX_RECORD_BYTES
from schemas.wire import Record
from streams.geofences.errors import GeofenceError
from streams.geofences.geometry import Geometry, check_crs, check_geometry, read_geometry
from streams.geofences.properties import split_properties, validate_rules
from streams.geofences.routes import Corridor
from streams.geofences.rules import Rules
from streams.geofences.shapes import Area, Circle

MAX_ID_LENGTH = 128
MAX_NAME_LENGTH = 256
MAX_FENCE_BYTES = MAX_RECORD_BYTES - 10_000
_SHARED_RULES_BYTES = 2_000


class Geofence:
    """Valid once made, and never changed afterwards."""

    __slots__ = ("_foreign", "devices", "geometry", "groups", "id", "name", "plain", "rules", "scoped", "shape")

    def __init__(self, id: str, geometry: Geometry, rules: Rules, name: str | None = None, foreign: str = "{}") -> None:
        check_id(id)
        check_geometry(geometry)
        if name and len(name) > MAX_NAME_LENGTH:
            raise GeofenceError(f"the name is longer than {MAX_NAME_LENGTH} characters")
        self.id = id
        self.name = name
        self.geometry = geometry
        self.rules = rules
        self.shape = _shape_of(geometry, rules)
        self.groups = frozenset(rules.groups) if rules.groups else _NOBODY
        self.devices = frozenset(device_keys(rules.devices)) if rules.devices else _NOBODY
        self.scoped = bool(rules.groups or rules.devices)
        self.plain = rules.dwell_s is None and not (rules.windows or rules.speed_limit_kmh or rules.segments)
        """Whether the fence gives no event while a device stays inside."""
        self._foreign = foreign

    @classmethod
    def from_feature(cls, id: str, feature: Any) -> Self:
        """From parsed GeoJSON: a Feature, a bare geometry, or a FeatureCollection of one Feature."""
        try:
            feature = as_feature(feature)
            geometry = read_geometry(feature)
            name, rules, foreign = split_properties(feature.get("properties"), geometry.type)
            _check_devices(rules.devices)
            fence = cls(id, geometry, rules, name, _json_text(foreign))
            size = len(_writer()(fence.to_record()))
            _check_foreign(fence._foreign)
        except RecursionError:
            raise GeofenceError("the feature is nested too deeply") from None
        except UnicodeEncodeError:
            raise GeofenceError("the feature holds text that is not valid Unicode") from None
        if size > MAX_FENCE_BYTES:
            raise GeofenceError(f"the fence takes {size:,} bytes and the limit is {MAX_FENCE_BYTES:,}")
        return fence

    def to_feature(self) -> dict[str, Any]:
        own = ({"name": self.name} if self.name else {}) | self.rules.model_dump(mode="json", exclude_defaults=True)
        properties = json.loads(self._foreign, parse_int=_integer) | own
        return {"type": "Feature", "id": self.id, "geometry": self.geometry.to_geojson(), "properties": properties}

    @classmethod
    def from_record(cls, record: Record) -> Self:
        """Any producer may write the topic, so a record is checked like a Feature."""
        lines = record["coordinates"]
        if any(len(line) % 2 for part in lines for line in part):
            raise GeofenceError("coordinates must be pairs of longitude and latitude")
        parts = [[np.array(line, dtype=float).reshape(-1, 2) for line in part] for part in lines]
        own = {name: record[name] for name in _RULE_NAMES if record.get(name) is not None}
        text = orjson.dumps(own)
        rules = _shared_rules(text) if len(text) <= _SHARED_RULES_BYTES else validate_rules(own)
        foreign = record.get("other_properties") or "{}"
        _check_foreign(foreign)
        return cls(record["id"], Geometry(record["geometry_type"], parts), rules, record.get("name"), foreign)

    def to_record(self) -> Record:
        return {
            "id": self.id,
            "name": self.name,
            "geometry_type": self.geometry.type,
            "coordinates": [[line.ravel().tolist() for line in part] for part in self.geometry.parts],
            **self.rules.model_dump(mode="json"),
            "other_properties": self._foreign,
        }

    @property
    def vertices(self) -> int:
        return sum(len(line) for part in self.geometry.parts for line in part)

    @property
    def kind(self) -> str:
        """circle, rectangle, polygon or route."""
        if isinstance(self.shape, Area):
            return "rectangle" if self.shape.rectangle else "polygon"
        return "circle" if isinstance(self.shape, Circle) else "route"

    def watches(self, key: str, groups: Iterable[str]) -> bool:
        """Whether the device with this key and these groups is in its scope."""
        return not self.scoped or key in self.devices or not self.groups.isdisjoint(groups)

    def __repr__(self) -> str:
        return f"<Geofence {self.id!r}, a {self.kind}>"


_NOBODY: frozenset[str] = frozenset()
_RULE_NAMES = tuple(Rules.model_fields)


def check_id(id: str) -> None:
    """An id is a record key and one step of a URL's path."""
    if not 0 < len(id) <= MAX_ID_LENGTH or not id.isprintable() or "/" in id or id != id.strip() or id in (".", ".."):
        raise GeofenceError(
            f"{id!r:.60} is not a fence id: use 1 to {MAX_ID_LENGTH} printable characters, "
            "with no slash and no space at either end"
        )


def as_feature(member: Any) -> dict[str, Any]:
    if not isinstance(member, dict):
        raise GeofenceError(f"expected a GeoJSON Feature, not {member!r:.40}")
    if member.get("type") == "FeatureCollection":
        check_crs(member)
        features = member.get("features")
        if not isinstance(features, list) or len(features) != 1:
            raise GeofenceError("a fence is one Feature; import a FeatureCollection of several")
        return as_feature(features[0])
    if "coordinates" in member or "geometries" in member:
        return {"type": "Feature", "id": member.get("id"), "geometry": member, "properties": member.get("properties")}
    if member.get("type") == "Topology":
        raise GeofenceError("this is TopoJSON; convert it to GeoJSON")
    if "spatialReference" in member or "attributes" in member:
        raise GeofenceError("this is Esri JSON; export it with the GeoJSON option, or convert it with ogr2ogr")
    if member.get("type") != "Feature":
        raise GeofenceError(
            f"expected a GeoJSON Feature or a geometry with coordinates; type is {member.get('type')!r:.40}"
        )
    if stray := next((name for name in _RULE_NAMES if name in member), None):
        raise GeofenceError(f"{stray} belongs inside the feature's properties")
    return member


def _shape_of(geometry: Geometry, rules: Rules) -> Circle | Area | Corridor:
    if geometry.type == "LineString":
        if rules.width_m is None:
            raise GeofenceError("a LineString needs the property width_m, the corridor's full width in metres")
        return Corridor(geometry, rules.width_m, rules.segments)
    if rules.deviation_s is not None or rules.segments:
        raise GeofenceError("deviation_s and segments are for a route, which is a LineString")
    if geometry.type == "Point":
        if rules.radius_m is None:
            raise GeofenceError("a Point needs the property radius_m, the circle's radius in metres")
        return Circle(geometry, rules.radius_m)
    return Area(geometry)


def _check_devices(devices: Iterable[str]) -> None:
    known = list(PROTOCOLS)
    for device in devices:
        protocol, colon, _ = device.partition(":")
        if colon and protocol.strip().lower() not in known:
            raise GeofenceError(f"devices: {device!r:.60} names no protocol; they are {', '.join(known)}")
        if not any(device_keys([device])):
            raise GeofenceError(f"devices: {device!r:.60} is not a device's id; write it as jt808:13912345678")


def device_keys(devices: Iterable[str]) -> Iterator[str]:
    """Ids are read as the registry reads them, and a bare one as each protocol does."""
    for device in devices:
        protocol, colon, device_id = device.partition(":")
        for name in [protocol.strip().lower()] if colon else PROTOCOLS:
            with suppress(KeyError, ValueError):
                yield device_key(name, PROTOCOLS[name].canonical_id(device_id if colon else device))


def _json_text(foreign: dict[str, Any]) -> str:
    try:
        return json.dumps(foreign, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    except (TypeError, ValueError) as error:
        raise GeofenceError(f"the properties are not JSON: {error}") from None


def _integer(digits: str) -> int | str:
    """Read a JSON integer. One that 64 bits cannot hold, such as a parcel number, stays text."""
    return number if -(2**63) <= (number := int(digits)) < 2**64 else digits


def _check_foreign(text: str) -> None:
    """Refuse properties that cannot be written out as JSON again, since they would fail every list of fences."""
    try:
        if isinstance(foreign := orjson.loads(text), dict):
            orjson.dumps({"features": [{"properties": foreign}]})
            return
    except orjson.JSONEncodeError:
        raise GeofenceError("the properties are nested too deeply") from None
    except orjson.JSONDecodeError:
        pass
    raise GeofenceError("other_properties must be a JSON object")


@lru_cache(maxsize=1024)
def _shared_rules(text: bytes) -> Rules:
    """Most fences share a few sets of rules, so each is validated and kept once."""
    return validate_rules(orjson.loads(text))


@cache
def _writer() -> Writer:
    return wire.writer(catalog.latest("geofence"), catalog.latest_id("geofence"))
