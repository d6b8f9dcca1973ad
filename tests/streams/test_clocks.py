"""Devices whose clocks are ahead, behind, frozen or unset, and records that speak of different things."""

from itertools import permutations

import pytest

from fleetwire.simulator.frames import jt808, teltonika
from fleetwire.simulator.route import Fix
from streams import backlog
from tests.streams.drives import Step, band, send, wait_for
from tests.streams.rig import KEY, OVERSPEED, SOS, START, Rig, location

TRACKER, TRUCK = "teltonika:350000000000001", "firetruck:20010007"
HOUR = 3600


def record(rig, second, active=(), inactive=(), momentary=(), key=TRACKER, fix=True, name=None, **signals):
    protocol, _, device_id = key.partition(":")
    position = {"event_id": name or f"p{second}", "protocol": protocol, "device_id": device_id, "received_at": rig.now}
    position |= {"time": START + second * 1000, "time_valid": True, "fix_valid": fix, "latitude": 1, "longitude": 1}
    rig.item(key, reports=[[position, active, inactive, momentary]], signals=signals or None)


def crossings(rig):
    return [(each["kind"], (each["time"] - START) // 1000) for each in rig.read("geofence-events")]


@pytest.mark.parametrize("period", [2, 10, 60, 300, HOUR])
@pytest.mark.parametrize("clock", [0, -8 * HOUR, 300], ids=["right", "in another zone", "fast"])
@pytest.mark.parametrize("reconnects", [False, True])
def test_live_reports_wait_for_nothing_and_write_no_table(period, clock, reconnects):
    rig = Rig()
    rig.open("a0")
    for number in range(7):
        if reconnects:
            rig.open(f"a{number}")
        second = number * period + clock
        rig.message(jt808.LOCATION, location(second, OVERSPEED * (number == 6)), f"a{number * reconnects}")
        saved = rig.processor.checkpoint()
        if number in (4, 5):  # by now its rhythm and its clock are known
            assert rig.processor.devices[KEY].report_time == START + second * 1000
            assert (bool(saved.devices), list(saved.progress)) == (reconnects, ["progress"])
        if number == 6:
            assert rig.edges() == [("overspeed", "raised", second)]
        rig.wait(min(period, 10))
        rig.now += (period - min(period, 10)) * 1000


def test_packets_of_several_live_records_wait_for_nothing():
    rig = Rig()
    rig.report(0)
    for start in range(10, 400, 60):
        rig.wait(60)
        send(rig, [Step(second, frozenset(), 30) for second in range(start, start + 60, 10)], "a1")
        assert rig.processor.devices[KEY].report_time == START + (start + 50) * 1000


@pytest.mark.parametrize("fix", [False, True])
@pytest.mark.parametrize("first", [False, True], ids=["later", "at first"])
def test_one_reading_from_the_future_blinds_nothing(fix, first):
    rig = Rig(fences=[band("south")])
    rig.open()
    if not first:
        rig.report(0, latitude=29)
    rig.report(540, fix=fix, latitude=29)
    for second, latitude, alarm in [(10, 29, 0), (20, 31, 0), (30, 29, SOS)]:
        rig.wait(10)
        rig.report(second, alarm, latitude=latitude)
    state = rig.state()
    assert (crossings(rig), rig.edges()) == ([("enter", 20), ("exit", 30)], [("sos", "raised", 30)])
    assert (state["alarms"], state["position"]["time"]) == (["sos"], START + 30_000)


@pytest.mark.parametrize(("seconds", "fix"), [(1, False), (600, False), (600, True)])
@pytest.mark.parametrize("latched", [False, True])
def test_a_frozen_clock_hides_no_second_sos(seconds, fix, latched):
    rig = Rig(protocols={"jt808": {"latched_alarms": latched}})
    rig.open()
    for alarm in (0, SOS, 0, SOS, 0):
        rig.report(-HOUR, alarm, fix=fix)
        rig.wait(seconds)
    rig.wait(6)
    assert [edge[1] for edge in rig.edges()] == ["raised", "cleared"] * 2
    assert len({each["event_id"] for each in rig.read("alarms")}) == 4


def test_with_a_frozen_clock_a_resend_is_told_by_its_serial_number():
    rig = Rig(protocols={"jt808": {"latched_alarms": False}})
    quiet, pressed = (location(0, alarm, fix=False) for alarm in (0, SOS))
    for serial, body in [(1, quiet), (2, pressed), (1, quiet), (2, pressed), (3, pressed)]:
        rig.frame(jt808.frame(KEY[6:], jt808.LOCATION, serial, body))
        rig.wait(60)
    assert rig.edges() == [("sos", "raised", 60), ("sos", "cleared", 240), ("sos", "raised", 240)]


@pytest.mark.parametrize(("facts", "speed"), [({"speed_kmh": 0}, None), ({"ignition": False}, 0), ({}, None)])
def test_a_vehicle_without_a_fix_keeps_its_place_and_not_its_speed(facts, speed):
    rig = Rig()
    rig.report(0, latitude=31, speed_kmh=18)
    rig.report(1, fix=False, **{"latitude": 50, "speed_kmh": 18} | facts)
    position = rig.state()["position"]
    assert (position["latitude"], position["speed_kmh"]) == (31, speed)
    assert position["ignition"] == facts.get("ignition", True)


@pytest.mark.parametrize("pause", [0, 20], ids=["sorted", "late"])
@pytest.mark.parametrize("order", list(permutations(range(4))), ids=str)
def test_each_alarm_and_signal_follows_the_newest_record_that_speaks_of_it(order, pause):
    records = [
        (-400, {"active": ["power_cut"], "unplugged": True, "fuel": 9}),
        (-300, {"active": ["towing"], "fuel": 8}),
        (-200, {"inactive": ["power_cut"], "unplugged": False}),
        (-100, {"rpm": 800}),
    ]
    rig = Rig()
    for place in order:
        record(rig, records[place][0], **records[place][1])
        rig.wait(pause)
    rig.wait(6)
    state = rig.state(TRACKER)
    assert (state["alarms"], state["signals"]) == (["towing"], {"unplugged": False, "fuel": 8, "rpm": 800})
    assert sorted(edge[:3] for edge in rig.edges()) == [
        ("power_cut", "cleared", -200),
        ("power_cut", "raised", -400),
        ("towing", "raised", -300),
    ]


def test_a_signal_of_a_packet_s_older_record_does_not_pass_for_its_newest():
    rig = Rig()
    record(rig, 0, unplugged=False)
    rig.wait(5)
    record(rig, 5, rpm=1)
    rig.items[-1] |= {"offset": 9, "signals": {"unplugged": True, "rpm": 2}, "signal_times": {"unplugged": START - 9}}
    rig.items[-1]["reports"][0][0] |= {"event_id": "next", "time": START + 6000}
    rig.deliver(rig.items[-1:])
    assert rig.state(TRACKER)["signals"] == {"unplugged": False, "rpm": 2}


def test_sos_and_crash_never_wait_and_a_crash_s_trace_is_one_alarm():
    rig = Rig()
    record(rig, -300, momentary=["harsh_braking"])
    for second in (-200, -201, -195):
        record(rig, second, momentary=["crash"])
    record(rig, -400, momentary=["sos"])
    assert rig.edges() == [("crash", "raised", -200), ("sos", "raised", -400)]
    rig.wait(6)
    assert rig.edges()[2:] == [("harsh_braking", "raised", -300)]


def test_a_detail_makes_an_alarm_of_its_own():
    rig = Rig()
    record(rig, 0, active=["area_crossed=left 9"])
    record(rig, 1, active=["area_crossed=left 9", "area_crossed=entered 10"])
    assert rig.state(TRACKER)["alarms"] == ["area_crossed"]
    record(rig, 2, inactive=["area_crossed"])
    assert [(each["alarm"], each["state"], each["detail"]) for each in rig.read("alarms")] == [
        ("area_crossed", state, detail) for state in ("raised", "cleared") for detail in ("left 9", "entered 10")
    ]


def test_a_truck_s_stored_can_data_leaves_live_values_alone():
    rig = Rig()

    def can(level, **more):
        low = ["water_tank_low"]
        rig.item(TRUCK, reports=[[None, low * (level < 10), low * (level >= 10), []]], signals={"tank": level} | more)

    record(rig, 0, key=TRUCK)
    can(5)
    rig.wait(1)
    record(rig, -HOUR, key=TRUCK)
    can(100, pump_hours=7)
    record(rig, 1, key=TRUCK)
    can(4)
    rig.wait(6)
    state = rig.state(TRUCK)
    assert (state["signals"], state["alarms"]) == ({"tank": 4, "pump_hours": 7}, ["water_tank_low"])
    assert rig.edges() == [("water_tank_low", "raised", 0)]


def test_a_second_press_with_a_frozen_clock_and_no_serial_number_is_an_alarm():
    rig = Rig()
    rig.open(key=TRACKER)
    for second, pressed in [(0, 0), (60, 1), (62, 1), (660, 1)]:
        wait_for(rig, second)
        record(rig, 0, momentary=["sos"] * pressed, fix=False, name=f"p{pressed}")
    assert rig.edges() == [("sos", "raised", 60), ("sos", "raised", 660)]


def test_a_terminal_may_fall_back_to_the_time_of_its_last_fix_and_connect_for_each_report():
    rig = Rig()
    rig.open()
    rig.report(0)
    rig.report(5, fix=False)
    for number, alarm in enumerate((0, SOS, 0, SOS), 2):
        rig.wait(60)
        rig.open(f"a{number}")
        rig.message(jt808.LOCATION, location(0, alarm, fix=False), f"a{number}")
    assert rig.edges() == [("sos", "raised", 120), ("sos", "cleared", 180), ("sos", "raised", 240)]


@pytest.mark.parametrize("fix", [False, True])
def test_two_reports_of_one_second_that_are_resent_after_a_reconnection_are_no_frozen_clock(fix):
    rig = Rig()
    for connection in ("a1", "a2"):
        rig.open(connection)
        for alarm in (0, SOS):
            rig.message(jt808.LOCATION, location(0, alarm, fix=fix), connection)
        rig.wait(70)
    assert rig.edges() == [("sos", "raised", 0)]


@pytest.mark.parametrize("size", [1, 4])
def test_a_press_that_shares_its_second_with_a_quiet_report_is_one_alarm_newest_first_too(size):
    rig, pressed = Rig(), frozenset({"sos"})
    steps = [Step(-30, pressed, 30), Step(-50, pressed, 30), Step(-50, frozenset(), 30), Step(-60, frozenset(), 30)]
    for start in range(0, 4, size):
        send(rig, steps[start : start + size], "a1")
    rig.wait(6)
    assert [edge[1] for edge in rig.edges()] == ["raised"]


@pytest.mark.parametrize("stored_with_it", [False, True])
def test_a_reading_from_the_future_does_not_end_the_sos_of_a_backlog(stored_with_it):
    rig = Rig()
    rig.open()
    rig.report(0)
    future = Step(550, frozenset(), 30)
    steps = [Step(second, frozenset({"sos"} if second >= 100 else ()), 30) for second in range(20, 300, 20)]
    if not stored_with_it:
        send(rig, [future], "a1")
    rig.wait(300)
    send(rig, steps + [future] * stored_with_it, "a1")
    rig.report(300, SOS)
    rig.wait(6)
    assert (rig.edges(), rig.state()["last_report_time"]) == ([("sos", "raised", 100)], START + 300_000)


def test_a_slow_clock_is_not_blinded_by_a_reading_from_the_future():
    rig = Rig()
    for second, alarm in [(-300, 0), (-290, 0), (560, 0), (-270, SOS)]:
        rig.report(second, alarm)
        rig.wait(10)
    assert (rig.edges(), rig.state()["alarms"]) == ([("sos", "raised", -270)], ["sos"])


def test_a_clock_that_is_set_back_is_followed_and_one_late_report_is_not():
    rig, shown = Rig(), []
    rig.report(0)
    for second in (10, 20, 30, 40):
        rig.wait(10)
        rig.report(second - HOUR, SOS * (second == 40))
        shown.append((rig.processor.devices[KEY].position.time - START) // 1000)
    assert (shown, rig.edges()) == ([0, 0, 30 - HOUR, 40 - HOUR], [("sos", "raised", 40 - HOUR)])


def test_stored_records_without_a_date_do_not_end_a_live_sos():
    rig, unset = Rig(), -26 * 365 * 24 * HOUR
    rig.open()
    rig.report(0, SOS)
    send(rig, [Step(unset + second, frozenset(), 30) for second in (0, 10)], "a1")
    assert rig.edges() == [("sos", "raised", 0)]


def test_a_record_without_a_date_ends_no_alarm_that_a_dated_one_of_its_frame_holds():
    rig, unset = Rig(), -26 * 365 * 24 * HOUR
    rig.report(0, SOS)
    rig.wait(10)
    rig.open()
    send(rig, [Step(unset, frozenset(), 30), Step(10, frozenset({"sos"}), 30)], "a1")
    assert (rig.edges(), rig.state()["alarms"]) == ([("sos", "raised", 0)], ["sos"])


@pytest.mark.parametrize(("clock", "fix"), [(HOUR, True), (-22 * 365 * 24 * HOUR, True), (0, False)])
@pytest.mark.parametrize(("speed", "status"), [(90, "failed"), (0, "sent")])
def test_a_wrong_date_or_a_lost_fix_does_not_let_a_moving_vehicle_be_stopped(clock, fix, speed, status):
    rig = Rig()
    rig.open()
    rig.report(0, speed_kmh=0)
    for second, kmh in [(10, 90), (20, speed)]:
        rig.wait(10)
        rig.report(second + clock, fix=fix, speed_kmh=kmh, ignition=bool(kmh))
    rig.command("stop", "engine_stop", {})
    assert rig.statuses("stop")[-1] == status


@pytest.mark.parametrize("period", [60, 300])
def test_records_that_wait_for_the_tracker_s_send_period_are_live(period):
    rig, waited = Rig(), []
    for second in range(0, 20 * period, period):
        wait_for(rig, (second // 120 + 1) * 120 if period > 120 else second + second % 37)
        record(rig, second)
        waited.append(TRACKER in rig.processor._turn.backlogs.by_key)
    assert not any(waited[4:])


def test_a_backlog_that_never_pauses_is_held_no_longer_than_the_limit():
    rig = Rig(backlog_max_wait=10)
    for number in range(10):
        assert rig.edges() == []
        rig.report(-HOUR + 60 * number, OVERSPEED)
        rig.wait(1)
    assert rig.edges() == [("overspeed", "raised", -HOUR)]


@pytest.mark.parametrize("limit", ["MAX_DEVICE_REPORTS", "MAX_PARTITION_REPORTS"])
def test_a_backlog_past_a_limit_is_applied_at_once_and_leaves_nothing_in_the_table(limit, monkeypatch):
    monkeypatch.setattr(backlog, limit, 3)
    rig, table = Rig(), {}
    for number in range(3):
        rig.processor.save(table)
        assert (rig.edges(), len([key for key in table if key.startswith("held/")])) == ([], number)
        rig.report(-HOUR + 60 * number, OVERSPEED)
    rig.processor.save(table)
    assert (len(rig.edges()), sorted(table)) == (1, [f"device/{KEY}", "progress"])


@pytest.mark.parametrize("reconnects", [False, True])
@pytest.mark.parametrize("key", [KEY, TRACKER])
def test_a_receiver_that_hangs_on_a_valid_fix_hides_no_second_sos(key, reconnects):
    rig = Rig()
    for number, pressed in enumerate([0, 0, 1, 0, 0, 1, 0]):
        connection = f"a{number * reconnects}"
        if reconnects or not number:
            rig.open(connection, key)
        if key == KEY:
            rig.message(jt808.LOCATION, location(0, pressed), connection)
        else:
            rig.frame(teltonika.tcp_frame([Fix(START, alarm=bool(pressed))]), connection, key)
        rig.wait(20)
    expected = [("sos", "raised", 40), ("sos", "cleared", 60), ("sos", "raised", 100), ("sos", "cleared", 120)]
    assert rig.edges() == (expected if key == KEY else expected[::2])
