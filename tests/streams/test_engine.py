import pytest

from decoders.registry import PROTOCOLS
from fleetwire.simulator.frames import jt808, teltonika
from fleetwire.simulator.route import Fix
from schemas import work
from schemas.work import Position
from streams.motion import refusal_to_stop
from tests.streams.rig import KEY, START, Rig, location

TRACKER = "teltonika:356307042441013"
STOP, RESUME = (0x8105, b"\xf0"), (0x8105, b"\xf1")


@pytest.fixture
def rig():
    rig = Rig()
    rig.open()
    drive(rig, 0)
    return rig


@pytest.fixture
def tracker():
    rig = Rig()
    rig.open(key=TRACKER)
    rig.frame(teltonika.tcp_frame([Fix(START, speed_kmh=0)]), key=TRACKER)
    rig.command("stop", "engine_stop", {}, TRACKER)
    return rig


def drive(rig, speed, ago=0, **facts):
    rig.report((rig.now - START) // 1000 - ago, speed_kmh=speed, **facts)


def sent(rig):
    return [(message.message_id, message.body) for message in rig.sent()]


def acknowledge(rig):
    last = rig.sent()[-1]
    rig.message(jt808.TERMINAL_REPLY, jt808.reply(last.serial, last.message_id))


def outcome(rig, command_id):
    last = [each for each in rig.read("command-results") if each["command_id"] == command_id][-1]
    return f"{last['status']}: {last['cause']}"


def reconnect_with_a_stop(rig):
    rig.close()
    rig.wait(3)
    rig.command("stop", "engine_stop", {})
    rig.open()


@pytest.mark.parametrize(
    ("protocol", "speed", "fixed_ago", "reported_ago", "signals", "moves"),
    [
        ("teltonika", 5, 0, 0, {"movement": True}, False),
        ("teltonika", 6, 0, 0, {"movement": False}, True),
        ("teltonika", 80, 300, 300, {}, True),
        ("teltonika", 80, 3600, 3600, {"movement": True}, False),
        ("jt808", 80, 8 * 3600, 8 * 3600, {}, True),
        ("teltonika", None, 600, 0, {}, True),
        ("teltonika", None, 600, 0, {"ignition": False}, False),
        ("teltonika", None, 600, 0, {"movement": False}, False),
        ("teltonika", None, 7200, 0, {}, False),
        ("teltonika", 0, 7200, 0, {"movement": True}, True),
        ("teltonika", 0, 600, 0, {}, False),
    ],
)
def test_what_counts_as_moving(protocol, speed, fixed_ago, reported_ago, signals, moves):
    position = Position("p", protocol, "1", START, START - fixed_ago * 1000, speed_kmh=speed, fix_valid=True)
    assert bool(refusal_to_stop(position, signals, START - reported_ago * 1000, START)) == moves


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({}, [STOP, RESUME]),
        ({"engine_stop": "0x64", "engine_resume": "101"}, [(0x8105, b"\x64"), (0x8105, b"\x65")]),
        ({"engine_stop": "8500:01", "engine_resume": "0x8500:00"}, [(0x8500, b"\1"), (0x8500, b"\0")]),
    ],
)
def test_a_terminal_gets_its_vendors_codes(rig, options, wanted):
    rig.directory.set_device(KEY, {"options": options})
    for name in ("engine_stop", "engine_resume"):
        rig.command(name, name, {})
        acknowledge(rig)
        assert rig.statuses(name) == ["queued", "sent", "acknowledged"]
    assert sent(rig) == wanted


@pytest.mark.parametrize(
    ("protocol", "options", "cause"),
    [
        ("jt808", {"engine_stop": "0x64"}, "together"),
        ("jt808", {"engine_stop": "5", "engine_resume": "101"}, "reset"),
        ("jt808", {"engine_stop": "256", "engine_resume": "101"}, "such as 0x64"),
        ("teltonika", {"engine_stop": "setdigout 0"}, "must differ"),
        ("teltonika", {"engine_resume": "setdigout ?0"}, "together"),
    ],
)
def test_dangerous_codes_are_refused(protocol, options, cause):
    with pytest.raises(ValueError, match=cause):
        PROTOCOLS[protocol].options(**options)


