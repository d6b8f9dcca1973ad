"""IO ids that mean the same on FMB and FMx640 devices."""

from collections.abc import Iterable
from dataclasses import replace

from decoders import alarms
from decoders.teltonika.io.elements import (
    VARIABLE,
    Alarm,
    Element,
    code,
    flag,
    held,
    momentary,
    number,
    octets,
    series,
    signed,
    span,
)

ONE_WIRE_ERRORS = (850, 2000, 3000, 4000, 5000)
OLD_BLE_ERRORS = (2000, 3000, 4000)
BLE_ERRORS = (32765, 32766, 32767)
"""From firmware 03.28."""

ZONE_CROSSED = momentary(alarms.AREA_CROSSED, (0, 1), on_event_only=True)
IDLING = flag("idling", held(alarms.IDLING))


def _crossed(area: str) -> Alarm:
    """The values 2 and 3 are the end and start of speeding in the zone."""
    return replace(ZONE_CROSSED, names={value: alarms.crossing(area, bool(value)) for value in ZONE_CROSSED.names})


def zones(ids: Iterable[int]) -> dict[int, Element]:
    """The device's own geofences, numbered from 1."""
    return {io_id: code(f"geofence_{zone}_event", _crossed(f"zone {zone}")) for zone, io_id in enumerate(ids, 1)}


_REAL_CRASHES = (1, 6, 9)
"""The other values mark the records of a crash's trace, or a jolt that the device itself dismissed."""
_HARSH_DRIVING = Alarm({1: alarms.HARSH_ACCELERATION, 2: alarms.HARSH_BRAKING, 3: alarms.HARSH_CORNERING})

_EVENTS = {
    175: code("auto_geofence_event", _crossed("auto_geofence")),
    246: flag("towing", held(alarms.TOWING, renewed=True)),
    247: code("crash_event", momentary(alarms.CRASH, _REAL_CRASHES)),
    249: flag("cell_jamming", held(alarms.JAMMING)),
    253: code("harsh_driving_type", _HARSH_DRIVING),
    255: replace(number("overspeed_speed", 1, "km/h"), alarm=momentary(alarms.OVERSPEED)),
}

_STATUS = {
    **series(span(1, 3), flag("digital_input_{}")),
    9: number("analog_input_1", 2, "V", "0.001"),
    21: number("cell_signal_bars", 1),
    24: number("speed", 2, "km/h"),
    66: number("external_voltage", 2, "V", "0.001"),
    67: number("battery_voltage", 2, "V", "0.001"),
    68: number("battery_current", 2, "A", "0.001"),
    78: octets("ibutton_id", 8),
    **series((179, 180), flag("digital_output_{}")),
    181: number("pdop", 2, scale="0.1"),
    182: number("hdop", 2, scale="0.1"),
    199: number("trip_odometer", 4, "m"),
    200: code("sleep_mode"),
    **series((201, 203, 210, 212, 214), signed("fuel_probe_{}_level", 2)),
    **series((202, 204, 211, 213, 215), signed("fuel_probe_{}_temperature", 1, "degC")),
    206: number("cell_area_code", 2),
    207: octets("rfid_id", 8),
    239: flag("ignition"),
    240: flag("movement"),
    241: number("operator_code", 4),
    250: code("trip_state"),
    254: number("harsh_driving_value", 1, scale="0.01"),
}

_LISTS = {
    257: Element("crash_trace", VARIABLE, kind="crash_trace"),
    385: Element("beacons", VARIABLE, kind="beacons"),
    **series((548, 10828, 10829, 10831, 11317), Element("beacon_list_{}", VARIABLE, kind="advanced_beacons")),
}
"""Read only from the variable group, so a number under one of these ids stays unnamed."""

COMMON = _EVENTS | _STATUS | _LISTS
