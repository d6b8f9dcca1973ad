"""The role `notify`, which tells people and programs of alarms and geofence events."""
