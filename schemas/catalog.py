"""The bundled Avro schemas under their fixed ids.

A released file never changes. To change a schema, add `<name>.v<n+1>.avsc` and append it here, then record it
with `python -m tests.schemas.released`.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

Schema = Any
"""An Avro schema as parsed JSON."""

BUNDLED: dict[int, tuple[str, int]] = {
    1: ("position", 1),
    2: ("rejected", 1),
    3: ("alarm", 1),
    4: ("geofence_event", 1),
    5: ("media", 1),
    6: ("command", 1),
    7: ("command_result", 1),
    8: ("reply", 1),
    9: ("device", 1),
    10: ("registration", 1),
    11: ("geofence", 1),
    12: ("device_state", 1),
    13: ("decoded_jt808", 1),
    14: ("decoded_teltonika", 1),
    15: ("decoded_firetruck", 1),
    16: ("decoded_coastradio", 1),
    17: ("sms_part", 1),
    18: ("geofence_event", 2),
    19: ("signals", 1),
    20: ("decoded_jt808", 2),
    21: ("token", 1),
    22: ("audit_entry", 1),
    23: ("acknowledgement", 1),
    24: ("decoded_teltonika", 2),
    25: ("media", 2),
}
FIRST_ADDED_ID = 2**30
"""Ids from here on belong to schemas that live outside this package."""
_added: dict[int, Schema] = {}


def add(schema_id: int, name: str, schema: Schema, version: int = 1) -> None:
    """Bundle a schema that lives outside this package, such as an added protocol's."""
    if BUNDLED.setdefault(schema_id, (name, version)) != (name, version):
        raise ValueError(f"schema id {schema_id} already belongs to {BUNDLED[schema_id][0]}")
    _added[schema_id] = schema


def versions(name: str) -> dict[int, int]:
    """Version number to schema id."""
    return {version: schema_id for schema_id, (known, version) in BUNDLED.items() if known == name}


def latest_id(name: str) -> int:
    ids = versions(name)
    return ids[max(ids)]


def path(schema_id: int) -> Path:
    name, version = BUNDLED[schema_id]
    return Path(__file__).parent / "avro" / f"{name}.v{version}.avsc"


@cache
def by_id(schema_id: int) -> Schema:
    if schema_id in _added:
        return _added[schema_id]
    return json.loads(path(schema_id).read_text(encoding="utf-8"))


def latest(name: str) -> Schema:
    return by_id(latest_id(name))
