"""Asking dashcams for their alarms' files, and tying the files to the alarms."""

from dataclasses import replace

import orjson
import pytest

from decoders.jt808.attachments import numbers
from fleetwire.simulator.frames import dashcam, jt808
from fleetwire.simulator.route import Fix
from schemas.raw import Kind, Origin
from streams.processor import Processor
from tests.streams.rig import KEY, START, Rig
from tests.streams.terminal import PHONE

SECRET = "sixteen or more characters"
SERVER = {"attachment_server": "files.example:5016"}


def alarm(second, files=2, wide=False):
    fix = Fix(START + second * 1000)
    return replace(fix, label=dashcam.label(PHONE, jt808.bcd_time(fix), 0, files, wide))


def connected(traits=SERVER, **settings):
    rig = Rig(attachment_secret=SECRET, **settings)
    rig.open(traits=traits)
    return rig


def requests(rig):
    return [dashcam.read_request(each.body) for each in rig.sent() if each.message_id == dashcam.REQUEST]


def file_of(rig, request):
    reference = numbers.verify(request.number.decode(), KEY, SECRET).reference
    manifest = {"file_id": "f", "reference": reference, "name": "a.jpg", "kind": "photo", "size": 1}
    note = orjson.dumps({"attachment": manifest | {"partition": 0, "offsets": [0]}})
    rig.raw(KEY, note, Origin(Kind.OUTCOME, "b", "b7"))
    (file,) = rig.processor.take_attachments()
    return file.media


@pytest.mark.parametrize("wide", [False, True])
def test_an_alarm_with_files_gets_one_request_with_its_exact_label(wide):
    rig, fix = connected(), alarm(0, wide=wide)
    fix = replace(fix, label=fix.label[:-1] + b"\x5a")  # a spare byte that is not zero
    for _ in range(2):
        rig.message(jt808.LOCATION, jt808.location(fix))
    (sent,) = rig.sent()
    number = sent.body[-48:-16]
    assert sent.body == b"\x0dfiles.example\x13\x98\0\0" + fix.label + number + bytes(16)
    assert number.isalnum()


def test_a_request_is_repeated_until_it_is_answered_and_holds_up_no_command():
    rig = connected()
    rig.message(jt808.LOCATION, jt808.location(alarm(0)))
    rig.command("hello")
    assert rig.statuses("hello")[-1] == "sent"
    first = rig.sent()[0]
    rig.wait(11)
    assert len(requests(rig)) == 2 and len(set(requests(rig))) == 1
    rig.message(jt808.TERMINAL_REPLY, jt808.reply(first.serial, dashcam.REQUEST))
    rig.wait(100)
    rig.open("a2", traits=SERVER)
    assert len(requests(rig)) == 2


def test_an_unanswered_request_outlasts_a_restart_and_goes_to_the_next_connection():
    rig = connected()
    rig.message(jt808.LOCATION, jt808.location(alarm(0)))
    rig.wait(200)
    assert len(requests(rig)) == 4
    rig.close()
    table = {}
    rig.processor.save(table)
    rig.processor = Processor(rig.services())
    rig.processor.restore(table)
    rig.open("b1", traits={"attachment_server": "2001:db8::1:7000"})
    assert requests(rig)[4:] == [requests(rig)[0]._replace(host="2001:db8::1", port=7000)]


def test_files_of_a_backlog_name_the_alarms_that_it_raises_later():
    rig = connected()
    rig.report(0)
    rig.message(jt808.BATCH, jt808.batch([alarm(-100), alarm(-200)]))
    files = [file_of(rig, request) for request in requests(rig)]
    assert rig.edges() == []
    rig.wait(10)
    raised = {each["time"]: each["event_id"] for each in rig.read("alarms")}
    assert {each["time"]: each["alarm_id"] for each in files} == raised and len(raised) == 2
    assert {(each["trigger"], each["latitude"]) for each in files} == {("driver_drowsy", 32.0603)}
    assert rig.state()["online"] and len(requests(rig)) == 2


def test_files_that_come_with_an_alarms_end_belong_to_its_start():
    rig = connected()
    start, end = bytearray(jt808.location(alarm(0, files=0))), bytearray(jt808.location(alarm(3)))
    start[-43], end[-43] = 1, 2
    rig.message(jt808.LOCATION, bytes(start))
    rig.wait(3)
    rig.message(jt808.LOCATION, bytes(end))
    (request,), (raised,) = requests(rig), rig.read("alarms")
    assert file_of(rig, request)["alarm_id"] == raised["event_id"]


@pytest.mark.parametrize(
    ("options", "traits", "asked"),
    [
        ({"attachment_alarms": "smoking, Driver_Drowsy"}, SERVER, 1),
        ({"attachment_alarms": ["smoking"]}, SERVER, 0),
        ({"attachment_alarms": "none"}, SERVER, 0),
        ({"attachment_kinds": "none"}, SERVER, 0),
        ({}, {}, 0),
    ],
)
def test_options_and_the_front_end_decide_whether_files_are_asked_for(options, traits, asked):
    rig = connected(traits, protocols={"jt808": options})
    rig.message(jt808.LOCATION, jt808.location(alarm(0)))
    assert len(requests(rig)) == asked and rig.edges() == [("driver_drowsy", "raised", 0)]


def test_a_request_that_a_busy_terminal_refuses_is_repeated():
    rig = connected()
    rig.message(jt808.LOCATION, jt808.location(alarm(0)))
    rig.message(jt808.TERMINAL_REPLY, rig.sent()[0].serial.to_bytes(2) + b"\x92\x08\1")
    rig.wait(11)
    assert len(requests(rig)) == 2
