"""Alarm names that several protocols share, so that one query finds an alarm whatever device raised it."""

from collections.abc import Iterable

SOS = "sos"
OVERSPEED = "overspeed"
CRASH = "crash"
ROLLOVER = "rollover"
TOWING = "towing"
THEFT = "theft"
TAMPER = "tamper"
JAMMING = "jamming"
POWER_CUT = "power_cut"
LOW_POWER = "low_power"
IDLING = "idling"
GNSS_ANTENNA_CUT = "gnss_antenna_cut"
HARSH_ACCELERATION = "harsh_acceleration"
HARSH_BRAKING = "harsh_braking"
HARSH_CORNERING = "harsh_cornering"
AREA_CROSSED = "area_crossed"
EQUIPMENT_MISSING = "equipment_missing"

URGENT = frozenset({SOS, CRASH, ROLLOVER})
"""Alarms that are raised as they arrive, even while their backlog is held to be sorted."""


def crossing(area: str, entered: bool, alarm: str = AREA_CROSSED) -> str:
    """An alarm with its detail, as a `Report` names it: `area_crossed=circle 9 exit`."""
    return f"{alarm}={area} {'enter' if entered else 'exit'}"


def bare(names: Iterable[str]) -> tuple[str, ...]:
    """Each alarm once, without its detail."""
    return tuple(dict.fromkeys(name.partition("=")[0] for name in names))
