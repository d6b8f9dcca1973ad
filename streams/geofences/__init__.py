"""Geofences as pure logic: no Kafka, no Faust and no clock.

index = FenceIndex(parse_geojson(text))
for position, hits in zip(positions, index.lookup(positions)):
    state, events = transition(index, state, key, groups, position, hits)
"""

from streams.geofences.errors import GeofenceError
from streams.geofences.fence import Geofence, check_id
from streams.geofences.geojson import MAX_IMPORT_CHARACTERS, parse_geojson
from streams.geofences.index import MAX_FENCES, FenceIndex, Hits
from streams.geofences.rules import Rules
from streams.geofences.terminal import to_terminal_command, to_terminal_delete
from streams.geofences.visits import FenceState, transition

__all__ = [
    "MAX_FENCES",
    "MAX_IMPORT_CHARACTERS",
    "FenceIndex",
    "FenceState",
    "Geofence",
    "GeofenceError",
    "Hits",
    "Rules",
    "check_id",
    "parse_geojson",
    "to_terminal_command",
    "to_terminal_delete",
    "transition",
]
