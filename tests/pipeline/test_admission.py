"""The policy `registered`, as the front-end carries it out."""

import socket

import pytest

from fleetwire.simulator.frames import firetruck, jt808, teltonika
from tests.pipeline.wire import Wire, location
from tests.support import wait_until

KNOWN, OTHER, LEAVING, IMEI = "13900000001", "13900000002", "13900000003", "352093081450001"
MOVED = "13900000004"


@pytest.fixture(scope="module")
def stack(make_stack):
    stack = make_stack(policy="registered")
    for protocol, device_id in [("jt808", KNOWN), ("jt808", OTHER), ("jt808", LEAVING), ("teltonika", IMEI)]:
        stack.produce("devices", f"{protocol}:{device_id}", {"protocol": protocol, "device_id": device_id})
    moved = {"protocol": "jt808", "device_id": MOVED, "options": {"adopt_codes_until": "2999-01-01"}}
    stack.produce("devices", f"jt808:{MOVED}", moved)
    return stack.start("ingest")


def register(wire, phone):
    body = wire.send(jt808.frame(phone, jt808.REGISTER, 1, jt808.registration(phone))).jt808_message().body
    return body[2], body[3:]


def authenticate(wire, phone, code, result=0):
    return wire.send(jt808.frame(phone, jt808.AUTHENTICATE, 2, code)).expect_ack(2, jt808.AUTHENTICATE, result)


def test_strangers_are_refused_and_the_cause_is_published(stack):
    with Wire(stack.ports["jt808"]) as wire:
        assert register(wire, "13911111111") == (4, b"")
    with Wire(stack.ports["teltonika"]) as wire:
        assert wire.send(teltonika.handshake("352093081459999")).rest() == b"\x00"
    for key in ("jt808:13911111111", "teltonika:352093081459999"):
        assert "not in the registry" in stack.read("rejected", 1, key=key)[0]["cause"]
        assert stack.messages(f"raw.{key.partition(':')[0]}", key=key) == []
    with Wire(stack.ports["teltonika"]) as wire:
        wire.handshake(IMEI)


def test_a_device_on_the_wrong_port_is_told_its_own(stack):
    openings = {
        "jt808:13922222222": (location("13922222222", 1), "teltonika", "firetruck"),
        "teltonika:352093081458888": (teltonika.handshake("352093081458888"), "jt808", "firetruck"),
        "firetruck:0000a0f1": (firetruck.frame("0000a0f1", 0x00B1, firetruck.battery()), "jt808", "teltonika"),
    }
    for key, (opening, *hosts) in openings.items():
        ways = [(host, udp) for host in hosts for udp in (False, True) if not (udp and host == "firetruck")]
        for count, (host, udp) in enumerate(ways, 1):
            with Wire(stack.ports[host], udp) as wire:
                wire.send(opening)
                record = stack.read("rejected", count, key=key)[-1]
                assert wire.silent()
            assert (record["data"], record["transport"]) == (opening, "udp" if udp else "tcp")
            assert f"from {key}," in record["cause"]
            assert f"use port {stack.ports[record['protocol']]}" in record["cause"]


def test_a_stray_frame_in_pieces_is_recognised_and_the_connection_lives_on(stack):
    with Wire(stack.ports["teltonika"]) as wire:
        wire.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        opening = location("13933333333", 1)
        wire.send(opening[:3])
        stack.messages("rejected", key="teltonika:", until=lambda got: got)
        wire.send(opening[3:])
        assert stack.read("rejected", 1, key="jt808:13933333333")[0]["data"] == opening
        wire.handshake(IMEI)


def test_an_adopted_code_is_stored_before_it_is_answered(stack):
    with Wire(stack.ports["jt808"]) as wire:
        authenticate(wire, MOVED, b"013900000004").report(MOVED, 3)
    assert stack.read("registrations", key=f"jt808:{MOVED}")[0]["auth_code"] == "013900000004"
    with Wire(stack.ports["jt808"]) as wire:
        authenticate(wire, MOVED, b"another", result=1)
        assert register(wire, MOVED) == (0, b"013900000004")


def test_an_auth_code_survives_a_kill_of_the_front_end(stack):
    with Wire(stack.ports["jt808"]) as wire:
        result, code = register(wire, KNOWN)
        assert result == 0
    stack["ingest"].restart()
    with Wire(stack.ports["jt808"]) as wire:
        authenticate(wire, KNOWN, code).report(KNOWN, 3)
    last = stack.messages("raw.jt808", key=f"jt808:{KNOWN}", until=lambda records: len(records) >= 4)[3]
    assert dict(last.headers())["authenticated"] == b"true"


def test_a_connection_that_is_not_admitted_replaces_nothing(stack):
    with Wire(stack.ports["jt808"]) as real:
        authenticate(real, OTHER, register(real, OTHER)[1])
        with Wire(stack.ports["jt808"]) as impostor:
            impostor.send(location(OTHER, 7)).expect_ack(7, result=1)
        with Wire(stack.ports["jt808"]) as impostor:
            authenticate(impostor, OTHER, b"guess", result=1)
        real.report(OTHER, 3)


def test_removing_a_device_ends_its_session(stack):
    with Wire(stack.ports["jt808"]) as wire:
        authenticate(wire, LEAVING, register(wire, LEAVING)[1])
        stack.produce("devices", f"jt808:{LEAVING}", None)
        wait_until(lambda: wire.send(location(LEAVING, 3)).jt808_message().body[-1] == 1, "a refusal")
        last = stack.messages(
            "raw.jt808", key=f"jt808:{LEAVING}", until=lambda got: got and b"registry" in got[-1].value()
        )
    assert dict(last[-1].headers())["kind"] == b"close"
