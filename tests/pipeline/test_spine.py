"""From a socket to `positions`, on a real broker with real processes."""

import json
import socket
from datetime import UTC, datetime

import httpx
import pytest
from aiokafka.partitioner import DefaultPartitioner
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.serialization import MessageField, SerializationContext

from fleetwire.simulator.frames import jt808, teltonika
from fleetwire.simulator.route import Fix
from tests.pipeline.wire import Wire, fix, location
from tests.support import wait_until

LIMA = Fix(1_767_323_045_000, -12.046374, -77.042793, 154, 62, 271, 9, 123_400)
LIMA_AS_READ = {
    "time": datetime(2026, 1, 2, 3, 4, 5, tzinfo=UTC),
    "latitude": -12.046374,
    "longitude": -77.042793,
    "altitude_m": 154,
    "speed_kmh": 62,
    "heading_deg": 271,
    "satellites": 9,
    "fix_valid": True,
    "ignition": True,
    "odometer_m": 123_400,
    "alarms": [],
}


@pytest.fixture(scope="module")
def stack(make_stack):
    return make_stack(partitions=3).start("ingest", "worker", "api")


def analyst_reads(stack, topic, key, count=1):
    deserialize = AvroDeserializer(SchemaRegistryClient({"url": stack["api"].url}))
    context = SerializationContext(stack.topic(topic), MessageField.VALUE)
    return [deserialize(message.value(), context) for message in stack.messages(topic, count, key=key)]


def kinds(messages):
    return [dict(message.headers())["kind"].decode() for message in messages]


@pytest.mark.parametrize("udp", [False, True], ids=["tcp", "udp"])
@pytest.mark.parametrize("modern", [False, True], ids=["2013", "2019"])
def test_a_jt808_terminal_registers_authenticates_and_reports(stack, udp, modern):
    phone = f"138000010{udp:d}{modern:d}"
    with Wire(stack.ports["jt808"], udp) as wire:
        wire.send(jt808.frame(phone, jt808.REGISTER, 1, jt808.registration(phone, modern), modern))
        reply = wire.jt808_message()
        assert (reply.message_id, reply.body[:3]) == (jt808.REGISTER_REPLY, b"\x00\x01\x00")
        for serial, message_id, body in [
            (2, jt808.AUTHENTICATE, jt808.authentication(phone, reply.body[3:], modern)),
            (3, jt808.HEARTBEAT, b""),
            (4, jt808.LOCATION, jt808.location(LIMA)),
            (5, jt808.BATCH, jt808.batch([fix(20), fix(10)])),
        ]:
            wire.send(jt808.frame(phone, message_id, serial, body, modern)).expect_ack(serial, message_id)
    first, *batch = analyst_reads(stack, "positions", f"jt808:{phone}", 3)
    assert first.items() >= (LIMA_AS_READ | {"protocol": "jt808", "device_id": phone}).items()
    assert [position["stored"] for position in batch] == [True, True]
    decoded = analyst_reads(stack, "decoded.jt808", f"jt808:{phone}", 5)
    assert [message["message_id"] for message in decoded] == [0x0100, 0x0102, 0x0002, 0x0200, 0x0704]


@pytest.mark.parametrize("udp", [False, True], ids=["tcp", "udp"])
@pytest.mark.parametrize("codec", [teltonika.CODEC_8, teltonika.CODEC_8E, teltonika.CODEC_16])
def test_a_teltonika_tracker_reports(stack, udp, codec):
    imei = f"35209308145{udp:d}{codec:03}"
    with Wire(stack.ports["teltonika"], udp) as wire:
        if udp:
            assert wire.send(teltonika.udp_frame(imei, 0xCAFE, [LIMA], codec)).take(7).hex() == "0005cafe01fe01"
        else:
            assert wire.handshake(imei).send(teltonika.tcp_frame([LIMA], codec)).take(4).hex() == "00000001"
    (position,) = analyst_reads(stack, "positions", f"teltonika:{imei}")
    assert position.items() >= (LIMA_AS_READ | {"device_id": imei}).items()


def test_the_raw_topic_has_the_bytes_unchanged_between_open_and_close(stack):
    frame = location("13800002000", 0x7E7D)
    with Wire(stack.ports["jt808"]) as wire:
        wire.send(frame).expect_ack(0x7E7D)
        peer = "{}:{}".format(*wire.socket.getsockname())
    records = stack.messages("raw.jt808", 3, key="jt808:13800002000")
    assert kinds(records) == ["open", "frame", "close"]
    headers = {name: value.decode() for name, value in records[1].headers()}
    assert records[1].value() == frame
    assert headers.items() >= {"peer": peer, "transport": "tcp", "authenticated": "false"}.items()
    assert int(headers["received_at"]) == records[1].timestamp()[1]


def test_a_key_has_the_partition_that_faust_would_choose(stack):
    with Wire(stack.ports["jt808"]) as wire:
        for number in range(12):
            wire.report(f"138000030{number:02}", number)
    for number in range(12):
        key = f"jt808:138000030{number:02}".encode()
        expected = DefaultPartitioner()(key, list(range(stack.partitions)), [])
        found = {stack.messages(topic, 1, key=key)[0].partition() for topic in ("raw.jt808", "positions")}
        assert found == {expected}


def test_a_burst_is_acknowledged_in_order_even_after_a_half_close(stack):
    with Wire(stack.ports["jt808"]) as wire:
        wire.send(b"".join(location("13800004000", serial, fix(3000 - serial)) for serial in range(3000)))
        wire.socket.shutdown(socket.SHUT_WR)
        for serial in range(3000):
            wire.expect_ack(serial)
        assert wire.rest() == b""
    times = [position["time"] for position in stack.read("positions", 3000, key="jt808:13800004000")]
    assert times == sorted(times)


