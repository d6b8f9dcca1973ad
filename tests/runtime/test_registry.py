"""However a schema registry fails, a record is never blamed for it."""

import json

import pytest

from runtime import registry
from runtime.registry import SchemaRegistry
from runtime.registry_http import RegistryAway
from runtime.settings import Settings
from schemas import catalog, wire
from tests.support import free_port, wait_until
from tests.support.schema_registry import FAULTS, RegistryServer

DEVICE = {"protocol": "jt808", "device_id": "1"}


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(registry, "RETRY_SECONDS", 0.05)
    monkeypatch.setattr(registry, "_answers", {})
    monkeypatch.setattr(registry, "_questions", {})
    with RegistryServer() as running:
        yield running


@pytest.mark.parametrize("fault", FAULTS)
def test_a_record_is_read_once_the_registry_is_back(server, fault):
    schema = catalog.latest("device")
    value = wire.writer(schema, server.add(json.dumps(schema)))(DEVICE)
    settings = Settings(schema_registry=server.url)
    server.fail(fault)
    with pytest.raises(RegistryAway, match=server.url):
        SchemaRegistry(settings, patience=0.3).reader("devices")(value)
    assert (
        SchemaRegistry(settings, waiting=lambda: server.fail(None)).reader("devices")(value).items() >= DEVICE.items()
    )
    assert registry.failing() is None


def test_a_registered_id_is_never_fetched(server):
    settings = Settings(schema_registry=server.url)
    SchemaRegistry(settings).writer("devices")
    server.fail("5xx")
    value = SchemaRegistry(settings).writer("devices")(DEVICE)
    assert SchemaRegistry(settings).reader("devices")(value).items() >= DEVICE.items()
    assert server.fetched == []


def test_an_id_that_the_registry_denies_is_a_bad_record_until_it_is_given_out(server):
    schema, read = catalog.latest("device"), SchemaRegistry(Settings(schema_registry=server.url)).reader("devices")
    value = wire.writer(schema, 1000)(DEVICE)
    with pytest.raises(wire.WireError, match="1000 is unknown"):
        read(value)
    server.add(json.dumps(schema))
    assert read(value).items() >= DEVICE.items()


def test_a_closed_port_is_named_without_the_password_and_given_up_when_nobody_asks(server, monkeypatch):
    monkeypatch.setattr(registry, "UNWANTED_SECONDS", 1)
    with pytest.raises(RegistryAway, match=r"cannot reach the schema registry at http://127\.0\.0\.1"):
        SchemaRegistry(Settings(schema_registry=f"http://me:hunter2@127.0.0.1:{free_port()}")).writer("devices")
    wait_until(lambda: registry.failing() is None)
