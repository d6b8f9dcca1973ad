"""A schema registry that is away ends no role, and delays only the records that need it."""

import json

import pytest

from fleetwire.simulator.frames import jt808
from runtime.clock import now_ms
from schemas import catalog, wire
from tests.ingest.sms.gateway import SmsGateway
from tests.pipeline.wire import Wire, location
from tests.support import Stack, wait_until
from tests.support.schema_registry import RegistryServer

ROLES = ("ingest", "worker", "streams", "api")
FAILING = "fleetwire_schema_registry_failing"


@pytest.fixture(scope="module")
def registry():
    with RegistryServer() as running:
        yield running


@pytest.fixture(scope="module")
def sms():
    with SmsGateway() as running:
        yield running


@pytest.fixture(scope="module")
def stack(kafka, registry, sms, tmp_path_factory):
    values = {"schema_registry": registry.url, "policy": "registered", "sms_token": "t", "sms_send_url": sms.url}
    with Stack(kafka.servers, tmp_path_factory.mktemp("registry"), partitions=1, **values) as stack:
        yield stack


def newer(registry, name, record):
    """As a later release would write it, under an id that no role knows."""
    schema = catalog.latest(name) | {"doc": "A later version."}
    return wire.writer(schema, registry.add(json.dumps(schema)))(record)


def test_roles_that_start_meanwhile_wait_and_say_why(stack, registry):
    registry.fail("stalling")
    roles = [stack.add(name, wait=False) for name in ROLES]
    stopped = stack.add("worker", wait=False)
    for role in (*roles, stopped):
        wait_until(lambda role=role: registry.url in role.probe("/readyz")[1], f"{role.name} to say why")
        assert (role.probe("/readyz")[0], role.probe("/healthz")[0], role.metric(FAILING)) == (503, 200, 1)
    assert stopped.stop(5) == 0

    registry.fail("5xx")
    refusal = stack.run("replay", "--to-prefix", f"{stack.settings.prefix}-again")
    assert refusal.returncode == 1
    assert "the store is away" in refusal.stderr

    registry.fail(None)
    assert [role.wait_ready().metric(FAILING) for role in roles] == [0] * 4


def test_running_roles_do_without_it(stack, registry):
    stack.produce("devices", "jt808:1", {"protocol": "jt808", "device_id": "1"})
    registry.fail("hanging up")
    stack.api.get("/api/devices/jt808/1").raise_for_status()
    with Wire(stack.ports["jt808"]) as device:
        device.send(jt808.frame("1", jt808.REGISTER, 1, jt808.registration("1")))
        code = device.jt808_message().body[3:]
        device.send(jt808.frame("1", jt808.AUTHENTICATE, 2, code)).expect_ack(2, jt808.AUTHENTICATE)
        device.send(location("1", 3)).expect_ack(3)
        stack.api.post("/api/devices/jt808/1/commands", json={"type": "query_location"}).raise_for_status()
        assert device.jt808_message().message_id == 0x8201
    wait_until(lambda: stack.api.get("/api/devices/jt808/1/positions").raise_for_status().json())
    assert registry.fetched == []
    assert all(stack[name].ready() for name in ROLES)


def test_a_record_of_an_unknown_id_waits_alone(stack, registry, sms):
    def admitted(imei):
        with Wire(stack.ports["teltonika"]) as device:
            return device.send(len(imei).to_bytes(2) + imei.encode()).take(1) == b"\1"

    late, other = "350000000000001", "350000000000002"
    registry.fail("garbage")
    entry = {"protocol": "teltonika", "device_id": late}
    stack.produce("devices", f"teltonika:{late}", newer(registry, "device", entry))
    reply = {"event_id": "1", "action": "send", "transport": "sms", "frontend": "", "connection": "", "phone": "+1"}
    reply |= entry | {"frames": [b"getinfo"], "expires_at": now_ms() + 600_000}
    stack.produce("replies", f"teltonika:{late}", newer(registry, "reply", reply))
    command = entry | {"id": "later", "type": "text", "args": '{"text": "getinfo"}'}
    stack.produce("commands", f"teltonika:{late}", newer(registry, "command", command))
    stack.produce("commands", f"teltonika:{late}", json.dumps(command | {"id": "behind"}))
    stack.api.put(f"/api/devices/teltonika/{other}").raise_for_status()

    wait_until(lambda: admitted(other))
    assert not admitted(late)
    for path in (f"/api/devices/teltonika/{late}", "/api/commands/later"):
        answer = stack.api.get(path)
        assert (answer.status_code, registry.url in answer.text) == (503, True)
    stack.api.get(f"/api/devices/teltonika/{other}").raise_for_status()
    wait_until(lambda: all(stack[name].metric(FAILING) for name in ROLES))
    assert [stack[name].ready() for name in ROLES] == [True, False, False, True]
    assert stack["worker"].probe("/readyz?exclude=media,registry") == (200, "ok")

    registry.fail(None)
    wait_until(lambda: admitted(late))
    assert [fields["text"] for fields in sms.sent_to("+1", 1)] == ["getinfo"]
    queued = stack.read("command-results", 2, key=f"teltonika:{late}", where=lambda result: result["step"] == 1)
    assert [result["command_id"] for result in queued] == ["later", "behind"]
    assert not stack.read("rejected", where=lambda rejection: "not a command" in rejection["cause"])
    wait_until(lambda: stack.api.get("/api/commands/later").is_success)
    wait_until(lambda: all(stack[name].ready() and not stack[name].metric(FAILING) for name in ROLES))
    assert not any("skipped a record" in role.logs() for role in stack.roles)
