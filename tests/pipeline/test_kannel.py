"""SMS through a real Kannel: `make kannel-test`."""

import os

import pytest

from fleetwire.simulator.frames import jt808
from ingest.sms.pdu import split_binary
from runtime.clock import now_ms
from tests.pipeline.kannel import Kannel
from tests.pipeline.wire import location
from tests.support import Stack, free_port

pytestmark = [
    pytest.mark.kannel,
    pytest.mark.skipif(not os.environ.get("FLEETWIRE_TEST_KANNEL"), reason="run by `make kannel-test`"),
]

TRACKER, TRACKER_PHONE = "350000000000001", "+37060000001"
EVERY_BYTE = bytes(range(256))


@pytest.fixture(scope="module", params=[True, False], ids=["kannel joins parts", "we join parts"])
def running(request, kafka, tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("kannel"), free_port()
    with Kannel(folder, port, "secret", joins=request.param) as kannel:
        settings = {"sms_token": "secret", "sms_port": port, "sms_send_url": kannel.send_url}
        with Stack(kafka.servers, folder, sms_send_format="kannel", **settings) as stack:
            entry = {"protocol": "teltonika", "device_id": TRACKER, "phone": TRACKER_PHONE}
            stack.produce("devices", f"teltonika:{TRACKER}", entry)
            stack.start("ingest")
            kannel.start()
            yield stack, kannel


def send(stack, protocol, phone, frame):
    route = {"protocol": protocol, "device_id": "1", "transport": "sms", "frontend": "", "connection": ""}
    fields = {"event_id": phone, "action": "send", "phone": phone, "frames": [frame], "expires_at": now_ms() + 300_000}
    stack.produce("replies", None, route | fields)


def test_a_jt808_frame_is_stored_and_the_phone_gets_only_its_acknowledgement(running):
    stack, kannel = running
    frame = location("11", 0x0A20)
    kannel.deliver("+8611", "data", frame)
    assert stack.messages("raw.jt808", 1, key="jt808:11")[0].value() == frame
    [(header, answer)] = kannel.sent_to("+8611", 1)
    assert (header, jt808.parse(answer).body) == (b"", jt808.reply(0x0A20, jt808.LOCATION, 0))


def test_a_long_frame_comes_in(running):
    stack, kannel = running
    frame = jt808.frame("12", 0x0900, 1, b"\x41" + EVERY_BYTE * 3)
    for header, data in reversed(split_binary(frame, 0xC8)):
        kannel.deliver("+8612", "udh-data", header, data)
    assert stack.messages("raw.jt808", 1, key="jt808:12")[0].value() == frame


def test_a_long_frame_goes_out(running):
    stack, kannel = running
    send(stack, "jt808", "+8613", EVERY_BYTE * 2)
    parts = sorted(kannel.sent_to("+8613", 4))
    assert [(header[:3], header[4:]) for header, _ in parts] == [(b"\5\0\3", bytes((4, n))) for n in (1, 2, 3, 4)]
    assert b"".join(data for _, data in parts) == EVERY_BYTE * 2


def test_text_comes_in_and_is_not_answered(running):
    stack, kannel = running
    kannel.deliver(TRACKER_PHONE, "text", "DOUT1:1  Timeout:5+5 & ü")
    kannel.deliver(TRACKER_PHONE, "ucs2", "车门 ok".encode("utf-16-be"))
    for number, text in enumerate(("first half, ", "second half"), 1):
        kannel.deliver(TRACKER_PHONE, "udh-text", bytes((5, 0, 3, 9, 2, number)), text)
    found = {each.value().decode() for each in stack.messages("raw.teltonika", 3, key=f"teltonika:{TRACKER}")}
    assert found == {"DOUT1:1  Timeout:5+5 & ü", "车门 ok", "first half, second half"}
    send(stack, "teltonika", TRACKER_PHONE, b"  getinfo")
    assert kannel.sent_to(TRACKER_PHONE, 1) == [(b"", b"  getinfo")]


def test_long_text_and_other_alphabets_go_out(running):
    stack, kannel = running
    command = b"  setparam " + b";".join(b"%d:a+b&c" % number for number in range(2000, 2030))
    send(stack, "teltonika", "+3701", command)
    assert b"".join(data for _, data in sorted(kannel.sent_to("+3701", 3))) == command
    send(stack, "teltonika", "+3702", "车门".encode())
    assert kannel.sent_to("+3702", 1) == [(b"", "车门".encode("utf-16-be"))]


def test_kannel_delivers_again_what_the_gateway_missed(running):
    stack, kannel = running
    stack["ingest"].stop()
    kannel.deliver("+8614", "data", frame := location("14", 1))
    stack["ingest"].start()
    assert stack.messages("raw.jt808", 1, key="jt808:14")[0].value() == frame