def test_a_resent_position_keeps_its_event_id(stack):
    with Wire(stack.ports["jt808"]) as wire:
        wire.report("13800005000", 1, LIMA).report("13800005000", 2, LIMA).report("13800005000", 3)
    first, again, other = (each["event_id"] for each in stack.read("positions", 3, key="jt808:13800005000"))
    assert first == again != other


def test_a_newer_connection_replaces_the_older(stack):
    with Wire(stack.ports["jt808"]) as old, Wire(stack.ports["jt808"]) as new:
        old.report("13800006000", 1)
        new.report("13800006000", 2)
        assert old.rest() == b""
        new.report("13800006000", 3)
        records = stack.messages("raw.jt808", 6, key="jt808:13800006000")
    assert kinds(records) == ["open", "frame", "open", "close", "frame", "frame"]


def test_bad_jt808_bytes_are_rejected_and_the_next_frame_is_read(stack):
    phone = "13800007000"
    good = location(phone, 2, LIMA)
    wrong_checksum, truncated = good[:20] + bytes([good[20] ^ 1]) + good[21:], good[:30]
    with Wire(stack.ports["jt808"]) as wire:
        wire.report(phone, 1)
        for serial, bad in enumerate([b"noise", wrong_checksum, truncated, b"\x7e" + b"A" * 5000], 10):
            wire.send(bad).report(phone, serial)
    rejected = stack.read("rejected", 4, key=f"jt808:{phone}")
    assert b"noise" in rejected[0]["data"]
    assert (rejected[1]["data"], rejected[1]["stage"]) == (wrong_checksum, "ingest")
    assert "checksum" in rejected[1]["cause"]
    assert truncated[1:] in rejected[2]["data"]
    assert b"AAAA" in rejected[3]["data"]
    assert len(stack.read("positions", 5, key=f"jt808:{phone}")) == 5


def test_bad_teltonika_bytes_are_not_acknowledged_and_the_next_frame_is_read(stack):
    imei = "352093081457000"
    wrong_checksum = teltonika.tcp_frame([LIMA])[:-2] + b"\0\0"
    oversized = bytes(4) + (2**30).to_bytes(4) + b"\x08\x01"
    with Wire(stack.ports["teltonika"]).handshake(imei) as wire:
        for count, bad in enumerate([wrong_checksum, b"noise", oversized], 2):
            assert wire.send(bad + teltonika.tcp_frame([fix(n) for n in range(count)])).take(4) == count.to_bytes(4)
    rejected = stack.read("rejected", 3, key=f"teltonika:{imei}")
    assert b"".join(each["data"] for each in rejected) == wrong_checksum + b"noise" + oversized


def test_rejections_are_rate_limited_per_connection(stack):
    with Wire(stack.ports["jt808"]) as wire:
        wire.report("13800008000", 1).send(b"\x7e\x01\x02\x7e" * 500).report("13800008000", 2)
    assert 20 <= len(stack.read("rejected", key="jt808:13800008000")) < 50


def test_an_undecodable_frame_is_acknowledged_kept_and_blocks_nothing(stack):
    phone = "13800009000"
    too_short = jt808.frame(phone, jt808.LOCATION, 1, b"\x01\x02\x03")
    with Wire(stack.ports["jt808"]) as wire:
        wire.send(too_short).expect_ack(1).report(phone, 2)
    (rejected,) = stack.read("rejected", 1, key=f"jt808:{phone}")
    raw = stack.messages("raw.jt808", 2, key=f"jt808:{phone}")[1]
    assert (rejected["stage"], rejected["data"], rejected["raw_offset"]) == ("decode", raw.value(), raw.offset())
    assert raw.value() == too_short
    assert len(stack.read("positions", 1, key=f"jt808:{phone}")) == 1


def test_foreign_records_on_a_raw_topic_block_nothing(stack):
    key = "jt808:13800010000"
    stack.produce("raw.jt808", None, location("13800010000", 1))
    stack.produce("raw.jt808", key, None)
    stack.produce("raw.jt808", key, b"x", headers={"kind": b"what", "received_at": b"9" * 30})
    stack.produce("raw.jt808", key, b'{"signals":' + b"[" * 500 + b"]" * 500 + b"}", headers={"kind": b"outcome"})
    stack.produce("raw.jt808", key, location("13800010000", 1))
    assert len(stack.read("positions", 1, key=key)) == 1
    assert len(stack.read("rejected", 2, key=key)) == 2
    assert stack.read("rejected", 1, where=lambda record: "key must be" in record["cause"])[0]["device_id"] is None


@pytest.mark.parametrize(("role", "metric"), [("ingest", "frames_total"), ("worker", "records_total")])
def test_a_role_has_probes_metrics_and_structured_logs(stack, role, metric):
    with Wire(stack.ports["jt808"]) as wire:
        wire.report("13800011000", 1)
    assert [httpx.get(stack[role].url + path).status_code for path in ("/healthz", "/readyz")] == [200, 200]
    wait_until(lambda: stack[role].metric(f"fleetwire_{role}_{metric}", protocol="jt808") > 0)
    assert {json.loads(line)["role"] for line in stack[role].logs().splitlines()} == {role}


def test_topics_are_listed(stack):
    rows = {line.split()[0]: line.split()[1] for line in stack.run("topics").stdout.splitlines()}
    assert rows[stack.topic("raw.teltonika")] == rows[stack.topic("positions")] == str(stack.partitions)
