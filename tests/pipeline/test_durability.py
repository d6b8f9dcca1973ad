"""Nothing is acknowledged that is not durable, and nothing acknowledged is lost."""

import asyncio
import socket
from contextlib import suppress

import psutil
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from fleetwire.simulator.fleet import Fleet
from fleetwire.simulator.frames import teltonika
from fleetwire.simulator.plan import Plan
from runtime.admin import Admin
from tests.pipeline.wire import Wire, fix, location
from tests.support import Stack, wait_until
from tests.support.waiting import PATIENCE

MEGABYTE = 2**20


def flood(wire, data):
    """Send until the gateway stops reading, which is how it must push back. Returns the bytes sent."""
    wire.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 65536)
    wire.socket.settimeout(0.3)
    sent = 0
    with suppress(TimeoutError):
        while sent < 256 * MEGABYTE:
            sent += wire.socket.send(data[sent % len(data) :])
    wire.socket.settimeout(PATIENCE)
    return sent


def test_without_the_broker_nothing_is_acknowledged_memory_is_flat_and_all_resumes(private_kafka, tmp_path):
    with Stack(private_kafka.servers, tmp_path, max_unconfirmed_mb=1).start("ingest", "worker") as stack:
        ingest, imei = stack["ingest"], "352093081450002"
        tcp, udp = Wire(stack.ports["jt808"]).report("1", 1), Wire(stack.ports["jt808"], udp=True).report("2", 1)
        tracker = Wire(stack.ports["teltonika"]).handshake(imei)
        private_kafka.kill()

        tcp.send(location("1", 2, fix(5)))
        udp.send(location("2", 2, fix(5)))
        tracker.send(teltonika.tcp_frame([fix()]))
        wait_until(lambda: ingest.metric("fleetwire_ingest_frames_total") == 6)
        wait_until(lambda: ingest.metric("fleetwire_ingest_stalled"))
        assert ingest.ready(), "it has room for frames, and the other front-ends are no better off"
        memory = psutil.Process(ingest.pid).memory_info().rss
        flooders = [Wire(stack.ports["jt808"]) for _ in range(8)]
        sent = [flood(wire, location(f"9{number}", 1) * 1000) for number, wire in enumerate(flooders)]
        assert max(sent) < 32 * MEGABYTE
        assert ingest.metric("fleetwire_ingest_congested") == 1
        assert psutil.Process(ingest.pid).memory_info().rss - memory < 16 * MEGABYTE
        wait_until(lambda: not ingest.ready(), "the front-end to say that it is not ready")
        assert ingest.probe("/readyz?exclude=kafka") == (200, "ok")
        assert all(wire.silent() for wire in [tcp, udp, tracker, *flooders])
        for wire in flooders:
            wire.socket.close()

        private_kafka.start()
        tcp.expect_ack(2).report("1", 3, fix(3))
        udp.expect_ack(2)
        assert tracker.take(4) == b"\0\0\0\1"
        counts = {"jt808:1": 3, "jt808:2": 2, f"teltonika:{imei}": 1}
        for key, count in counts.items():
            stack.read("positions", key=key, until=lambda got, n=count: len({each["event_id"] for each in got}) == n)
        assert ingest.wait_ready().running
        assert stack["worker"].running


def test_every_acknowledged_position_survives_kills_under_load(fresh_stack):
    stack = fresh_stack
    stack.values["worker_session_timeout"] = 3
    stack.start("ingest", "worker")
    acknowledged = set()

    def note(key, fixes):
        acknowledged.update((key, each.time // 1000, each.latitude, each.longitude) for each in fixes)

    def more_acknowledged():
        before = len(acknowledged)
        wait_until(lambda: len(acknowledged) > before + 1000, "more acknowledgements")

    def kill_each():
        for role in ("worker", "ingest", "ingest", "worker"):
            more_acknowledged()
            stack[role].restart()
        more_acknowledged()

    async def drive():
        fleet = Fleet(Plan(interval=0.05, reply_timeout=2, on_delivered=note))
        for protocol in ("jt808", "teltonika"):
            fleet.add(protocol, ("127.0.0.1", stack.ports[protocol]), range(40))
        async with fleet.driving():
            await asyncio.to_thread(kill_each)
        return fleet

    fleet = asyncio.run(drive())
    assert fleet.total("reconnects") > 0
    assert fleet.total("wrong_replies") == 0

    missing = set(acknowledged)

    def tick_off(position):
        key = f"{position['protocol']}:{position['device_id']}"
        missing.discard((key, position["time"] // 1000, position["latitude"], position["longitude"]))

    stack.read("positions", where=tick_off, until=lambda _: not missing)
    assert len(acknowledged) > 5000


def test_a_stopping_front_end_sends_the_acknowledgements_that_it_owes(fresh_stack):
    ingest = fresh_stack.start("ingest")["ingest"]
    with Wire(ingest.ports["jt808"]).report("3", 0) as wire:
        wire.send(b"".join(location("3", serial) for serial in range(1, 40))).expect_ack(1)
        assert ingest.stop() == 0
        for serial in range(2, 40):
            wire.expect_ack(serial)
        assert wire.rest() == b""
    assert fresh_stack.messages("raw.jt808", key="jt808:3")[-1].value() == b"the front-end is stopping"


def test_a_write_that_kafka_refuses_is_not_acknowledged(durable_kafka, fresh_stack):
    stack = fresh_stack.start("ingest")
    admin = Admin(stack.settings).client
    entry = ConfigEntry("max.message.bytes", "64", incremental_operation=AlterConfigOpType.SET)
    topic = ConfigResource("topic", stack.topic("raw.jt808"), incremental_configs=[entry])
    admin.incremental_alter_configs([topic])[topic].result()
    wait_until(lambda: next(iter(admin.describe_configs([topic]).values())).result()[entry.name].value == "64")
    with Wire(stack.ports["jt808"]) as wire:
        assert wire.send(location("4", 1)).rest() == b""
    with Wire(stack.ports["teltonika"]) as wire:
        wire.handshake("352093081450003")
