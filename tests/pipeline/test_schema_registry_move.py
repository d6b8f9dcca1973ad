"""A gateway changes its schema registry as docs/schema-registry.md says, and loses nothing."""

import json
import os
from contextlib import closing, contextmanager

import httpx
import pytest

from decoders.startup import learn_schemas
from fleetwire.tools import repartition, schema_ids
from fleetwire.tools.doctor.cluster import check_kafka
from fleetwire.tools.replay.source import Source
from fleetwire.tools.schema_ids import keep
from runtime import kept_ids, registry
from runtime.errors import SetupError
from runtime.output import Output
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from schemas import catalog, wire
from tests.deploy.journey import (
    DEPOT,
    DEVICE,
    PHONE,
    TEXT,
    expire,
    history,
    log_in,
    register,
    send_text,
    wait_for_archive,
)
from tests.fleetwire.archive.samples import stored
from tests.pipeline.wire import Wire, fix
from tests.support import Stack, wait_until
from tests.support.apicurio import apicurio
from tests.support.schema_registry import RegistryServer
from tests.support.waiting import PATIENCE

ROLES = ("ingest", "worker", "streams", "api")
real = pytest.mark.skipif(not os.environ.get("FLEETWIRE_TEST_APICURIO"), reason="`make apicurio-test` runs it")
EVENT = {"protocol": "jt808", "device_id": "1", "geofence_id": "depot", "kind": "enter", "time": 5, "received_at": 5}
EVENT |= {"event_id": "e", "position_id": "p", "since": 5, "latitude": 1.0, "longitude": 2.0}
OLD_EVENT_ID = catalog.versions("geofence_event")[1]


@pytest.fixture(autouse=True)
def _no_copies_of_kept_ids(monkeypatch):
    for module in (kept_ids, schema_ids):
        monkeypatch.setattr(module, "FRESH_SECONDS", 0)


@contextmanager
def stand_in(_):
    """It counts from 1, as real ones do, so its ids mean other schemas than the bundled ones."""
    with RegistryServer(first_id=1) as running:
        yield running.url


def add_other_schemas(url, count):
    for number in range(count):
        schema = json.dumps({"type": "record", "name": f"Other{number}", "fields": []})
        httpx.post(f"{url}/subjects/other-{number}/versions", json={"schema": schema}).raise_for_status()


def start(stack, url, names=ROLES):
    stack.values["schema_registry"] = url
    stack.settings = Settings(**stack.values)
    stack.roles[:] = [role for role in stack.roles if role.running]
    return stack.start(*names)


def stop(stack, names):
    for role in (roles := [stack[name] for name in names]):
        role.terminate()
    assert [role.wait(PATIENCE) for role in roles] == [0] * len(roles)


def run_keep(stack, url):
    keep(Settings(**stack.values | {"schema_registry": url}))


def seen(stack):
    """All that the API shows of the past."""
    paths = [f"{DEVICE}/positions", f"{DEVICE}/alarms", "/api/geofence-events", "/api/geofences", f"{DEVICE}/commands"]
    lists = [stack.api.get(path).raise_for_status().json() for path in paths]
    ranges = [history(stack.api, DEVICE, topic) for topic in ("positions", "alarms")]
    return stack.api.get(DEVICE).raise_for_status().json(), lists, ranges


