import pytest

from fleetwire.simulator.frames import jt808
from schemas import work
from streams.presence import LOST_RECORDS
from tests.streams.rig import START, Rig, location


def test_going_offline_and_online_are_events_and_state():
    rig = Rig()
    rig.open()
    state = rig.state()
    assert (state["online"], state["since"], state["peer"], state["frontend"]) == (True, START, "192.0.2.7:4000", "a")
    rig.wait(3)
    rig.close()
    state = rig.state()
    assert (state["online"], state["since"], state["last_seen"]) == (False, START + 3000, START)
    rig.wait(4)
    rig.open("a2")
    assert rig.edges("offline") == [("offline", "raised", 3), ("offline", "cleared", 7)]
    assert [(each["detail"], each["duration_s"]) for each in rig.read("alarms")] == [
        ("the device hung up", None),
        (None, 4),
    ]


def test_a_newer_connection_closes_the_older_one_whose_end_then_changes_nothing():
    rig = Rig()
    rig.open("a1")
    rig.wait(1)
    rig.open("b1")
    rig.open("a1", traits={"edition": "2011"})
    rig.close("a1")
    assert [(each["action"], each["frontend"], each["connection"]) for each in rig.read("replies")] == [
        ("close", "a", "a1")
    ]
    state = rig.state()
    assert (state["online"], state["frontend"], state["since"], rig.edges("offline")) == (True, "b", START, [])


def test_an_older_connection_that_is_told_late_does_not_take_over():
    rig = Rig()
    rig.wait(10)
    rig.open("b1")
    rig.open("a1", at=START)
    assert rig.state()["frontend"] == "b"
    assert [each["connection"] for each in rig.read("replies")] == ["a1"]


def test_the_devices_of_a_silent_front_end_go_offline_and_no_others():
    rig = Rig()
    rig.open("a1")
    rig.open("b1", "jt808:2")
    rig.wait(10)
    rig.frontends.remove("a")
    rig.wait(19)
    assert rig.edges("offline") == []
    rig.wait(60)
    assert [(each["device_id"], each["detail"]) for each in rig.read("alarms")] == [
        ("13900000001", "its front-end fell silent")
    ]
    assert rig.edges("offline") == [("offline", "raised", 30)]
    assert rig.processor.online == 1


def test_only_a_frame_from_after_the_silence_brings_a_device_back():
    rig = Rig()
    rig.open()
    rig.frontends.clear()
    rig.wait(25)
    rig.message(jt808.HEARTBEAT, at=START + 1000)
    assert not rig.state()["online"]
    rig.message(jt808.HEARTBEAT)
    assert rig.state()["online"]
    assert rig.edges("offline") == [("offline", "raised", 21), ("offline", "cleared", 25)]


def test_an_outage_does_not_fake_a_dead_front_end():
    rig = Rig()
    rig.open()
    rig.now += 3_600_000
    rig.append(work.pack_tick(rig.now))
    rig.wait(30)
    assert rig.state()["online"]


def test_an_sms_moves_state_but_makes_no_device_online():
    rig = Rig()
    rig.message(jt808.HEARTBEAT, connection="")
    state = rig.state()
    assert (state["online"], state["last_seen"]) == (False, START)


@pytest.mark.parametrize(
    ("steps", "edges"),
    [
        ("+a1 -a1 +a1", ["raised", "cleared"]),
        ("+a1 +a2 -a1 +a1 -a2", []),
        ("+a1 +b1 -a1 +a1 -b1", []),
        ("+a1 -a1 +a2 +a1 -a2", ["raised", "cleared"]),
    ],
)
def test_a_device_that_is_admitted_again_on_a_connection_is_online_there(steps, edges):
    rig = Rig()
    for step in steps.split():
        (rig.open if step[0] == "+" else rig.close)(step[1:])
        rig.wait(1)
    rig.command("c")
    assert rig.state()["online"]
    assert [edge[1] for edge in rig.edges("offline")] == edges
    assert [each["connection"] for each in rig.read("replies") if each["frames"]] == ["a1"]


def test_each_takeover_from_the_same_connection_closes_it():
    rig = Rig()
    for _ in range(2):
        for connection in ("a1", "b1"):
            rig.open(connection)
            rig.close("b1" if connection == "a1" else "a1")
            rig.wait(1)
    closes = [each for each in rig.read("replies") if each["connection"] == "a1"]
    assert len({each["event_id"] for each in closes}) == 2


def test_after_a_gap_in_the_log_a_device_is_offline_until_it_is_heard():
    rig = Rig()
    rig.open()
    rig.log.append(b"expired unread")
    rig.wait(1)
    assert [each["detail"] for each in rig.read("alarms")] == [LOST_RECORDS]
    rig.report(1)
    assert rig.state()["online"]


@pytest.mark.parametrize("known", ["none", "another", "closed"])
def test_a_connection_whose_open_record_was_missed_is_closed_so_that_the_device_starts_afresh(known):
    rig = Rig()
    rig.frontends.add("host-run")
    if known != "none":
        rig.open("a1" if known == "another" else "run-7")
    if known == "closed":
        rig.close("run-7")
    rig.wait(35)
    for second in (1, 2):
        rig.message(jt808.LOCATION, location(second), "run-7")
    assert [(each["action"], each["frontend"], each["connection"]) for each in rig.read("replies")] == [
        ("close", "host-run", "run-7")
    ]
