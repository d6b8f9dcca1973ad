import orjson
import pytest

from decoders.protocol import Outbound
from decoders.registry import PROTOCOLS
from fleetwire.simulator.frames import jt808, teltonika
from schemas import work
from streams import commands
from tests.streams.rig import KEY, START, Rig
from tests.streams.terminal import TEXT

TRACKER = "teltonika:356307042441013"
TRUCK = "firetruck:20010007"


@pytest.fixture
def rig():
    rig = Rig()
    rig.open()
    return rig


def reply(rig, result=0, connection="a1"):
    last = rig.sent()[-1]
    rig.message(jt808.TERMINAL_REPLY, jt808.reply(last.serial, last.message_id, result), connection)


def texts(rig):
    return [message.body[1:].decode() for message in rig.sent()]


def last_result(rig):
    return rig.read("command-results")[-1]


def test_a_command_goes_to_the_connection_and_is_acknowledged(rig):
    rig.command("hello", source="dispatch")
    (sent,) = rig.read("replies")
    assert (sent["frontend"], sent["connection"], sent["expires_at"]) == ("a", "a1", START + 10_000)
    assert (rig.sent()[0].message_id, texts(rig)) == (TEXT, ["hello"])
    reply(rig)
    assert [(each["status"], each["step"], each["source"]) for each in rig.read("command-results")] == [
        ("queued", 1, "dispatch"),
        ("sent", 2, "dispatch"),
        ("acknowledged", 3, "dispatch"),
    ]


def test_a_refusal_fails_it_and_a_reply_to_something_else_does_not(rig):
    rig.command("hello")
    rig.message(jt808.TERMINAL_REPLY, jt808.reply(rig.sent()[0].serial + 1, TEXT))
    assert rig.statuses("hello") == ["queued", "sent"]
    reply(rig, result=3)
    assert rig.statuses("hello")[-1] == "failed"


def ask_for_packets(rig, body):
    rig.message(0x0005, bytes.fromhex(body))
    return rig.read("replies")


def test_the_packets_that_a_terminal_misses_are_sent_again(rig):
    rig.command("long", "raw", {"message_id": 0x8F00, "data": "ab" * 3000})
    rig.wait(9)
    whole, again = ask_for_packets(rig, "8000 03 0003 0001 0009")
    assert (len(whole["frames"]), again["frames"]) == (3, whole["frames"][::2])
    rig.wait(9)
    rig.message(jt808.TERMINAL_REPLY, jt808.reply(0x8002, 0x8F00))
    assert rig.statuses("long") == ["queued", "sent", "acknowledged"]


def test_a_request_for_packets_that_can_no_longer_be_written_fails_the_command(rig):
    rig.directory.set_device(KEY, {"options": {"dialect": "bsj"}})
    rig.command("long", "text_command", {"text": "停" * 900})
    rig.directory.set_device(KEY, {"options": {}})
    assert len(ask_for_packets(rig, "8000 01 0001")) == 1
    assert rig.statuses("long") == ["queued", "sent", "failed"]


def test_requests_for_packets_are_limited_and_must_name_the_command(rig):
    rig.command("long", "raw", {"message_id": 0x8F00, "data": "ab" * 3000})
    for body in ("8001 01 0001", "8000 00", "8000 01 0004"):
        assert len(ask_for_packets(rig, body)) == 1
    for _ in range(20):
        replies = ask_for_packets(rig, "8000 01 0002")
    assert len(replies) == len({each["event_id"] for each in replies}) == 1 + 16
    assert rig.statuses("long") == ["queued", "sent"]


def test_a_query_waits_past_the_general_reply_for_the_specific_one(rig):
    rig.command("ask", "query_parameters", {})
    reply(rig)
    rig.wait(9)
    rig.message(jt808.PARAMETERS, jt808.parameters(rig.sent()[0].serial, {1: 45}))
    assert rig.statuses("ask") == ["queued", "sent", "acknowledged"]
    assert orjson.loads(last_result(rig)["response"])["heartbeat_interval_s"] == 45


def test_a_general_reply_ends_the_retries_of_a_query(rig):
    rig.command("ask", "query_parameters", {})
    reply(rig)
    rig.wait(40)
    assert rig.statuses("ask") == ["queued", "sent", "acknowledged"]


