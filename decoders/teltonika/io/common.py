"""The alarms that rows of the IO tables name, and the error codes of sensors."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from decoders import alarms
from decoders.teltonika.io.elements import Alarm, Element, code, flag, held, momentary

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
_REMOVALS = (0, 3)
"""Out of its holder, and off a metal surface. 1 and 2 are the attachments."""

ALARMS: Mapping[str, Alarm] = {
    "auto_geofence": _crossed("auto_geofence"),
    "crash": momentary(alarms.CRASH, _REAL_CRASHES),
    "gnss_jamming": held("gnss_jamming"),
    "harsh_driving": Alarm({1: alarms.HARSH_ACCELERATION, 2: alarms.HARSH_BRAKING, 3: alarms.HARSH_CORNERING}),
    "idling": held(alarms.IDLING),
    "jamming": held(alarms.JAMMING),
    "man_down": held("man_down", renewed=True),
    "overspeed": momentary(alarms.OVERSPEED),
    "power_cut": held(alarms.POWER_CUT),
    "removal": replace(momentary(alarms.TAMPER, _REMOVALS, on_event_only=True), widest=2),
    "sos": momentary(alarms.SOS),
    "sos_code": momentary(alarms.SOS, (1,)),
    "tamper": held(alarms.TAMPER, renewed=True),
    "theft": held(alarms.THEFT, renewed=True),
    "towing": held(alarms.TOWING, renewed=True),
}