def test_a_stop_is_sent_once_whatever_becomes_of_the_connection(rig):
    rig.command("stop", "engine_stop", {})
    rig.close()
    rig.open("a2")
    rig.wait(130)
    assert (sent(rig), outcome(rig, "stop")) == ([STOP], "failed: no reply after 1 attempt")


def test_only_a_stop_without_an_expiry_lasts_two_minutes():
    rig = Rig()
    rig.command("brief", "engine_stop", {})
    rig.command("long", "engine_stop", {}, expires_at=START + 600_000)
    rig.wait(119)
    assert rig.statuses("brief") == ["queued"]
    rig.wait(1)
    assert (rig.statuses("brief"), rig.statuses("long")) == (["queued", "expired"], ["queued"])


@pytest.mark.parametrize("transport", [None, "sms"])
def test_a_moving_vehicle_is_stopped_only_by_force(rig, transport):
    rig.directory.set_device(KEY, {"phone": "+8613900000001"})
    rig.wait(1)
    drive(rig, 80)
    rig.command("stop", "engine_stop", {}, transport=transport)
    rig.command("vague", "engine_stop", {"force": "yes"}, transport=transport)
    assert (rig.statuses("stop"), rig.statuses("vague"), sent(rig)) == (["failed"], ["failed"], [])
    assert "80 km/h" in outcome(rig, "stop")
    rig.command("forced", "engine_stop", {"force": True}, transport=transport)
    assert sent(rig) == [STOP]


def test_a_vehicle_that_loses_its_fix_at_speed_still_moves(rig):
    for fix in (True, False):
        rig.wait(1)
        drive(rig, 80, fix=fix)
    rig.command("stop", "engine_stop", {})
    assert "lost its fix" in outcome(rig, "stop")


def test_a_stop_is_judged_again_when_its_turn_comes(rig):
    rig.command("first")
    rig.command("stop", "engine_stop", {})
    rig.wait(1)
    drive(rig, 50)
    acknowledge(rig)
    assert (rig.statuses("stop"), len(sent(rig))) == (["queued", "failed"], 1)


@pytest.mark.parametrize(("speed", "status"), [(0, "sent"), (110, "failed")])
def test_a_queued_stop_waits_for_the_current_report_behind_a_backlog(rig, speed, status):
    rig.wait(200)
    reconnect_with_a_stop(rig)
    for ago in (150, 140, 130):
        rig.wait(6)
        drive(rig, 0, ago)
    assert rig.statuses("stop") == ["queued"]
    drive(rig, speed)
    rig.wait(1)
    assert rig.statuses("stop") == ["queued", status]


@pytest.mark.parametrize(("last_speed", "seconds"), [(0, 10), (80, 60)])
def test_a_device_that_reports_nothing_gets_its_stop_in_the_end(rig, last_speed, seconds):
    rig.wait(1)
    drive(rig, last_speed)
    rig.wait(400)
    reconnect_with_a_stop(rig)
    rig.wait(seconds - 1)
    assert sent(rig) == []
    rig.wait(1)
    assert sent(rig) == [STOP]


def test_a_resume_withdraws_a_waiting_stop_and_soon_follows_a_sent_one(rig):
    rig.command("sent", "engine_stop", {})
    rig.command("waiting", "engine_stop", {})
    rig.command("resume", "engine_resume", {})
    assert outcome(rig, "waiting") == "failed: withdrawn by the later engine_resume resume"
    rig.wait(10)
    assert sent(rig) == [STOP, RESUME]


def test_the_later_wish_wins_across_sms_and_the_connection(rig):
    rig.directory.set_device(KEY, {"phone": "+8613900000001"})
    rig.close()
    rig.command("old", "engine_resume", {})
    rig.command("stop", "engine_stop", {}, transport="sms")
    rig.open("a2")
    assert outcome(rig, "old") == "failed: withdrawn by the later engine_stop stop"
    rig.command("resume", "engine_resume", {})
    rig.wait(10)
    by_sms = [jt808.parse(each["frames"][0]).body for each in rig.read("replies") if each["transport"] == "sms"]
    assert (by_sms, rig.statuses("resume")[:2]) == ([b"\xf0", b"\xf1"], ["queued", "sent"])


