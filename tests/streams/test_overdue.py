"""A tracker that closes its link after each record is not `offline` until it is overdue."""

import pytest

from decoders.teltonika.options import TeltonikaOptions
from schemas import work
from streams.processor import Processor
from tests.decoders.teltonika import frames
from tests.streams.rig import START, Rig

KEY = f"teltonika:{frames.IMEI}"


def rig_with(seconds=60):
    return Rig(protocols={"teltonika": {"offline_after_s": seconds}})


def visit(rig, connection="a1"):
    rig.open(connection, KEY)
    rig.frame(frames.tcp(frames.array(frames.record(time=rig.now))), connection, KEY)
    rig.wait(1)
    rig.close(connection, KEY)


def test_by_default_an_hourly_tracker_raises_nothing_and_a_missed_hour_does():
    rig = Rig()
    visit(rig)
    rig.wait(3700)
    visit(rig, "a2")
    assert (rig.edges("offline"), rig.state(KEY)["online"]) == ([], False)
    rig.wait(3900)
    assert rig.edges("offline") == [("offline", "raised", 3701 + 3900)]


def test_an_overdue_tracker_raises_one_alarm_which_its_return_clears():
    rig = rig_with()
    visit(rig)
    rig.wait(199)
    assert rig.state(KEY)["since"] == START + 1000
    visit(rig, "a2")
    assert rig.edges("offline") == [("offline", "raised", 60), ("offline", "cleared", 200)]
    raised, cleared = rig.read("alarms")
    assert raised["detail"] == "the device hung up, and it is overdue"
    assert (cleared["raised_id"], cleared["duration_s"]) == (raised["event_id"], 140)


def test_a_link_that_closes_after_as_long_a_silence_raises_it_at_once():
    rig = rig_with()
    rig.open(key=KEY)
    rig.wait(61)
    rig.close(key=KEY)
    assert rig.edges("offline") == [("offline", "raised", 61)]


@pytest.mark.parametrize(("own", "second"), [("0", 1), ("20", 20), ("90", 90)])
def test_a_device_has_its_own_time(own, second):
    rig = rig_with()
    rig.directory.set_device(KEY, {"options": {"offline_after_s": own}, "enabled": True, "groups": []})
    visit(rig)
    rig.wait(100)
    assert rig.edges("offline") == [("offline", "raised", second)]


def test_any_protocol_can_wait():
    rig = Rig(protocols={"jt808": {"offline_after_s": 30}})
    rig.open()
    rig.close()
    rig.wait(40)
    assert rig.edges("offline") == [("offline", "raised", 30)]


def test_an_sms_starts_the_wait_again():
    rig = rig_with()
    visit(rig)
    rig.wait(29)
    rig.frame(b"2026/09/21 12:00:00 Input Val:1 Lon:1.5 Lat:2.5", "", KEY)
    rig.wait(100)
    assert rig.edges("offline") == [("offline", "raised", 90)]


def test_the_wait_survives_a_restart():
    rig, table = rig_with(), {}
    visit(rig)
    rig.wait(20)
    rig.processor.save(table)
    rig.processor = Processor(rig.services(), True)
    rig.processor.restore(table)
    rig.wait(100)
    assert rig.edges("offline") == [("offline", "raised", 60)]


def test_neither_an_outage_nor_slow_workers_make_it_overdue():
    rig = rig_with()
    visit(rig)
    rig.now += 3_600_000
    rig.wait(30)
    assert rig.edges("offline") == []
    rig.append(work.pack_decoded({"teltonika": START + 50_000}))
    rig.wait(100)
    assert rig.edges("offline") == []
    rig.append(work.pack_decoded({"teltonika": rig.now}))
    rig.wait(10)
    assert [edge[1] for edge in rig.edges("offline")] == ["raised"]


def test_a_command_waits_for_the_next_link():
    rig = rig_with()
    visit(rig)
    rig.command("c1", args={"text": "getinfo"}, key=KEY)
    rig.wait(30)
    assert (rig.statuses("c1"), rig.read("replies")) == (["queued"], [])
    rig.open("a2", KEY)
    assert [(each["connection"], each["frames"]) for each in rig.read("replies")] == [("a2", [frames.GETINFO])]


def test_a_deleted_tracker_is_not_missed():
    rig = rig_with()
    visit(rig)
    rig.append(work.pack_forget(KEY))
    rig.wait(100)
    assert rig.edges("offline") == []


@pytest.mark.parametrize("seconds", ["-1", "nan", "inf", "soon"])
def test_a_time_that_is_none_is_refused(seconds):
    with pytest.raises(ValueError, match="offline_after_s"):
        TeltonikaOptions(offline_after_s=seconds)
