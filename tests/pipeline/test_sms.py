"""The SMS front-end between a local SMS gateway and a real broker."""

import socket
import struct
from functools import reduce
from operator import xor

import httpx
import pytest

from ingest.sms.settings import SmsSettings
from runtime.clock import now_ms
from tests.decoders.teltonika.frames import array, payload, record, udp
from tests.decoders.teltonika.test_sms import EVENT
from tests.ingest.sms.gateway import SmsGateway
from tests.ingest.sms.pdus import concatenation, deliver
from tests.support import wait_until

TOKEN = "sms-secret"
KNOWN, KNOWN_PHONE = "350000000000001", "+37060000001"
COMMANDED, COMMANDED_PHONE = "350000000000002", "+37060000002"
TERMINAL, TERMINAL_PHONE = "13800138000", "+8613800138000"


@pytest.fixture(scope="module")
def gateway():
    with SmsGateway() as running:
        yield running


@pytest.fixture(scope="module")
def stack(make_stack, gateway):
    stack = make_stack(sms_token=TOKEN, sms_send_url=gateway.url, policy="registered")
    for protocol, device_id, fields in (
        ("teltonika", KNOWN, {"phone": KNOWN_PHONE}),
        ("teltonika", COMMANDED, {"phone": COMMANDED_PHONE, "options": {"sms_login": "a", "sms_password": "b"}}),
        ("jt808", TERMINAL, {"phone": TERMINAL, "auth_code": "open"}),
    ):
        stack.produce("devices", f"{protocol}:{device_id}", {"protocol": protocol, "device_id": device_id} | fields)
    return stack.start("ingest", "worker", "streams")


@pytest.fixture(scope="module")
def second(stack):
    return stack.add("ingest", sms_trust_sender=True)


def request(role, method="POST", query=f"token={TOKEN}", **content):
    url = f"http://127.0.0.1:{SmsSettings(**role.settings).sms_ports()['sms']}/sms?{query}"
    return httpx.request(method, url, timeout=30, trust_env=False, **content)


def status(role, **fields):
    response = request(role, json=fields)
    assert response.status_code == 200, response.text
    return response.json()["status"]


def avl_sms(imei, speed, records=1):
    return array(*[record(gps=(0, index, 9, speed)) for index in range(records)]) + int(imei).to_bytes(8)


def jt808(message_id, serial, body):
    packet = struct.pack(">HH6sH", message_id, len(body), bytes.fromhex(TERMINAL.zfill(12)), serial) + body
    packet += bytes((reduce(xor, packet),))
    return b"\x7e" + packet.replace(b"\x7d", b"\x7d\1").replace(b"\x7e", b"\x7d\2") + b"\x7e"


def location(serial):
    return jt808(
        0x0200, serial, struct.pack(">IIIIHHH", 0, 2, 31_000_000, 121_000_000, 0, 0, 0) + bytes.fromhex("240101080000")
    )


def acknowledged(gateway, count):
    """Serial, message id and result of the general replies."""
    frames = [bytes.fromhex(sms["hex"]) for sms in gateway.sent_to(TERMINAL_PHONE, count)]
    return [struct.unpack_from(">HHB", frame, 13) for frame in frames]


