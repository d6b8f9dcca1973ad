"""A backlog that is cut into parts has the effect of the whole."""

from random import Random

import pytest

from schemas import work
from schemas.raw import Origin
from schemas.topics import MAX_VALUE_BYTES
from streams.geofences import Geofence
from tests.streams.backlogs import backlog
from tests.streams.rig import KEY, SOS, Rig, location
from tests.streams.terminal import PHONE

COUNT = 4000
CENTRE = {"type": "Point", "coordinates": [118.7969, 32.0603]}
YARD = Geofence.from_feature("yard", {"type": "Feature", "geometry": CENTRE, "properties": {"radius_m": 200}})


def journey():
    """An SOS and a visit to the yard every 700 s, and every 500 s a report whose clock is unset."""
    seconds = range(-COUNT, 0)
    bodies = [location(at, SOS * (at % 700 < 300), latitude=32.0603 + (at % 700 > 400)) for at in seconds]
    return [body[:22] + bytes(6) if at % 500 == 1 else body for at, body in zip(seconds, bodies, strict=True)]


ORDERS = {
    "oldest first": journey,
    "newest first": lambda: journey()[::-1],
    "shuffled": lambda: Random(1).sample(journey(), COUNT),
    "all but the first repeated": lambda: [location(-1, SOS)] * COUNT,
}


def prepared():
    rig = Rig(fences=[YARD])
    rig.open()
    rig.report(-COUNT + 900)  # the reports before it are late
    rig.wait(6)
    rig.command("hello")
    return rig


def item_of(rig, locations):
    frame = backlog(PHONE, locations)
    _, item = rig.services().fanout("jt808").record(KEY, frame, rig.now, Origin(connection="a1"), (0, len(rig.items)))
    [command] = rig.processor.devices[KEY].commands
    answer = {"token": command.answers[0], "ok": True, "response": "done"}
    return work.pack_item(item | {"signals": {"fuel": 5}, "tags": ["ladder"], "answer": answer})


def outcome(rig):
    rig.wait(6)
    topics = {topic for topic, _, _ in rig.records}
    return {topic: sorted(rig.read(topic), key=lambda each: each["event_id"]) for topic in topics}, rig.state() | {
        "revision": None
    }


@pytest.mark.thorough
@pytest.mark.parametrize("redelivered", [False, True], ids=["once", "redelivered"])
@pytest.mark.parametrize("order", ORDERS)
def test_the_parts_have_the_effect_of_the_whole(order, redelivered):
    whole, split = prepared(), prepared()
    packed = item_of(whole, ORDERS[order]())
    whole.append(work._record(items=[work.Raw(packed)]))
    records = list(work.join_items([packed]))
    assert len(records) > 2
    assert max(map(len, records)) <= MAX_VALUE_BYTES < len(packed)
    for record in records[:2] + records + records if redelivered else records:
        split.append(record)
    events, state = outcome(split)
    assert (events, state) == outcome(whole)
    assert split.edges("sos")
    assert "geofence-events" in events
    assert split.statuses("hello") == ["queued", "sent", "acknowledged"]
    assert state["signals"] == {"fuel": 5}