def test_retries_follow_the_formula_and_keep_the_serial(rig):
    rig.command("hello")
    rig.wait(340)
    seconds = [(each["status"], (each["time"] - START) // 1000) for each in rig.read("command-results")]
    # Waits of 10, 10 x 2, 20 x 3 and 60 x 4 seconds.
    assert seconds == [("queued", 0), ("sent", 0), ("sent", 10), ("sent", 30), ("sent", 90), ("failed", 330)]
    assert len(set(rig.sent())) == 1
    assert len({each["event_id"] for each in rig.read("replies")}) == 4


def test_commands_wait_in_order_for_an_offline_device_and_reach_its_new_front_end(rig):
    rig.close()
    for name in ("one", "two", "three"):
        rig.command(name)
    rig.command("two", cancel=True)
    rig.wait(30)
    rig.open("b1")
    assert texts(rig) == ["one"]
    reply(rig, connection="b1")
    assert texts(rig) == ["one", "three"]
    assert rig.sent()[1].serial == rig.sent()[0].serial + 1
    assert {each["frontend"] for each in rig.read("replies")} == {"b"}
    assert rig.statuses("two") == ["queued", "failed"]


def test_a_repeated_id_is_not_executed_again(rig):
    rig.command("once")
    rig.command("once")
    reply(rig)
    rig.command("once", args={"text": "other"})
    assert (texts(rig), rig.statuses("once")) == (["once"], ["queued", "sent", "acknowledged"])


def test_expiry_counts_real_time_even_across_an_outage(rig):
    rig.close()
    rig.command("late", expires_at=START - 1)
    rig.command("soon", expires_at=START + 60_000)
    rig.now += 120_000
    rig.open("a2")
    rig.append(work.pack_tick(rig.now))
    assert (rig.statuses("late"), rig.statuses("soon"), rig.sent()) == (["expired"], ["queued", "expired"], [])


def test_no_attempt_outlives_the_expiry(rig):
    rig.command("hello", expires_at=START + 15_000)
    rig.wait(30)
    assert [each["expires_at"] - START for each in rig.read("replies")] == [10_000, 15_000]
    assert rig.statuses("hello") == ["queued", "sent", "sent", "expired"]


def test_an_unanswered_command_is_sent_again_as_soon_as_the_device_is_back(rig):
    rig.command("hello")
    rig.wait(2)
    rig.open("b1")
    assert [each["connection"] for each in rig.read("replies") if each["frames"]] == ["a1", "b1"]


def test_sms_needs_a_phone_and_does_not_wait_for_the_connection(rig):
    rig.close()
    rig.command("waits")
    rig.command("nowhere", transport="sms")
    assert "no phone number" in last_result(rig)["cause"]
    rig.directory.set_device(KEY, {"phone": "+8613900000001"})
    rig.command("sms", transport="sms")
    (sent,) = rig.read("replies")
    assert (sent["transport"], sent["phone"], sent["frontend"]) == ("sms", "+8613900000001", "")
    reply(rig, connection="")
    assert (rig.statuses("sms")[-1], rig.statuses("waits")) == ("acknowledged", ["queued"])


def test_an_alarm_can_be_confirmed_both_ways(rig):
    rig.command("a", "general_reply", {"reply_serial": 9, "reply_id": 0x0200, "result": "alarm_handled"})
    rig.command("b", "confirm_alarm", {"alarms": ["sos"], "alarm_serial": 9})
    assert [(each.message_id, each.body.hex()) for each in rig.sent()] == [
        (0x8001, "0009020004"),
        (0x8203, "000900000001"),
    ]
    assert rig.statuses("a") == ["queued", "sent", "acknowledged"]


def test_a_tracker_answers_one_command_at_a_time():
    rig = Rig()
    rig.open(key=TRACKER)
    rig.command("getinfo", key=TRACKER)
    rig.command("getver", key=TRACKER)
    assert [each["frames"] for each in rig.read("replies")] == [
        [bytes.fromhex("000000000000000f0c010500000007676574696e666f0100004312")]
    ]
    rig.frame(teltonika.text_frame(b"RTC:2026"), key=TRACKER)
    assert rig.read("command-results")[3]["response"] == "RTC:2026"
    assert (rig.statuses("getinfo")[-1], rig.statuses("getver")[-1]) == ("acknowledged", "sent")


def test_an_attempt_on_a_connection_that_had_already_ended_does_not_count():
    rig = Rig()
    rig.open(key=TRACKER)
    rig.wait(1)
    rig.command("getinfo", key=TRACKER)
    rig.close(key=TRACKER, at=rig.now - 20)
    rig.wait(200)
    rig.open("b1", TRACKER)
    assert [each["connection"] for each in rig.read("replies")] == ["a1", "b1"]


@pytest.fixture
def paused():
    """A query went to a front-end that is paused, and has been given up for dead. Another command waits behind it."""
    rig = Rig()
    rig.open(key=TRACKER)
    rig.frontends.remove("a")
    rig.wait(10)
    rig.command("getinfo", key=TRACKER)
    rig.command("setdigout 1", key=TRACKER)
    rig.wait(25)
    assert [edge[1] for edge in rig.edges("offline")] == ["raised"]
    rig.wait(1)
    return rig


def test_a_query_is_not_repeated_on_a_connection_that_lives_after_all(paused):
    paused.open(key=TRACKER)
    assert len(paused.read("replies")) == 1
    paused.frame(teltonika.text_frame(b"RTC:2026"), key=TRACKER)
    assert paused.statuses("getinfo") == ["queued", "sent", "acknowledged"]
    assert paused.statuses("setdigout 1") == ["queued", "sent"]


@pytest.mark.parametrize("back_first", [True, False])
def test_it_is_repeated_there_if_the_front_end_reports_that_it_never_left(paused, back_first):
    if back_first:
        paused.open(key=TRACKER)
    paused.item(TRACKER, undelivered=paused.read("replies")[0]["event_id"])
    paused.open(key=TRACKER)
    assert [each["command_id"] for each in paused.read("replies")] == ["getinfo", "getinfo"]
    paused.wait(61)
    assert paused.statuses("getinfo") == ["queued", "sent", "sent", "failed"]


def test_the_reply_to_a_void_attempt_does_not_leave_the_next_ones_to_another_command(paused):
    paused.open("b1", TRACKER)
    paused.frame(teltonika.text_frame(b"over the old link"), "a1", TRACKER, at=paused.now - 20_000)
    paused.frame(teltonika.text_frame(b"over the new link"), "b1", TRACKER)
    responses = {each["command_id"]: each["response"] for each in paused.read("command-results")}
    assert responses == {"getinfo": "over the new link", "setdigout 1": None}


def test_attempts_that_do_not_count_do_not_lengthen_the_wait(rig):
    rig.command("hello")
    for _ in range(3):
        rig.item(KEY, undelivered=rig.read("replies")[-1]["event_id"])
    rig.wait(11)
    sent = [each["time"] for each in rig.read("command-results") if each["status"] == "sent"]
    waits = [each["expires_at"] - time for each, time in zip(rig.read("replies"), sent, strict=True)]
    assert waits == [10_000, 10_000, 10_000, 10_000, 20_000]


def test_a_status_is_never_dated_before_the_one_it_follows():
    rig = Rig()
    rig.now += 3000
    rig.command("hello")
    rig.now -= 2000
    rig.open()
    results = [(each["status"], each["time"]) for each in rig.read("command-results")]
    assert results == [("queued", START + 3000), ("sent", START + 3000)]


@pytest.mark.parametrize("vouched", [True, False])
def test_what_must_not_be_repeated_is_sent_again_only_if_the_front_end_vouches_that_it_never_left(vouched):
    rig = Rig()
    rig.open(key=TRACKER)
    rig.command("setdigout 1", key=TRACKER)
    rig.close(key=TRACKER)
    for reply_id in ["another"] + [rig.read("replies")[0]["event_id"]] * 2 * vouched:
        rig.item(TRACKER, undelivered=reply_id)
    rig.open("b1", TRACKER)
    rig.wait(200)
    assert [each["connection"] for each in rig.read("replies")] == ["a1", "b1"][: 1 + vouched]
    assert rig.statuses("setdigout 1")[-1] == "failed"


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"type": "dance"}, "has no command 'dance'"),
        ({"args": {"txt": "x"}}, "text: Field required"),
        ({"key": TRUCK, "type": "configure", "transport": "sms"}, "not spoken over sms"),
    ],
)
def test_a_bad_command_fails_with_the_cause(rig, fields, cause):
    rig.command("bad", **fields)
    assert rig.statuses("bad") == ["failed"]
    assert cause in last_result(rig)["cause"]