@pytest.mark.long
@pytest.mark.timeout(900)
@pytest.mark.parametrize("service", [stand_in, pytest.param(apicurio, marks=[real, pytest.mark.apicurio])])
def test_to_a_registry_to_another_and_back(durable_kafka, tmp_path, service):
    values = {"policy": "registered", "partitions": 1, "archive_url": str(tmp_path / "archive"), "archive_interval": 1}
    with Stack(durable_kafka.servers, tmp_path, **values) as stack:
        start(stack, None).api.put("/api/geofences/depot", json=DEPOT).raise_for_status()
        stack.api.put(DEVICE, json={"name": "Truck"}).raise_for_status()
        port = stack.ports["jt808"]
        code = wait_until(lambda: register(port, PHONE), "the terminal to be admitted")

        def report(*fixes):
            count = len(history(stack.api, DEVICE, "positions")) + len(fixes)
            with Wire(port) as terminal:
                log_in(terminal, PHONE, code)
                for serial, where in enumerate(fixes, 3):
                    terminal.report(PHONE, serial, where)
            wait_until(lambda: len(history(stack.api, DEVICE, "positions")) == count)

        report(fix(60, latitude=31), fix(40, latitude=31), fix(20, alarm=True), fix(10, alarm=True))
        stack.read("geofence-events", 1)

        with service(tmp_path) as first:
            for role in [stack.add(name, False, schema_registry=first) for name in (*ROLES, "archive")]:
                assert role.wait(PATIENCE * 2) == 1
                assert "Run `fleetwire schemas keep` with that setting" in role.logs()
            run_keep(stack, None)
            done = stack.run("schemas", "keep", "--schema-registry", first)
            assert f"Roles can run with the schema registry at {first}" in done.stdout, done.stderr
            stop(stack, ["worker"])
            start(stack, first, ["worker"])
            report(fix(5, alarm=True))  # the API still has the bundled ids, and reads what the worker wrote
            stop(stack, ["ingest", "streams", "api"])
            start(stack, first, ["ingest", "streams", "api"])
            report(fix(0, alarm=True))
            stack.api.put("/api/devices/jt808/2", json={"name": "Van"}).raise_for_status()
            stack.api.put("/api/geofences/yard", json=DEPOT | {"properties": {"groups": ["none"]}}).raise_for_status()
            wait_until(lambda: not stack.api.get(DEVICE).json()["state"]["online"])
            command_id = send_text(stack.api, DEVICE)
            stack.read("command-results", 1)
            before = seen(stack)
            stop(stack, ROLES)

        with service(tmp_path) as second:
            add_other_schemas(second, 3)
            run_keep(stack, second)
            start(stack, second, ["api"])
            assert seen(stack) == before
            stack.api.put("/api/devices/jt808/3", json={"name": "Bus"}).raise_for_status()
            stop(stack, ["api"])

        run_keep(stack, None)
        start(stack, None, [*ROLES, "archive"])
        wait_for_archive(stack.api)
        assert seen(stack) == before
        assert [device["name"] for device in stack.api.get("/api/devices").json()] == ["Truck", "Van", "Bus"]
        assert len(stored(f"{values['archive_url']}/positions")) == 6
        with Wire(port) as terminal:
            assert log_in(terminal, PHONE, code).jt808_message().message_id == TEXT
            terminal.report(PHONE, 3, fix(0, latitude=31))
            terminal.report(PHONE, 4, fix(-2, latitude=31))
            assert [event["kind"] for event in stack.read("geofence-events", 2)] == ["enter", "exit"]
        assert [alarm["state"] for alarm in stack.read("alarms", 2, where=lambda it: it["alarm"] == "sos")] == [
            "raised",
            "cleared",
        ]
        assert {result["command_id"] for result in stack.read("command-results", 2)} == {command_id}
        logs = "".join(log.read_text() for log in tmp_path.glob("*.log"))
        assert "skipped a record" not in logs and "left out" not in logs


@real
@pytest.mark.apicurio
@pytest.mark.servers
def test_apicurio_takes_every_released_schema_and_gives_it_back(tmp_path):
    with apicurio(tmp_path) as url:
        for bundled_id in catalog.BUNDLED:
            schema, schemas = catalog.by_id(bundled_id), SchemaRegistry(Settings(schema_registry=url))
            assert schemas.given(schemas._ask(f"{url}/subjects/{bundled_id}/versions", schema)) == schema


@pytest.fixture
def gateway(durable_kafka, tmp_path):
    """Topics without roles."""
    with Stack(durable_kafka.servers, tmp_path, partitions=1) as stack:
        assert stack.partitions == 1
        yield stack


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(registry, "_answers", {})
    with RegistryServer(first_id=100) as running:
        yield running


def under(stack, server):
    return Settings(**stack.values | {"schema_registry": server.url})


def add_device(stack, number, schema_id):
    value = wire.writer(catalog.latest("device"), schema_id)({"protocol": "jt808", "device_id": f"{number}"})
    stack.produce("devices", f"jt808:{number}", value)
    return value


def check(settings):
    learn_schemas(settings, None, ["devices", "geofence-events"])


