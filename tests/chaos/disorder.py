"""The checker's part for devices that deliver out of order.

A fault may cut a backlog in two. What comes late cannot move an event that is published, so times may differ from the
model's. The number of episodes and visits may not, and each must begin at a fix that shows it.
"""

from collections import Counter

from tests.chaos import model
from tests.chaos.ledger import CRASHED, PRESSED, Finding
from tests.chaos.model import point_of


def check_alarms(key, track, edges):
    expected = Counter(edge[:2] for edge in model.alarm_edges(key, track))
    yield from _compare("alarm edge", key, expected, Counter((edge["alarm"], edge["state"]) for edge in edges))
    marks = dict(track)
    for edge in edges:
        if edge["state"] == "raised" and marks.get(point_of(edge)) != (
            CRASHED if edge["alarm"] == "crash" else PRESSED
        ):
            yield Finding("alarm without a cause", key, edge)


def check_fences(key, track, fences, events):
    expected = Counter((name, kind) for fence in fences for kind, _, name in model.fence_events(fence, track))
    yield from _compare("fence event", key, expected, Counter((each["geofence_id"], each["kind"]) for each in events))
    inside = {fence.name: {place[0] for place, _ in track if fence.holds(place)} for fence in fences}
    for event in events:
        if event["kind"] == "enter" and event["time"] not in inside.get(event["geofence_id"], ()):
            yield Finding("fence entered from outside it", key, event)


def _compare(what, key, expected, published):
    for verdict, kinds in (("lost", expected - published), ("invented", published - expected)):
        for kind in kinds:
            yield Finding(f"{what} {verdict}", key, f"{kind}: {published[kind]}, not {expected[kind]}")
