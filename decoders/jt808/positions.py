"""From a location to the position and the alarms that every protocol shares."""

from typing import Any

from decoders.alarms import AREA_CROSSED, bare, crossing
from decoders.events import Names, Position, Report, plausible, without_rollover
from decoders.jt808.assistance import assistance_alarms
from decoders.jt808.messages.location import ACC_ON, CLEARED_BY_REPLY, FIX, ROUTE_CROSSED
from decoders.jt808.options import Jt808Options
from decoders.protocol import Context
from schemas.ids import content_id


def report_of(
    location: dict[str, Any],
    own_bytes: bytes,
    device_id: str,
    context: Context[Jt808Options],
    stored: bool | None = None,
) -> Report:
    """A location as a position and its alarms.

    An alarm that any acknowledgement clears is both active and momentary: each report with it is a new one.
    """
    active: Names = location["alarms"]
    momentary: Names = ()
    crossed = "alarm_details" in location and "crossings" in location["alarm_details"]
    if crossed:
        active = _with_crossings(active, location["alarm_details"]["crossings"])
    if active and not context.options.latched_alarms:
        momentary = tuple(name for name in active if name in CLEARED_BY_REPLY)
    if "video" in location:
        active += location["video"].get("alarms", ())
    every = bare(active) if crossed else active
    if "assistance" in location:
        events = assistance_alarms(location["assistance"])
        momentary += events
        every += events

    latitude, longitude, time = location["latitude"], location["longitude"], location["time"]
    status, heading, received_at = location["status_word"], location["heading_deg"], context.received_at
    time = without_rollover(time, received_at)
    on_globe = -90 <= latitude <= 90 and -180 <= longitude <= 180
    # Zeros stand for coordinates that the terminal does not have, even if it claims a fix.
    known = on_globe and (latitude != 0 or longitude != 0)
    position: Position = {
        "event_id": content_id(f"jt808:{device_id}", own_bytes if time else b"%b@%d" % (own_bytes, received_at)),
        "protocol": "jt808",
        "device_id": device_id,
        "time": time,
        "received_at": received_at,
        "latitude": latitude if known else None,
        "longitude": longitude if known else None,
        "altitude_m": location["altitude_m"],
        "speed_kmh": location["speed_kmh"],
        "heading_deg": heading if heading <= 360 else None,
        "satellites": location.get("satellites"),
        "fix_valid": on_globe and status & FIX != 0,
        "ignition": status & ACC_ON != 0,
        "odometer_m": location.get("odometer_m"),
        "alarms": every,
        "time_valid": plausible(time, received_at),
        "stored": stored,
    }
    return position, active, None, momentary


def _with_crossings(flags: Names, crossings: list[dict[str, Any]]) -> Names:
    """Each crossing takes the place of its flag. It holds while reports repeat it, so it is one event."""
    named = []
    for each in crossings:
        own, other = (ROUTE_CROSSED, AREA_CROSSED) if each["place"] == "route" else (AREA_CROSSED, ROUTE_CROSSED)
        # Some terminals have one flag for both kinds, and it is the flag that an operator must confirm.
        alarm = other if other in flags and own not in flags else own
        named.append(crossing(f"{each['place']} {each['id']}", each["direction"] == "in", alarm))
    explained = bare(named)
    return tuple(dict.fromkeys([name for name in flags if name not in explained] + named))