def test_damaged_and_replaced_records_stop_no_role_but_stranded_ones_do(gateway):
    add_device(gateway, 1, 777)
    with pytest.raises(SetupError, match="devices holds records with the schema id 777"):
        check(gateway.settings)
    add_device(gateway, 2, catalog.latest_id("device"))
    for junk in (b"", b"junk", b"\0\0\0\0\x09\xff", b"\0\0\0\x03\x09\xff\xff"):
        gateway.produce("devices", f"jt808:{len(junk) + 10}", junk)
    check(gateway.settings)

    add_device(gateway, 3, catalog.latest_id("media"))
    with pytest.raises(SetupError, match="cannot be read with the bundled ids"):
        check(gateway.settings)
    output = Output(gateway.settings)
    for key in [b"jt808:4"] * 100 + [b"jt808:3"] + [b"jt808:4"] * 100:  # the deletion is in neither end's sample
        output.write("devices", None, key)
    output.confirm()
    check(gateway.settings)


def test_the_ids_of_a_lost_registry_are_recovered(gateway):
    device = add_device(gateway, 1, 777)
    event = wire.writer(catalog.by_id(OLD_EVENT_ID), 778)(EVENT)
    gateway.produce("geofence-events", "jt808:1", event)
    with pytest.raises(SetupError, match="--recover"):
        keep(gateway.settings)
    assert keep(gateway.settings, recover=True).added == 2
    assert SchemaRegistry(gateway.settings).reader("devices")(device)["device_id"] == "1"
    assert (
        SchemaRegistry(gateway.settings).reader("geofence-events")(event).items() >= (EVENT | {"late": False}).items()
    )


def test_a_run_that_was_cut_short_is_repeated(gateway, server, monkeypatch):
    value, store = add_device(gateway, 1, catalog.latest_id("device")), schema_ids.store

    def cut_short(settings, meanings):
        store(settings, dict(list(meanings.items())[:5]))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(schema_ids, "store", cut_short)
        keep(gateway.settings)
    check(gateway.settings)
    with pytest.raises(SetupError, match="fleetwire schemas keep"):
        check(under(gateway, server))
    outcome = keep(gateway.settings)
    assert (outcome.total - outcome.added, keep(gateway.settings).added) == (5, 0)
    check(under(gateway, server))
    assert SchemaRegistry(under(gateway, server)).reader("devices")(value)["device_id"] == "1"


def test_an_id_never_means_two_versions_in_one_topic(gateway, server):
    server.first_id = OLD_EVENT_ID
    server.add(json.dumps(catalog.latest("geofence_event")))
    gateway.produce("geofence-events", "jt808:1", wire.writer(catalog.by_id(OLD_EVENT_ID), OLD_EVENT_ID)(EVENT))
    with pytest.raises(SetupError, match="geofence-events holds records with the schema id 4"):
        check(under(gateway, server))
    keep(gateway.settings)
    with pytest.raises(SetupError, match="id 4, which is kept for another schema"):
        check(under(gateway, server))
    with pytest.raises(SetupError, match="id 4, which its stored records use for another version"):
        keep(under(gateway, server))

    expire(gateway, "geofence-events")
    assert keep(under(gateway, server)).reused == ["4 in geofence-events"]
    late = SchemaRegistry(under(gateway, server)).writer("geofence-events")(EVENT | {"late": True})
    assert keep(gateway.settings).added == 0
    assert SchemaRegistry(gateway.settings).reader("geofence-events")(late)["late"] is True


def test_ids_under_no_subject_of_the_gateway_are_kept_too(gateway, server):
    schema = catalog.latest("command") | {"doc": "Another program's copy."}
    command = {"id": "c", "protocol": "jt808", "device_id": "1", "type": "text"}
    value = wire.writer(schema, server.add(json.dumps(schema), "theirs"))(command)
    gateway.produce("commands", "jt808:1", value)
    keep(under(gateway, server))
    assert SchemaRegistry(gateway.settings).reader("commands")(value).items() >= command.items()


def test_tools_refuse_stranded_records_and_a_new_prefix_gets_the_kept_ids(gateway, tmp_path, monkeypatch):
    monkeypatch.setattr(repartition, "QUIET_SECONDS", 0)
    add_device(gateway, 1, 777)
    assert [it.subject for it in check_kafka(gateway.settings, "worker", 30) if it.verdict == "wrong"] == ["schema ids"]
    with closing(Source(gateway.settings, lambda: None)) as source, pytest.raises(SetupError, match="schema id 777"):
        source.load("devices", lambda *_: None)
    with Stack(gateway.settings.kafka, tmp_path, partitions=2) as wider:
        with pytest.raises(SetupError, match="schema id 777"):
            repartition.repartition(gateway.settings, wider.settings)
        keep(gateway.settings, recover=True)
        repartition.repartition(gateway.settings, wider.settings)
        assert [device["device_id"] for device in wider.read("devices")] == ["1"]
