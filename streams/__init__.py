"""Stateful processing on Faust: device state, reassembly, alarms, geofences and commands."""
