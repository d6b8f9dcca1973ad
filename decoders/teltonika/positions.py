"""From a record of any codec to the shared position, its alarms and the device's latest values."""

from collections.abc import Sequence
from typing import Any

from decoders.alarms import SOS
from decoders.events import CLOCK_LEAD_MS, EARLIEST_PLAUSIBLE_MS, Position, Report
from decoders.teltonika.avl import Reading
from decoders.teltonika.codecs import UNITS_PER_DEGREE
from schemas.ids import content_id, device_key

PROTOCOL_NAME = "teltonika"
MAX_ODOMETER_M = 2**53
_NO_POSITION = (0, -1 / UNITS_PER_DEGREE)
"""Both coordinates are zero after a restart, and have all bits set on some FMC650."""


def reports_of(
    readings: Sequence[Reading], device_id: str, received_at: int, panic_priority: int | None = None
) -> list[Report]:
    key = device_key(PROTOCOL_NAME, device_id)
    latest_plausible = received_at + CLOCK_LEAD_MS
    reports: list[Report] = []
    for record, raw, (active, inactive, momentary) in readings:
        if record["priority"] == panic_priority and SOS not in momentary:
            momentary += (SOS,)
        time, latitude, longitude = record["time"], record["latitude"], record["longitude"]
        if (
            latitude is None
            or longitude is None
            or not (-90 <= latitude <= 90 and -180 <= longitude <= 180)
            or (latitude == longitude and latitude in _NO_POSITION)
        ):
            latitude = longitude = None
        heading, values = record["heading_deg"], record["values"]
        ignition, odometer = values.get("ignition"), values.get("total_odometer_m")
        position: Position = {
            "event_id": content_id(key, raw),
            "protocol": PROTOCOL_NAME,
            "device_id": device_id,
            "time": time,
            "received_at": received_at,
            "latitude": latitude,
            "longitude": longitude,
            "altitude_m": record["altitude_m"],
            "speed_kmh": record["speed_kmh"],
            "heading_deg": heading if heading is None or heading <= 360 else None,
            "satellites": record["satellites"],
            "fix_valid": latitude is not None and record["satellites"] != 0,
            "ignition": None if ignition is None else bool(ignition),
            "odometer_m": odometer if type(odometer) is int else _whole_metres(odometer),
            "alarms": tuple(dict.fromkeys(active + momentary)) if momentary else active,
            "time_valid": time is not None and EARLIEST_PLAUSIBLE_MS <= time <= latest_plausible,
            "stored": None,
        }
        reports.append((position, active, inactive, momentary))
    return reports


def latest_values(readings: Sequence[Reading], reports: Sequence[Report]) -> dict[str, Any]:
    """Records come in any order, and one with an implausible time must not pass for the newest."""
    dated = [
        (position["time"], index) for index, (position, *_) in enumerate(reports) if position and position["time_valid"]
    ]
    values: dict[str, Any] = {}
    layout = None
    for _, index in sorted(dated, reverse=True):
        record = readings[index][0]
        if record["io_layout"] != layout:
            values = record["values"] | values
            layout = record["io_layout"]
    return values


def _whole_metres(odometer: object) -> int | None:
    """A user's table may scale the odometer."""
    return round(odometer) if isinstance(odometer, float) and 0 <= odometer < MAX_ODOMETER_M else None