def test_the_endpoint_needs_its_own_token(stack):
    role, fields = stack["ingest"], {"from": KNOWN_PHONE}
    assert request(role, query="", json=fields).status_code == 401
    assert request(role, query=f"token={stack.token}", json=fields).status_code == 401
    assert request(role, query="", json=fields, auth=("any", TOKEN)).status_code == 400
    assert request(role, query="", json=fields, headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 400


@pytest.mark.parametrize(("body", "code"), [(b"{", 400), (b"[]", 400), (b"\xff=\xff", 400), (bytes(200_000), 413)])
def test_unreadable_requests(stack, body, code):
    assert request(stack["ingest"], content=body).status_code == code


def test_json_form_and_query_become_positions(stack):
    role, escaped = stack["ingest"], "".join(f"%{byte:02x}" for byte in avl_sms(KNOWN, 3))
    responses = [
        request(role, json={"pdu": deliver(KNOWN_PHONE[1:], avl_sms(KNOWN, 1)).hex()}),
        request(role, data={"from": KNOWN_PHONE, "hex": avl_sms(KNOWN, 2).hex()}),
        request(role, "GET", f"token={TOKEN}&from={KNOWN_PHONE}&text={escaped}"),
        request(role, files={"From": (None, KNOWN_PHONE), "Body": (None, EVENT.decode())}),
    ]
    assert [response.json() for response in responses] == [{"status": "accepted"}] * 4
    raw = stack.messages("raw.teltonika", key=f"teltonika:{KNOWN}")
    assert [message.value() for message in raw] == [avl_sms(KNOWN, 1), avl_sms(KNOWN, 2), avl_sms(KNOWN, 3), EVENT]
    assert dict(raw[0].headers()).items() >= {"transport": b"sms", "peer": KNOWN_PHONE.encode()}.items()
    positions = stack.read("positions", 4, key=f"teltonika:{KNOWN}")
    assert [(it["speed_kmh"], it["latitude"]) for it in positions[2:]] == [(3, 54.7146368), (None, 25.7461)]


@pytest.mark.parametrize(
    ("sender", "content", "cause"),
    [
        ("+4915100", b"Win a prize", "names no device"),
        ("+4915101", avl_sms(KNOWN, 9), "not from the number"),
        ("+4915102", avl_sms("350000000000009", 9), "not in the registry"),
        ("+4915103", jt808(2, 1, b""), "not from the number"),
    ],
)
def test_what_is_refused_is_kept_in_rejected(stack, gateway, sender, content, cause):
    assert status(stack["ingest"], sender=sender, hex=content.hex()) == "rejected"
    (rejected,) = stack.read("rejected", where=lambda it: it["peer"] == sender)
    assert (rejected["data"], rejected["transport"]) == (content, "sms")
    assert cause in rejected["cause"]


def test_a_jt808_terminal_authenticates_and_is_acknowledged_by_sms(stack, gateway):
    for count, frame in enumerate((location(1), jt808(0x0102, 2, b"open"), location(3)), 1):
        status(stack["ingest"], sender=TERMINAL_PHONE, hex=frame.hex())
        replies = acknowledged(gateway, count)
    assert replies == [(1, 0x0200, 1), (2, 0x0102, 0), (3, 0x0200, 0)]
    assert [it["latitude"] for it in stack.read("positions", 1, key=f"jt808:{TERMINAL}")] == [31]


def test_a_command_goes_out_by_sms_and_its_response_completes_it(stack, gateway):
    key = f"teltonika:{COMMANDED}"
    command = {"id": "c1", "protocol": "teltonika", "device_id": COMMANDED, "transport": "sms"}
    stack.produce("commands", key, command | {"type": "text", "args": '{"text": "setdigout 1"}'})
    assert gateway.sent_to(COMMANDED_PHONE, 1) == [{"to": COMMANDED_PHONE, "text": "a b setdigout 1"}]
    assert status(stack["ingest"], sender=COMMANDED_PHONE, text="DOUT1:1") == "accepted"
    (result,) = stack.read("command-results", 1, key=key, where=lambda it: it["status"] == "acknowledged")
    assert result["response"] == "DOUT1:1"


def test_an_sms_leaves_the_live_link_alone_and_a_refusal_there_fails_its_command(stack):
    key, imei = f"teltonika:{COMMANDED}", bytes.fromhex("0" + COMMANDED)
    command = {"id": "c2", "protocol": "teltonika", "device_id": COMMANDED, "type": "addressed_text"}
    with socket.socket(type=socket.SOCK_DGRAM) as tracker:
        tracker.settimeout(30)
        tracker.connect(("127.0.0.1", stack.ports["teltonika"]))
        tracker.send(udp(array(record()), COMMANDED))
        assert tracker.recv(100).hex() == "0005cafe010701"
        assert status(stack["ingest"], sender=COMMANDED_PHONE, hex=avl_sms(COMMANDED, 5).hex()) == "accepted"
        stack.read("positions", 2, key=key)
        stack.produce("commands", key, command | {"args": '{"text": "getver"}'})
        assert tracker.recv(100) == payload(14, 5, imei + b"getver")
        tracker.send(payload(14, 0x11, bytes.fromhex("0352093081452468")))
        (result,) = stack.read("command-results", 1, key=key, where=lambda it: it["status"] == "failed")
    assert (result["command_id"], result["transport"]) == ("c2", "udp")
    assert "IMEI" in result["cause"]


def test_a_trusted_number_needs_no_auth_code(second):
    assert status(second, sender=TERMINAL_PHONE, hex=(location(4) + location(5)).hex()) == "accepted"


def test_parts_and_sent_replies_outlive_a_front_end(stack, second, gateway):
    def reply(phone, event_id, lifetime_ms=300_000):
        route = {"protocol": "teltonika", "device_id": KNOWN, "transport": "sms", "frontend": "", "connection": ""}
        fields = {"event_id": phone + event_id, "action": "send", "phone": phone, "frames": [event_id.encode()]}
        stack.produce("replies", None, route | fields | {"expires_at": now_ms() + lifetime_ms}, partition=int(phone))

    def part(role, number):
        data = message[134 * (number - 1) : 134 * number]
        return status(role, pdu=deliver(KNOWN_PHONE[1:], data, header=concatenation(7, 3, number)).hex())

    message, first = avl_sms(KNOWN, 77, records=8), stack["ingest"]
    for phone in "01":
        reply(phone, "expired", -1)
        reply(phone, "once")
        reply(phone, "once")
        gateway.sent_to(phone, 1)
    assert [part(first, 3), part(second, 1)] == ["part", "part"]

    for role in (first, second):
        role.stop()
    for phone in "01":
        reply(phone, "once")
        reply(phone, "while away")
    first.start()

    assert part(first, 2) == "accepted"
    assert len(stack.read("positions", 8, where=lambda it: it["speed_kmh"] == 77)) == 8
    for phone in "01":
        assert [sms["text"] for sms in gateway.sent_to(phone, 2)] == ["once", "while away"]


def test_an_incomplete_message_is_reported(fresh_stack):
    role = fresh_stack.add("ingest", sms_token=TOKEN, sms_part_seconds=0.2)
    assert status(role, sender="+4915104", hex="abcd", udh="050003010302") == "part"
    (rejected,) = fresh_stack.read("rejected", 1)
    assert (rejected["data"], rejected["cause"]) == (
        b"\xab\xcd",
        "of the 3 parts of a concatenated SMS, only 2 arrived",
    )
    wait_until(lambda: role.metric("fleetwire_sms_waiting_parts") == 0, "the part to be dropped")
