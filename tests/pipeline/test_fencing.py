"""The broker refuses a partition's former owner."""

import json

import psutil
import pytest
from msgspec import msgpack

from fleetwire.local.embedded import EmbeddedKafka, NodePorts
from fleetwire.simulator.frames import jt808
from runtime.output import Output
from runtime.registry import SchemaRegistry
from schemas import work
from streams import checkpoint
from streams.history import PartitionHistory
from streams.partition import Partition
from streams.table import CHANGELOG, PIECE_BYTES
from streams.transaction import Fenced, FencedOutput
from tests.streams.rig import KEY, OVERSPEED, START, Rig, location
from tests.streams.terminal import TEXT, Terminal, photo
from tests.support import Stack, brokers, free_port, wait_until
from tests.support.relay import Relay


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    """Its direct address, and a relay through which it can be reached as well."""
    direct, controller, behind, relayed = (free_port() for _ in range(4))
    listeners = f"PLAINTEXT://127.0.0.1:{direct},RELAYED://127.0.0.1:"
    properties = {
        "listeners": f"{listeners}{behind},CONTROLLER://127.0.0.1:{controller}",
        "advertised.listeners": f"{listeners}{relayed}",
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,RELAYED:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "broker.session.timeout.ms": "60000",
    }
    folder = tmp_path_factory.mktemp("kafka")
    cluster = EmbeddedKafka(folder, [NodePorts(direct, controller)], fsync=False, properties=properties)
    with brokers.running(cluster), Relay({relayed: behind}) as relay:
        yield cluster.servers, relay


@pytest.fixture
def stack(broker, tmp_path):
    with Stack(broker[0], tmp_path, partitions=1, streams_session_timeout=3, listen=["jt808"]) as stack:
        assert stack.partitions == 1
        yield stack


def report(device, second, alarm=0):
    device.send(device.frame(jt808.LOCATION, location(second, alarm)))


def wait_for_report(stack, second):
    stack.read("device-state", 1, where=lambda state: state["last_report_time"] == START + second * 1000)


def distinct(records):
    return list({record["event_id"]: record for record in records}.values())


@pytest.mark.parametrize("fault", [pytest.param("cut", marks=pytest.mark.long), "stall"])
def test_a_process_that_was_cut_off_changes_nothing_when_its_link_returns(stack, broker, fault):
    relay = broker[1]
    first = stack.add("streams", wait=False, kafka=relay.servers)
    stack.start("ingest", "worker")
    first.wait_ready()
    with Terminal(stack.ports["jt808"], "1") as device:
        report(device, 0)
        wait_for_report(stack, 0)
        report(device, 1, OVERSPEED)
        stack.read("alarms", 1)  # events leave before their checkpoint, so it most likely has one in hand
        getattr(relay, fault)()
        stack.add("streams")
        command = {"id": "once", "protocol": "jt808", "device_id": "1", "type": "text", "args": {"text": "stop"}}
        stack.produce("commands", "jt808:1", json.dumps(command).encode())
        device.answer(sent := device.receive())
        report(device, 2)
        wait_for_report(stack, 2)
        relay.heal()
        wait_until(lambda: first.metric("fleetwire_streams_fenced_total") and first.ready(), "it to be fenced off")
        report(device, 3)
        wait_for_report(stack, 3)
    revisions = [state["revision"] for state in stack.read("device-state")]
    progress = [checkpoint.revision_of(each.value()) for each in stack.messages(CHANGELOG, key=checkpoint.PROGRESS)]
    assert (revisions, progress) == (sorted(revisions), sorted(progress))
    assert (sent.message_id, len(stack.read("replies"))) == (TEXT, 1)
    edges = distinct(stack.read("alarms", where=lambda alarm: alarm["alarm"] == "overspeed"))
    assert [edge["state"] for edge in edges] == ["raised", "cleared"]


@pytest.mark.long
def test_the_owner_takes_its_partition_back_from_a_late_claim_and_leaks_nothing(stack):
    streams = stack.start("ingest", "worker", "streams")["streams"]
    process, threads = psutil.Process(streams.pid), []
    with Terminal(stack.ports["jt808"], "1") as device:
        for second in range(1, 5):
            FencedOutput(stack.settings, 0, lambda: None).claim()
            report(device, second, OVERSPEED * (second % 2))
            wait_for_report(stack, second)
            threads.append(process.num_threads())
    assert streams.metric("fleetwire_streams_fenced_total") == 4
    assert [each["state"] for each in distinct(stack.read("alarms"))][:4] == ["raised", "cleared"] * 2
    wait_until(lambda: process.num_threads() <= min(threads[:2]), "the fenced producers' threads to end")


def take(stack):
    services = Rig(**stack.values).services()
    return Partition(0, services, Output(stack.settings), lambda: None)


def test_a_former_owner_cannot_send_a_command_or_save_state(stack):
    rig = Rig()
    rig.open()
    rig.report(0)
    rig.command("once")
    for value in rig.log:
        stack.produce("work", None, value, partition=0)
    former, owner = take(stack), take(stack)
    for partition in (former, owner):
        for record in enumerate(rig.log):
            partition.apply(*record)
    with pytest.raises(Fenced):
        former.commit(former.snapshot())
    assert (
        stack.read("replies") == stack.read("device-state") == stack.messages(CHANGELOG, key=checkpoint.PROGRESS) == []
    )
    owner.commit(owner.snapshot())
    assert [each["command_id"] for each in stack.read("replies", 1)] == ["once"]


def test_a_process_that_loses_its_claim_while_it_loads_applies_nothing(stack, monkeypatch):
    states = PartitionHistory.states

    def claimed_by_another(history, partition):
        FencedOutput(stack.settings, 0, lambda: None).claim()
        return states(history, partition)

    monkeypatch.setattr(PartitionHistory, "states", claimed_by_another)
    with pytest.raises(Fenced):
        take(stack)


def test_a_checkpoint_that_was_left_open_is_not_loaded(stack):
    dying = FencedOutput(stack.settings, 0, lambda: None)
    dying.claim()
    state = SchemaRegistry(stack.settings).writer("device-state")
    rig = Rig()
    rig.report(0)
    with pytest.raises(Fenced), dying.transaction():
        dying.write(CHANGELOG, checkpoint.pack(7, {}), checkpoint.PROGRESS.encode(), 0)
        dying.write_states(0, 7, [(KEY, state(rig.state()))])
        dying.confirm()
        successor = take(stack)
    assert (successor.processor.offset, successor.processor.devices) == (-1, {})


def test_a_device_whose_state_outgrows_a_record_is_saved_whole(stack):
    rig, traits = Rig(), {"model": photo(2_000_000).hex()}
    rig.open()
    opened = {"frontend": "a", "peer": "", "transport": "tcp", "traits": traits}
    item = {"key": KEY, "at": START, "connection": "a1", "opened": opened}
    rig.append(msgpack.encode({"version": work.VERSION, "items": [item]}))
    partition = take(stack)
    for record in enumerate(rig.log):
        stack.produce("work", None, work.pack_tick(START), partition=0)
        partition.apply(*record)
    snapshot = partition.snapshot()
    assert len(snapshot.checkpoint.devices[checkpoint.DEVICE + KEY]) > 2 * PIECE_BYTES
    partition.commit(snapshot)
    assert take(stack).processor.devices[KEY].link.traits == traits
