"""Drives, the ways in which a device may deliver one, and a naive model that shares no code with the gateway."""

from collections import Counter
from random import Random
from typing import NamedTuple

from fleetwire.simulator.frames import jt808
from streams.geofences import Geofence
from tests.streams.rig import OVERSPEED, SOS, START, Rig, location

FLAGS = {"sos": SOS, "overspeed": OVERSPEED, "power_cut": 1 << 8}
BANDS = {"south": (30, 32), "middle": (31, 33)}
"""Two fences that overlap, by their latitudes."""
LATITUDES = (29.5, 30.5, 31.5, 32.5)


def band(name, **properties):
    south, north = BANDS[name]
    ring = [[118, south], [119, south], [119, north], [118, north], [118, south]]
    feature = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}, "properties": properties}
    return Geofence.from_feature(name, feature)


class Step(NamedTuple):
    second: int
    alarms: frozenset
    latitude: float

    @property
    def body(self):
        return location(self.second, sum(FLAGS[name] for name in self.alarms), latitude=self.latitude)


def drive(chance, count, period):
    steps, alarms, latitude = [], frozenset(), LATITUDES[0]
    for number in range(count):
        alarms ^= {name for name in FLAGS if chance.random() < 0.12}
        latitude = chance.choice(LATITUDES) if chance.random() < 0.25 else latitude
        steps.append(Step(number * period, alarms, latitude))
    return steps


def model(steps):
    """For each alarm and fence, the seconds at which it began and ended; None while it lasts."""
    spans = {name: [] for name in (*FLAGS, *BANDS)}
    for step in sorted(set(steps)):
        holding = step.alarms | {name for name, (south, north) in BANDS.items() if south < step.latitude < north}
        for name, found in spans.items():
            is_open = bool(found) and found[-1][1] is None
            if name in holding and not is_open:
                found.append((step.second, None))
            elif is_open and name not in holding:
                found[-1] = found[-1][0], step.second
    return spans


def published(rig):
    """The same from the gateway's events, which must pair up and repeat no id."""
    alarms = [each for each in rig.read("alarms") if each["alarm"] != "offline"]
    crossings = [each for each in rig.read("geofence-events") if each["kind"] in ("enter", "exit")]
    assert max(Counter(each["event_id"] for each in alarms + crossings).values(), default=1) == 1
    starts = {each["event_id"]: (each["alarm"], each["time"]) for each in alarms if each["state"] == "raised"}
    ends = [(starts[each["raised_id"]], each["time"]) for each in alarms if each["state"] == "cleared"]
    begun = [*starts.values(), *((each["geofence_id"], each["time"]) for each in crossings if each["kind"] == "enter")]
    ends += [((each["geofence_id"], each["since"]), each["time"]) for each in crossings if each["kind"] == "exit"]
    assert len(dict(ends)) == len(ends) and dict(ends).keys() <= set(begun)

    def second(time):
        return time and (time - START) // 1000

    return {
        name: sorted((second(time), second(dict(ends).get((own, time)))) for own, time in begun if own == name)
        for name in (*FLAGS, *BANDS)
    }


def frames(chance, steps, order):
    """Lists of steps, each sent as one frame."""
    steps = {"oldest": steps, "newest": steps[::-1], "shuffled": chance.sample(steps, len(steps))}[order]
    size = chance.choice([1, 3, 20])
    cut = [steps[start : start + size] for start in range(0, len(steps), size)]
    for _ in range(chance.choice([0, 0, 3])):
        place = chance.randrange(len(cut))
        cut.insert(chance.randint(place, len(cut)), cut[place])
    return cut * chance.choice([1, 1, 2])


def send(rig, steps, connection):
    if len(steps) == 1:
        rig.message(jt808.LOCATION, steps[0].body, connection)
    else:
        items = b"".join(len(step.body).to_bytes(2) + step.body for step in steps)
        rig.message(jt808.BATCH, len(steps).to_bytes(2) + b"\1" + items, connection)


def wait_for(rig, second):
    rig.wait(max(0, second - (rig.now - START) // 1000))


def delivered(seed, order, pause_s=0, **settings):
    """A drive with an outage in it. Its backlog comes in that order, with live reports among it if they fall due, and
    `pause_s` after the first of those. Gives the rig and the drive."""
    chance = Random(seed)
    period, before, missed = chance.choice([5, 10, 30]), chance.randint(1, 8), chance.randint(6, 40)
    steps = drive(chance, before + missed + 12, period)
    rig, live = Rig(fences=map(band, BANDS), **settings), steps[before + missed :]
    rig.open("a1")
    for step in steps[:before]:
        wait_for(rig, step.second)
        send(rig, [step], "a1")
    rig.close("a1")
    wait_for(rig, live[0].second)
    rig.open("a2")
    if pause_s or chance.random() < 0.5:
        send(rig, [live.pop(0)], "a2")
    resume = (rig.now - START) // 1000 + pause_s
    while live and live[0].second <= resume:
        wait_for(rig, live[0].second)
        send(rig, [live.pop(0)], "a2")
    wait_for(rig, resume)
    for frame in frames(chance, steps[before : before + missed], order):
        while live and START + live[0].second * 1000 <= rig.now and chance.random() < 0.5:
            send(rig, [live.pop(0)], "a2")
        send(rig, frame, "a2")
        rig.wait(int(chance.random() < 0.3))
    for step in live:
        wait_for(rig, step.second)
        send(rig, [step], "a2")
    rig.wait(10)
    return rig, steps