def test_an_unknown_device_is_refused_under_the_registered_policy():
    rig = Rig(policy="registered")
    rig.command("hello")
    assert "not in the registry" in last_result(rig)["cause"]
    assert rig.state() is None


def test_the_queue_has_a_limit():
    rig = Rig()
    for number in range(commands.MAX_QUEUED + 1):
        rig.command(str(number))
    assert [each["status"] for each in rig.read("command-results")] == ["queued"] * commands.MAX_QUEUED + ["failed"]


@pytest.fixture
def transmitter(rig, monkeypatch):
    """Commands that must go out now or never, and at most once."""

    def encode(command_type, args, target):
        return Outbound([], [target.command_id], retries=3, repeatable=False, queue_offline=False)

    monkeypatch.setattr(PROTOCOLS["jt808"], "encode_command", encode)
    return rig


def test_a_transmission_is_never_retried_and_an_abort_overtakes_it(transmitter):
    transmitter.command("fax")
    transmitter.command("abort")
    transmitter.item(KEY, answer={"token": "abort", "ok": True, "response": "{}"})
    transmitter.wait(200)
    sent = transmitter.read("replies")
    assert [each["command_args"] for each in sent] == ['{"text":"fax"}', '{"text":"abort"}']
    assert (transmitter.statuses("fax")[-1], transmitter.statuses("abort")[-1]) == ("failed", "acknowledged")


def test_a_transmission_that_waited_out_an_outage_is_not_sent(transmitter):
    transmitter.command("stale", created_at=transmitter.now - 3_600_000)
    assert (transmitter.statuses("stale")[-1], transmitter.read("replies")) == ("expired", [])


def test_a_transmission_fails_at_once_when_its_radio_is_away(transmitter):
    transmitter.command("under way")
    transmitter.close()
    transmitter.command("next")
    transmitter.open("a2")
    assert (transmitter.statuses("under way")[-1], transmitter.statuses("next")[-1]) == ("failed", "failed")
    assert len(transmitter.read("replies")) == 1
