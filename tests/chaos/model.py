"""What a device's acknowledged track must lead to, by the manual."""

from tests.chaos.ledger import CRASHED, CROSSED, MISDATED, PRESSED, point


def alarm_edges(key, track):
    """A JT/T 808 alarm is a flag, which the next report takes back. Teltonika's is an event with no end."""
    holding, before, lasts = None, 0, _alarms_last(key)
    for place, mark in _dated(track):
        alarm = {PRESSED: "sos", CROSSED: "area_crossed"}.get(mark)
        if mark == CRASHED != before:
            yield "crash", "raised", place, False
        if holding:
            yield holding, "cleared", place, False
        if alarm:
            yield alarm, "raised", place, False
        holding, before = lasts and alarm, mark


def fence_events(fence, track):
    was_inside = False
    for place, _ in _dated(track):
        if (inside := fence.holds(place)) != was_inside:
            yield "enter" if inside else "exit", place, fence.name
            was_inside = inside


def final_state(key, ledger):
    place, mark = ledger.acknowledged[key].last()
    return {
        "position": place,
        "alarms": ["sos"] if mark == PRESSED and _alarms_last(key) else [],
        "fences": sorted(fence.name for fence in ledger.fences if fence.holds(place)),
        "online": ledger.online[key],
    }


def state_of(record):
    """A `device-state` record in the form of `final_state`."""
    return {
        "position": record["position"] and point_of(record["position"]),
        "alarms": record["alarms"],
        "fences": sorted(record["geofences"]),
        "online": record["online"],
    }


def point_of(record):
    return point(record["time"], record["latitude"], record["longitude"])


def _dated(track):
    """A fix with a wrong date is published, and moves nothing."""
    return (each for each in track if each[1] != MISDATED)


def _alarms_last(key):
    return key.startswith("jt808:")
