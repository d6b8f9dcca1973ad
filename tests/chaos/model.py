"""What a device's acknowledged track must lead to, by the manual."""

from tests.chaos.ledger import CRASHED, PRESSED, point


def alarm_edges(key, track):
    """A JT/T 808 alarm is a flag, which the next report takes back. Teltonika's is an event with no end."""
    holding, before, lasts = False, 0, _alarms_last(key)
    for place, mark in track:
        pressed = mark == PRESSED
        if mark == CRASHED != before:
            yield "crash", "raised", place, False
        if holding:
            yield "sos", "cleared", place, False
        if pressed:
            yield "sos", "raised", place, False
        holding, before = pressed and lasts, mark


def fence_events(fence, track):
    was_inside = False
    for place, _ in track:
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


def _alarms_last(key):
    return key.startswith("jt808:")
