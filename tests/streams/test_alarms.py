import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetwire.simulator.frames import jt808
from tests.streams.rig import KEY, OVERSPEED, SOS, START, Rig, location

TRUCK = "firetruck:20010007"


def drive(rig, flags, first=0):
    for second, alarm in enumerate(flags, first):
        rig.report(second, alarm)


def test_a_held_alarm_has_two_edges_with_position_and_duration():
    rig = Rig()
    for second, alarm in enumerate([0, OVERSPEED, OVERSPEED, OVERSPEED, 0]):
        rig.report(second, alarm, latitude=30 + second, speed_kmh=100 + second)
    raised, cleared = rig.read("alarms")
    assert (raised["state"], raised["time"], raised["latitude"], raised["speed_kmh"]) == (
        "raised",
        START + 1000,
        31,
        101,
    )
    assert (cleared["state"], cleared["duration_s"], cleared["latitude"]) == ("cleared", 3, 34)
    assert cleared["raised_id"] == raised["event_id"] != cleared["event_id"]


def test_an_alarm_that_any_acknowledgement_clears_is_new_in_each_report():
    rig = Rig(protocols={"jt808": {"latched_alarms": False}})
    drive(rig, [SOS, SOS, 0])
    assert rig.edges() == [("sos", "raised", 0), ("sos", "cleared", 1), ("sos", "raised", 1), ("sos", "cleared", 2)]


def test_an_alarm_that_waits_for_its_confirmation_is_raised_once():
    rig = Rig()
    drive(rig, [SOS, SOS, 0])
    assert rig.edges() == [("sos", "raised", 0), ("sos", "cleared", 2)]


def test_a_backlog_reports_its_alarms_late_and_moves_nothing():
    rig = Rig()
    rig.report(100, latitude=40)
    drive(rig, [0, OVERSPEED, OVERSPEED, 0, SOS])
    rig.wait(6)
    assert rig.edges() == [
        ("sos", "raised", 4, "late"),
        ("overspeed", "raised", 1, "late"),
        ("overspeed", "cleared", 3, "late"),
        ("sos", "cleared", 100, "late"),
    ]
    state = rig.state()
    assert (state["alarms"], state["position"]["latitude"]) == ([], 40)


def test_a_late_report_does_not_clear_a_live_alarm():
    rig = Rig()
    rig.report(100, OVERSPEED)
    rig.report(50)
    rig.wait(6)
    assert rig.edges() == [("overspeed", "raised", 100)]
    assert rig.state()["alarms"] == ["overspeed"]


@settings(max_examples=40)
@given(st.lists(st.integers(0, 3), min_size=1, max_size=8), st.booleans(), st.booleans(), st.data())
def test_resending_any_earlier_reports_yields_nothing(flags, late, latched, data):
    rig = Rig(protocols={"jt808": {"latched_alarms": latched}})
    if late:
        rig.report(0)
    drive(rig, flags, first=-100)
    rig.wait(6)
    before = list(rig.records)
    for second in data.draw(st.lists(st.integers(0, len(flags) - 1), max_size=10)):
        rig.report(second - 100, flags[second])
    rig.wait(6)
    assert rig.records == before


def test_reports_of_the_same_second_apply_in_order_and_once():
    rig = Rig()
    for alarm, speed in [(0, 1), (OVERSPEED, 2), (0, 1), (OVERSPEED, 2)]:
        rig.report(5, alarm, speed_kmh=speed)
    assert rig.edges() == [("overspeed", "raised", 5)]


def test_a_batch_that_is_newest_first_is_not_late():
    rig = Rig()
    bodies = [location(2), location(1, OVERSPEED), location(0)]
    rig.message(jt808.BATCH, b"\0\3\1" + b"".join(len(body).to_bytes(2) + body for body in bodies))
    assert rig.edges() == [("overspeed", "raised", 1), ("overspeed", "cleared", 2)]


@pytest.mark.parametrize("second", [-20 * 365 * 86_400, 86_400])
def test_a_wrong_clock_still_alarms_but_moves_neither_position_nor_event_time(second):
    rig = Rig()
    rig.report(0, latitude=31)
    rig.wait(3)
    rig.report(second, SOS, latitude=50)
    assert rig.state()["position"]["latitude"] == 31
    rig.report(4)
    assert rig.edges() == [("sos", "raised", 3), ("sos", "cleared", 4)]


