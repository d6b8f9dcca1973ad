"""From a record of any codec to the shared position, its alarms and the device's latest values."""

from collections.abc import Sequence
from typing import Any

from decoders.alarms import SOS, bare
from decoders.events import CLOCK_LEAD_MS, EARLIEST_PLAUSIBLE_MS, ROLLED_BACK_MS, Position, Report, without_rollover
from decoders.teltonika.avl import Reading
from decoders.teltonika.codecs import UNITS_PER_DEGREE
from decoders.teltonika.emergencies import CRASH_IDS, is_panic_press, trace_alarms
from decoders.teltonika.io.elements import Table
from decoders.teltonika.io.families import FAMILIES
from schemas.ids import content_id, device_key

PROTOCOL_NAME = "teltonika"
MAX_ODOMETER_M = 2**53
_NO_POSITION = (0, -1 / UNITS_PER_DEGREE)
"""Both coordinates are zero after a restart, and have all bits set on some FMC650."""


def reports_of(
    readings: Sequence[Reading],
    device_id: str,
    received_at: int,
    panic_priority: int | None = None,
    table: Table | None = None,
) -> list[Report]:
    key = device_key(PROTOCOL_NAME, device_id)
    latest_plausible, latest_rolled_back = received_at + CLOCK_LEAD_MS, received_at - ROLLED_BACK_MS
    reports: list[Report] = []
    for record, raw, (active, inactive, momentary) in readings:
        is_urgent = record["priority"] == panic_priority and SOS not in momentary
        if is_urgent and is_panic_press(record, table or FAMILIES["fmb"]):
            momentary += (SOS,)
        if record.get("event_io_id") in CRASH_IDS:
            momentary += trace_alarms(record, readings)
        time, latitude, longitude = record["time"], record["latitude"], record["longitude"]
        if time is not None and time <= latest_rolled_back:
            time = without_rollover(time, received_at)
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
            "alarms": bare(active + momentary) if momentary else active,
            "time_valid": time is not None and EARLIEST_PLAUSIBLE_MS <= time <= latest_plausible,
            "stored": None,
        }
        reports.append((position, active, inactive, momentary))
    return reports


def latest_values(
    readings: Sequence[Reading], reports: Sequence[Report], earlier: dict[str, int] | None = None
) -> dict[str, Any]:
    """Each value from the newest record that has it. `earlier` gets the times of those older than the newest record.

    Records come in any order. One with an implausible time gives only the values that no dated record has.
    """
    ranked = [(each["time_valid"], each["time"] or 0, index) for index, (each, _, _, _) in enumerate(reports) if each]
    ranked.sort(reverse=True)
    values: dict[str, Any] = {}
    layout, count = None, 0
    for dated, time, index in ranked:
        record = readings[index][0]
        own = record["values"]
        if record["io_layout"] == layout and len(own) == count:
            continue
        if earlier is not None and dated and time < ranked[0][1]:
            earlier |= dict.fromkeys(own.keys() - values.keys(), time)
        values = own | values
        # Codec 7, which has no event IO, has values that its layout does not list.
        layout, count = record["io_layout"] if "event_io_id" in record else None, len(own)
    return values


def _whole_metres(odometer: object) -> int | None:
    """A user's table may scale the odometer."""
    return round(odometer) if isinstance(odometer, float) and 0 <= odometer < MAX_ODOMETER_M else None
