"""What the extras of driver assistance mean to the rest of the gateway."""

from typing import Any

from decoders.events import Names
from decoders.jt808.messages.assistance import BLIND_SPOT_ALARMS, DRIVER_ALARMS, ROAD_ALARMS

_ASSISTANCE_ALARMS = {
    "road_alarms": frozenset(ROAD_ALARMS.values()),
    "driver_alarms": frozenset(DRIVER_ALARMS.values()),
    "blind_spot_alarms": frozenset(BLIND_SPOT_ALARMS.values()),
}


def assistance_alarms(extras: dict[str, Any]) -> Names:
    """The report that ends a condition raises nothing, and neither does a kind without a name."""
    names = [
        alarm["kind"]
        for extra, known in _ASSISTANCE_ALARMS.items()
        for alarm in extras.get(extra, ())
        if alarm["phase"] != "end" and alarm["kind"] in known
    ]
    names += [
        f"tyre_{event}"
        for alarm in extras.get("tyre_alarms", ())
        if alarm["phase"] != "end"
        for tyre in alarm["tyres"]
        for event in tyre["events"]
        if event != "timed_report"
    ]
    return tuple(dict.fromkeys(names))