@pytest.mark.parametrize(
    ("response", "status"),
    [
        ("DOUT1:1 Timeout:INFINITY", "acknowledged"),
        ("DOUT1:ON Timeout:INFINITY", "acknowledged"),
        ("DOUT1:Already set to 1", "acknowledged"),
        ("DOUT1:0 Timeout:INFINITY", "failed"),
        ("DOUT1:OFF Timeout:INFINITY", "failed"),
        ("DOUT1 Is disabled from CFG", "failed"),
    ],
)
def test_a_trackers_response_decides(tracker, response, status):
    assert tracker.read("replies")[0]["frames"] == [teltonika.envelope(b"\x0c\1\5\0\0\0\x0bsetdigout 1\1")]
    tracker.frame(teltonika.text_frame(response.encode()), key=TRACKER)
    assert tracker.statuses("stop")[-1] == status


def test_a_held_stop_is_withdrawn_when_the_vehicle_drives_off(tracker):
    tracker.wait(1)
    tracker.frame(teltonika.tcp_frame([Fix(tracker.now, speed_kmh=30)]), key=TRACKER)
    attempt, withdrawal = tracker.read("replies")
    assert (withdrawal["action"], withdrawal["command_id"]) == ("withdraw", "stop")
    tracker.item(TRACKER, undelivered=attempt["event_id"])
    assert outcome(tracker, "stop").startswith("failed: the vehicle is moving")
    assert len(tracker.read("replies")) == 2


def test_a_stop_by_sms_has_the_login_and_the_devices_own_command():
    rig = Rig()
    options = {"sms_login": "a", "sms_password": "b", "engine_stop": "setdigout ?1", "engine_resume": "setdigout ?0"}
    rig.directory.set_device(TRACKER, {"phone": "+37060000000", "options": options})
    rig.command("stop", "engine_stop", {}, TRACKER, transport="sms")
    assert rig.read("replies")[0]["frames"] == [b"a b setdigout ?1"]


@pytest.mark.parametrize("moves", [False, True])
@pytest.mark.parametrize("taken_back", [False, True], ids=["behind a backlog", "taken back"])
@pytest.mark.parametrize("key", [KEY, TRACKER])
def test_a_held_report_without_a_fix_says_whether_the_vehicle_moves(key, taken_back, moves):
    rig = Rig(frontend_timeout=3600)
    rig.open(key=key)

    def report(second, speed=0, fix=True):
        if key == KEY and second == 10:
            body = location(second, speed_kmh=speed)
            rig.message(jt808.BATCH, b"\0\1\1" + len(body).to_bytes(2) + body)
        elif key == KEY:
            rig.report(second, fix=fix, speed_kmh=speed)
        else:  # it sends no speed without a fix, only its movement sensor
            data = bytearray(teltonika.avl_data([Fix(START + second * 1000, speed_kmh=speed, located=fix)]))
            data[24:26] = bytes(2)
            rig.frame(teltonika.envelope(bytes(data)), key=key)

    report(0)
    rig.wait(2000)
    steps = [(2000, 30 * moves, False), (10,)]
    for step in steps if taken_back else steps[::-1]:
        report(*step)
    rig.command("stop", "engine_stop", {}, key)
    assert rig.statuses("stop") == (["failed"] if moves else ["queued", "sent"])


@pytest.mark.parametrize(("speed", "messages"), [(0, [STOP]), (80, [])])
def test_a_stop_waits_for_the_reports_that_the_workers_have_yet_to_decode(rig, speed, messages):
    rig.append(work.pack_decoded({"jt808": rig.now}))
    rig.wait(20)
    rig.command("stop", "engine_stop", {})
    rig.wait(5)
    assert rig.statuses("stop") == ["queued"]
    rig.report(15, speed_kmh=speed)
    rig.append(work.pack_decoded({"jt808": rig.now}))
    rig.wait(1)
    assert sent(rig) == messages
    assert ("the vehicle is moving" in outcome(rig, "stop")) == bool(speed)


def test_a_forced_stop_does_not_wait_for_the_workers(rig):
    rig.append(work.pack_decoded({"jt808": rig.now}))
    rig.wait(20)
    rig.command("stop", "engine_stop", {"force": True})
    assert sent(rig) == [STOP]
