"""Telling a Feature's own properties from those that a GIS tool brought along."""

import re
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

from pydantic import ValidationError

from decoders.options import describe
from streams.geofences.errors import GeofenceError
from streams.geofences.rules import Rules

_ONLY_FOR = {"radius_m": "Point", "width_m": "LineString", "segments": "LineString"}
"""On another geometry these are foreign: a polygon made by buffering a point keeps its radius column."""

_UNIT = re.compile(r"(k?m|met(er|re)s?|ft|feet|mi|miles|m?s|secs?|seconds|mins?|minutes|h|hours|kmh|kph|mph|kn)?")
_SHAPEFILE_NAME_LENGTH = 10
_TYPO_SIMILARITY = 0.82


@lru_cache(maxsize=1024)
def plain_name(key: str) -> str:
    """GIS formats change case and separators: RADIUS_M and radiusM both mean radius_m."""
    return re.sub(r"[\W_]", "", key).lower()


_OURS = {plain_name(name): name for name in ("name", *Rules.model_fields)}


def own_name(key: str) -> str | None:
    """Which of a fence's own properties the key means, if any."""
    return _OURS.get(plain_name(key))


def uncut_name(key: str) -> str:
    """A shapefile cuts the names of its columns short, so SPEED_LIMI stands for speed_limit_kmh."""
    return next((name for name in Rules.model_fields if key.lower() == name[:_SHAPEFILE_NAME_LENGTH]), key)


def is_blank(value: Any) -> bool:
    """An empty cell of an attribute table."""
    return value is None or value == [] or (isinstance(value, str) and not value.strip())


def split_properties(properties: Any, geometry_type: str) -> tuple[str | None, Rules, dict[str, Any]]:
    """The name, the rules and the foreign properties."""
    if is_blank(properties):
        properties = {}
    if not isinstance(properties, dict):
        raise GeofenceError("properties must be an object or null")
    names = {key: own_name(key) for key in properties}
    has_windows = any(name == "windows" and not is_blank(properties[key]) for key, name in names.items())

    def applies(name: str) -> bool:
        return has_windows if name == "time_zone" else _ONLY_FOR.get(name, geometry_type) == geometry_type

    own: dict[str, Any] = {}
    foreign: dict[str, Any] = {}
    for key, value in properties.items():
        name = names[key]
        if (
            name is None
            or not applies(name)
            or (key != name and name in properties)
            or (name == "name" and name in own)
        ):
            foreign[key] = value
        elif not is_blank(value) and own.setdefault(name, value) != value:
            raise GeofenceError(f"{name} is given twice, in different spellings")
    for key, value in list(foreign.items()):
        meant = _near_miss(key)
        if not meant or not applies(meant) or is_blank(value):
            continue
        if meant in names.values():
            foreign.setdefault(meant, None)  # so that the fence, once exported, is accepted again
        else:
            raise GeofenceError(
                f"the property {key!r:.60} is unknown; did you mean {meant}? "
                f'If it is a property of your own, rename it or add "{meant}": null'
            )
    title = own.pop("name", None)
    return None if title is None else str(title), validate_rules(own), foreign


def validate_rules(values: dict[str, Any]) -> Rules:
    try:
        return Rules.model_validate(values)
    except ValidationError as error:
        raise GeofenceError(describe(error)) from None


@lru_cache(maxsize=4096)
def _near_miss(key: str) -> str | None:
    """The rule that a key resembles: misspelt, in another unit or none, or cut short by a shapefile."""
    plain = plain_name(key)
    for name in Rules.model_fields:
        stem = plain_name(name.rpartition("_")[0]) if name.endswith(("_m", "_s", "_kmh")) else None
        if stem and plain.startswith(stem) and _UNIT.fullmatch(plain, len(stem)):
            return name
        if key.lower() == name[:_SHAPEFILE_NAME_LENGTH]:
            return name
    close = get_close_matches(plain, _OURS.keys() - {"name"}, 1, _TYPO_SIMILARITY)
    return _OURS[close[0]] if close else None
