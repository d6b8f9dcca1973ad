"""JT/T 808 dates reports in whole seconds, so two of them may share a time and say different things."""

import pytest

from fleetwire.simulator.frames import jt808
from tests.streams.drives import band
from tests.streams.rig import OVERSPEED, SOS, Rig, location

INSIDE, OUTSIDE = 30.5, 29.5


def send(rig, steps, first=0):
    """Two reports a second, each in a place of its own."""
    for number, (alarm, latitude) in list(enumerate(steps))[first:]:
        rig.report(number // 2, alarm, latitude=latitude + number / 1e4)


@pytest.mark.parametrize(("bit", "name"), [(SOS, "sos"), (OVERSPEED, "overspeed")])
@pytest.mark.parametrize("pressed", [2, 3])
@pytest.mark.parametrize("live", [0, 2, 4])
def test_a_backlog_gives_the_edges_of_live_reports(bit, name, pressed, live):
    rig, steps = Rig(), [(bit * (number == pressed), OUTSIDE) for number in range(8)]
    rig.open()
    send(rig, steps[:live])
    rig.wait(100)
    send(rig, steps, live)
    rig.wait(10)
    assert rig.edges() == [(name, "raised", 1), (name, "cleared", (pressed + 1) // 2)]


@pytest.mark.parametrize("first", range(12))
@pytest.mark.parametrize(("start", "end"), [(2, 3), (2, 7), (3, 7), (3, 8)])
def test_a_resend_adds_nothing(first, start, end):
    rig = Rig(fences=[band("south")])
    steps = [(OVERSPEED, INSIDE) if start <= number < end else (0, OUTSIDE) for number in range(100)]
    rig.open()
    send(rig, steps)
    rig.wait(60)
    send(rig, steps[:14], first)
    rig.wait(10)
    assert [event["kind"] for event in rig.read("geofence-events")] == ["enter", "exit"]
    assert rig.edges() == [("overspeed", "raised", start // 2), ("overspeed", "cleared", end // 2)]


def test_a_late_visit_within_one_second_is_left():
    rig = Rig(fences=[band("south")])
    rig.open()
    rig.wait(60)
    rig.report(60, latitude=OUTSIDE)
    send(rig, [(0, OUTSIDE), (0, OUTSIDE), (0, INSIDE), (0, OUTSIDE)])
    rig.wait(10)
    assert [event["kind"] for event in rig.read("geofence-events")] == ["enter", "exit"]


def test_a_backlog_may_begin_in_the_second_of_a_live_sos():
    rig = Rig()
    rig.open()
    rig.report(1, SOS)
    rig.wait(100)
    bodies = [location(second, latitude=OUTSIDE) for second in (1, 2, 3)]
    rig.message(jt808.BATCH, b"\0\3\1" + b"".join(len(body).to_bytes(2) + body for body in bodies))
    rig.wait(10)
    assert rig.edges() == [("sos", "raised", 1), ("sos", "cleared", 1)]