def test_a_report_without_a_fix_alarms_without_coordinates_and_is_not_the_latest_position():
    rig = Rig()
    rig.report(0, latitude=31)
    rig.report(1, SOS, fix=False, latitude=50)
    assert rig.read("alarms")[0]["latitude"] is None
    assert rig.state()["position"]["latitude"] == 31


def test_a_report_of_some_alarms_leaves_the_others():
    rig = Rig()
    rig.item(TRUCK, reports=[[None, ["low_water"], ["pump_fault"], []]])
    rig.item(TRUCK, reports=[[None, ["pump_fault"], [], []]])
    rig.wait(2)
    rig.item(TRUCK, reports=[[None, [], ["low_water"], ["crash"]]])
    assert rig.edges() == [
        ("low_water", "raised", 0),
        ("pump_fault", "raised", 0),
        ("low_water", "cleared", 2),
        ("crash", "raised", 2),
    ]
    assert [alarm["momentary"] for alarm in rig.read("alarms")] == [False, False, False, True]


def test_alarms_without_a_position_may_flap_within_one_millisecond():
    rig = Rig()
    rig.item(TRUCK, reports=[[None, ["low_water"], [], []], [None, [], ["low_water"], []]] * 2)
    assert len({alarm["event_id"] for alarm in rig.read("alarms")}) == 4


def test_a_relayed_call_alarms_once_a_minute_with_its_detail():
    rig = Rig()
    for pause, call in [(0, "sos:MMSI 1: fire"), (8, "sos:MMSI 1: fire"), (1, "sos:MMSI 2"), (60, "sos:MMSI 1: fire")]:
        rig.wait(pause)
        rig.item("coastradio:1", reports=[[None, [], [], [call]]])
    assert rig.edges() == [("sos", "raised", 0), ("sos", "raised", 9), ("sos", "raised", 69)]
    assert [alarm["detail"] for alarm in rig.read("alarms")] == ["MMSI 1: fire", "MMSI 2", "MMSI 1: fire"]


def test_device_state_keeps_the_latest_of_each_signal():
    rig = Rig()
    rig.item(TRUCK, signals={"rpm": 900, "gear": "low", "serial": 2**64 - 1})
    rig.item(TRUCK, signals={"rpm": 1500.5, "pump_on": True, "level": None})
    expected = {"rpm": 1500.5, "gear": "low", "serial": str(2**64 - 1), "pump_on": True, "level": None}
    assert rig.state(TRUCK)["signals"] == expected


def test_a_late_report_gives_only_the_signals_that_no_newer_one_has():
    source, rig = Rig(), Rig()
    for second, signals in ((10, {"rpm": 900}), (5, {"rpm": 0, "fuel": 3})):
        source.report(second)
        rig.item(KEY, reports=source.items[-1]["reports"], signals=signals)
    rig.wait(6)
    assert rig.state()["signals"] == {"rpm": 900, "fuel": 3}


def tagged_truck():
    rig = Rig(protocols={"firetruck": {"tag_absence_s": 30}})
    rig.open(key=TRUCK)
    rig.item(TRUCK, tags=["0a0b", "0c0d"])
    return rig


def test_a_tag_not_seen_is_missing_until_it_is_seen_again():
    rig = tagged_truck()
    rig.wait(20)
    rig.item(TRUCK, tags=["0a0b"])
    rig.wait(20)
    assert rig.state(TRUCK)["missing_tags"] == ["0c0d"]
    rig.item(TRUCK, tags=["0a0b", "0c0d"])
    assert rig.edges() == [("equipment_missing", "raised", 30), ("equipment_missing", "cleared", 40)]
    assert [(alarm["detail"], alarm["duration_s"]) for alarm in rig.read("alarms")] == [("0c0d", None), ("0c0d", 10)]


def test_nothing_goes_missing_while_the_truck_is_switched_off():
    rig = tagged_truck()
    rig.close(key=TRUCK)
    rig.wait(100)
    rig.open("a2", TRUCK)
    rig.wait(29)
    assert rig.edges() == []
    rig.wait(1)
    assert rig.edges() == [("equipment_missing", "raised", 130)] * 2
