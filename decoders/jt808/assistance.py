"""What the extras of driver assistance mean to the rest of the gateway."""

from typing import Any

from decoders.events import Names
from decoders.jt808.messages.assistance import DRIVER_EVENTS, ROAD_EVENTS, TYRE_EVENTS

_EVENTS = frozenset([*ROAD_EVENTS.values(), *DRIVER_EVENTS.values()])


def assistance_alarms(extras: dict[str, Any]) -> Names:
    names = (name for extra, alarms in extras.items() for alarm in alarms or () for name in alarm_names(extra, alarm))
    return tuple(dict.fromkeys(names))


def alarm_names(extra: str, alarm: dict[str, Any]) -> Names:
    """What one entry of a list such as `road_alarms` raises. The end of a condition and a mere event raise nothing."""
    if alarm["phase"] == "end":
        return ()
    if "tyres" in alarm:
        return tuple(name for tyre in alarm["tyres"] for name in _tyre_alarms(tyre))
    kind: str = alarm["kind"]
    if kind.isdecimal():
        return (f"{extra.removesuffix('s')}_{kind}",)
    return () if kind in _EVENTS else (kind,)


def _tyre_alarms(tyre: dict[str, Any]) -> list[str]:
    named = [f"tyre_{event}" for event in tyre["events"] if event != "timed_report"]
    return named + [f"tyre_alarm_{bit}" for bit in range(len(TYRE_EVENTS), 16) if tyre["event_word"] >> bit & 1]
