"""Making fences of the features of a file, whatever its format: ids, defaults, repairs and faults."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from runtime.json_stream import Oversized
from schemas.ids import event_id
from streams.geofences.errors import GeofenceError
from streams.geofences.fence import MAX_ID_LENGTH, Geofence, as_feature
from streams.geofences.geometry import Geometry, Line, check_geometry, read_geometry
from streams.geofences.index import MAX_FENCES
from streams.geofences.properties import is_blank, own_name, plain_name
from streams.geofences.repair import repaired

MAX_FAULTS_SHOWN = 5
MAX_NOTICES = 50
ID_PROPERTIES = ("id", "name", "fid", "objectid")

Feature = Any
"""Parsed GeoJSON that has not been checked, or `Oversized` in the place of a feature that was not read."""


class FaultyFeatures(GeofenceError):
    """Some features are faulty, but the rest of the file could be imported."""


@dataclass
class FenceImport:
    id_property: str | None = None
    id_prefix: str = ""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    mend: bool = True
    """Repair polygons, number repeated ids and read NaN as an empty cell, each with a notice."""
    skip_invalid: bool = False
    to_wgs84: Callable[[Line], Line] | None = None
    limit: int = MAX_FENCES
    skipped: int = field(default=0, init=False)
    _notices: dict[str, None] = field(default_factory=dict, init=False)
    _untold: int = field(default=0, init=False)

    @property
    def notices(self) -> list[str]:
        return [*self._notices, *([f"and {self._untold:,} more notices"] if self._untold else [])]

    def notice(self, text: str) -> None:
        if len(self._notices) < MAX_NOTICES:
            self._notices[text] = None
        elif text not in self._notices:
            self._untold += 1

    def fences(self, read: Callable[[], Iterable[Feature]]) -> Iterator[Geofence]:
        """Yield the file's fences. Use none before the last: a GeofenceError may follow, and refuses the whole file.

        The file is read twice, first for its ids, so that only one feature is in memory at a time.
        """
        ids = _ids(read(), self.id_property, self.limit)
        named, first_use, uses = set(ids), dict[str, int](), Counter[str]()
        faults = []
        for number, (id, member) in enumerate(zip(ids, read(), strict=True), 1):
            label = f"feature {number}"
            try:
                if isinstance(member, Oversized):
                    raise GeofenceError(str(member))
                feature = as_feature(member)
                if self.id_property and not id:
                    raise GeofenceError(f"it has no property {self.id_property!r:.60}")
                id = id or _content_id(feature)
                label += f" ({id!r:.60})"
                if (first := first_use.setdefault(id, number)) != number:
                    if not self.mend:
                        raise GeofenceError(f"features {first} and {number} have the same id")
                    id = _numbered(id, uses, named)
                    self.notice(f"{label}: feature {first} has the same id, so this one is {id!r:.60}")
                yield self._fence(self.id_prefix + id, feature, label)
            except (GeofenceError, RecursionError) as error:
                faults.append(f"{label}: {'it is nested too deeply' if isinstance(error, RecursionError) else error}")
                if self.skip_invalid:
                    self.skipped += 1
                    self.notice(f"skipped {faults[-1]}")
                    del faults[MAX_FAULTS_SHOWN:]
                elif len(faults) == MAX_FAULTS_SHOWN:
                    break
        if self.skipped == len(ids) or len(faults) == len(ids):
            raise GeofenceError("\n".join(faults))
        if faults and not self.skip_invalid:
            raise FaultyFeatures("\n".join(faults))

    def _fence(self, id: str, feature: dict[str, Any], label: str) -> Geofence:
        if isinstance(properties := feature.get("properties") or {}, dict):
            feature = feature | {"properties": self._completed(properties, label)}
        if self.to_wgs84:
            check_geometry(geometry := read_geometry(feature))
            parts = [[self.to_wgs84(line) for line in part] for part in geometry.parts]
            feature = feature | {"geometry": Geometry(geometry.type, parts).to_geojson()}
        try:
            return Geofence.from_feature(id, feature)
        except GeofenceError as error:
            if not self.mend or (valid := repaired(read_geometry(feature))) is None:
                raise
            fence = Geofence.from_feature(id, feature | {"geometry": valid.to_geojson()})
            self.notice(f"repaired {label}, with next to no change of its area: {error}")
            return fence

    def _completed(self, properties: dict[str, Any], label: str) -> dict[str, Any]:
        """GDAL and pandas write NaN for an empty cell. In a rule it may as well be a figure that went wrong."""
        cells = {}
        for key, value in properties.items():
            if own_name(key) in (None, "name"):
                value = _finite(value)
            elif self.mend and isinstance(value, float) and math.isnan(value):
                self.notice(f"{label}: {key:.40} is NaN, and is read as empty")
                value = None
            cells[key] = value
        given = _filled(cells) if self.defaults else {}
        return cells | {key: value for key, value in self.defaults.items() if plain_name(key) not in given}


def _ids(features: Iterable[Feature], id_property: str | None, limit: int) -> list[str]:
    """Each feature's own id, or else the first of its id-like properties that no other feature repeats, or ""."""
    ids: list[str] = []
    offers: dict[str, list[str]] = {name: [] for name in ID_PROPERTIES}
    for number, member in enumerate(features, 1):
        if number > limit:
            raise GeofenceError(f"the file holds at least {number:,} features and the limit is {limit:,}")
        feature = member if isinstance(member, dict) else {}
        table = _filled(feature.get("properties"))
        ids.append(id := _as_id(table.get(plain_name(id_property)) if id_property else feature.get("id")))
        for name, offered in offers.items():
            offered.append("" if id or id_property else _as_id(table.get(name)))
    if not ids:
        raise GeofenceError("the file holds no features")
    if id_property and not any(ids):
        raise GeofenceError(f"feature 1 has no property {id_property!r:.60}, nor has any other")
    for column in offers.values():
        offered = ["" if id else offer for id, offer in zip(ids, column, strict=True)]
        uses = Counter(ids + offered)
        ids = [id or (offer if uses[offer] == 1 else "") for id, offer in zip(ids, offered, strict=True)]
    return ids


def _numbered(id: str, uses: Counter[str], named: set[str]) -> str:
    """The second feature with an id gets -2 after it, unless the file has that id too."""
    stem = id[: MAX_ID_LENGTH - len(f"-{MAX_FENCES}")]
    while True:
        uses[stem] += 1
        if (numbered := f"{stem}-{uses[stem] + 1}") not in named:
            return numbered


def _filled(properties: Any) -> dict[str, Any]:
    if not isinstance(properties, dict):
        return {}
    return {plain_name(key): value for key, value in properties.items() if not is_blank(value)}


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _as_id(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) not in (str, int, float) or _finite(value) is None:
        return ""
    text = " ".join(str(value).replace("/", "-").split())
    return "".join(filter(str.isprintable, text))[:MAX_ID_LENGTH].strip()


def _content_id(feature: dict[str, Any]) -> str:
    """An id from the feature's content, so that importing its file again replaces it, and another file does not."""
    content = [feature.get("geometry") or feature.get("bbox"), _finite(feature.get("properties") or {})]
    return "fence-" + event_id(json.dumps(content, sort_keys=True))[:12]
