"""A reply that comes late, from the device or through the workers, completes its own command and no other."""

from random import Random

import pytest

from fleetwire.simulator.frames import jt808, teltonika
from schemas import work
from tests.streams.rig import Rig
from tests.streams.test_processor import run_with_crashes

TRACKER = "teltonika:356307042441013"


@pytest.fixture
def rig():
    rig = Rig()
    rig.open(key=TRACKER)
    yield rig
    assert run_with_crashes(rig, Random(1), 1)[0] == set(rig.records)


def respond(rig, text, connection="a1", at=None):
    rig.frame(teltonika.text_frame(text.encode()), connection, TRACKER, at)


def last(rig, command_id):
    result = [each for each in rig.read("command-results") if each["command_id"] == command_id][-1]
    return result["status"], result["response"], result["cause"]


def abandon(rig, how, command_id="getinfo"):
    rig.command(command_id, key=TRACKER)
    if how == "cancelled":
        rig.command(command_id, key=TRACKER, cancel=True)
    else:
        rig.wait(60)
    assert rig.statuses(command_id) == ["queued", "sent", "failed"]


@pytest.mark.parametrize("late", ["RTC:2026", "Error"])
@pytest.mark.parametrize(("how", "pause"), [("cancelled", 50), ("timed out", 9)])
def test_the_response_to_an_abandoned_command_does_not_pass_for_the_next_one_s(rig, how, pause, late):
    abandon(rig, how)
    rig.command("getver", key=TRACKER)
    respond(rig, late)
    rig.wait(pause)
    respond(rig, "Ver:03")
    assert last(rig, "getver") == ("acknowledged", "Ver:03", None)


def test_each_abandoned_command_may_have_its_response(rig):
    abandon(rig, "cancelled")
    abandon(rig, "cancelled", "getgps")
    rig.command("getver", key=TRACKER)
    for text in ("RTC:2026", "GPS:1", "Ver:03"):
        respond(rig, text)
    assert last(rig, "getver") == ("acknowledged", "Ver:03", None)


def test_a_lone_response_stands_with_its_doubt_and_the_next_command_is_unaffected(rig):
    abandon(rig, "timed out")
    rig.command("getver", key=TRACKER)
    rig.command("getgps", key=TRACKER)
    respond(rig, "Ver:03")
    rig.wait(10)
    status, response, cause = last(rig, "getver")
    assert (status, response, "an earlier command went unanswered" in cause) == ("acknowledged", "Ver:03", True)
    respond(rig, "GPS:1")
    assert last(rig, "getgps") == ("acknowledged", "GPS:1", None)


@pytest.mark.parametrize("event", ["it came", "it never left", "new connection", "long ago"])
def test_no_response_is_owed_any_more(rig, event):
    abandon(rig, "cancelled")
    connection = "a2" if event == "new connection" else "a1"
    if event == "it came":
        respond(rig, "RTC:2026")
    elif event == "it never left":
        rig.item(TRACKER, undelivered=rig.read("replies")[0]["event_id"])
    elif event == "new connection":
        rig.open(connection, TRACKER)
    else:
        rig.wait(600)
    rig.command("getver", key=TRACKER)
    respond(rig, "Ver:03", connection)
    assert last(rig, "getver") == ("acknowledged", "Ver:03", None)


def workers_reach(rig, time):
    rig.append(work.pack_decoded({"jt808": time, "teltonika": time}))


def test_a_reply_that_lies_in_a_raw_topic_is_waited_for(rig):
    rig.open("a2")
    workers_reach(rig, began := rig.now)
    rig.command("getver", key=TRACKER)
    rig.command("hello")
    [message] = [jt808.parse(each["frames"][0]) for each in rig.read("replies") if each["command_id"] == "hello"]
    rig.wait(200)
    workers_reach(rig, began + 500)
    rig.wait(2)
    respond(rig, "Ver:03", at=began + 1000)
    rig.message(jt808.TERMINAL_REPLY, jt808.reply(message.serial, message.message_id), "a2", at=began + 1000)
    assert rig.statuses("getver") == rig.statuses("hello") == ["queued", "sent", "acknowledged"]


def test_the_wait_ends_when_the_workers_are_past_its_end_though_they_still_lag(rig):
    workers_reach(rig, began := rig.now)
    rig.command("getver", key=TRACKER)
    rig.wait(200)
    for reached, status in [(59_000, "sent"), (60_000, "failed")]:
        workers_reach(rig, began + reached)
        rig.wait(1)
        assert rig.statuses("getver")[-1] == status


def test_workers_that_keep_up_lengthen_no_wait(rig):
    rig.command("getver", key=TRACKER)
    for _ in range(30):
        workers_reach(rig, rig.now - 2500)
        rig.wait(2)
    assert rig.statuses("getver")[-1] == "failed"


def test_an_engine_resume_does_not_wait_for_the_workers(rig):
    workers_reach(rig, rig.now)
    rig.command("getver", key=TRACKER)
    rig.wait(200)
    rig.command("resume", "engine_resume", {}, key=TRACKER)
    rig.wait(1)
    assert rig.statuses("resume") == ["queued", "sent"]


def test_a_command_without_a_response_is_complete_only_once_it_has_left(rig):
    rig.command("cpureset", key=TRACKER)
    rig.wait(1)
    rig.close(key=TRACKER)
    rig.item(TRACKER, undelivered=rig.read("replies")[0]["event_id"])
    rig.open("a2", TRACKER)
    assert rig.statuses("cpureset") == ["queued", "sent", "sent"]
    seen = rig.now
    rig.wait(3)
    rig.item(TRACKER, connection="a2", answer={"token": rig.read("replies")[-1]["event_id"], "ok": True})
    assert (rig.statuses("cpureset")[-1], rig.state(TRACKER)["last_seen"]) == ("acknowledged", seen)
