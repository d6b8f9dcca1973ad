import json
from datetime import UTC, datetime

import pytest
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient, SchemaRegistryError
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.serialization import SerializationContext
from fastapi.testclient import TestClient

from fleetwire.api.app import create_app
from fleetwire.api.settings import ApiSettings
from runtime.registry import SchemaRegistry
from schemas import catalog
from tests.fleetwire.api.samples import position


@pytest.fixture
def client(stack):
    return SchemaRegistryClient({"url": stack["api"].url})


def test_confluents_deserializer_reads_our_records(stack, client):
    value = SchemaRegistry(stack.settings).writer("positions")(position("jt808:1"))
    record = AvroDeserializer(client)(value, SerializationContext(stack.topic("positions"), "value"))
    assert (record["device_id"], record["time"]) == ("1", datetime(2026, 6, 9, 12, tzinfo=UTC))


def test_confluents_serializer_writes_a_command_that_we_read(stack, client):
    schema = client.get_latest_version(f"{stack.topic('commands')}-value").schema
    command = {"id": "a", "protocol": "jt808", "device_id": "1", "type": "text"}
    value = AvroSerializer(client, schema)(command, SerializationContext(stack.topic("commands"), "value"))
    assert SchemaRegistry(stack.settings).reader("commands")(value).items() >= command.items()


def test_every_subject_leads_to_its_schema_and_back(stack, client):
    subjects = client.get_subjects()
    assert f"{stack.topic('decoded.jt808')}-value" in subjects
    assert f"{stack.topic('raw.jt808')}-value" not in subjects
    for subject in subjects:
        latest = client.get_version(subject, client.get_versions(subject)[-1])
        assert json.loads(latest.schema.schema_str) == catalog.by_id(latest.schema_id)
        assert stack.api.post(f"/subjects/{subject}", json={"schema": latest.schema.schema_str}).json()["id"] == (
            latest.schema_id
        )
        assert subject in stack.api.get(f"/schemas/ids/{latest.schema_id}/subjects").json()


def test_the_prefix_of_a_replay_is_answered(client):
    assert client.get_latest_version("replay.2026.positions-value").schema_id == 1


@pytest.mark.parametrize(
    ("ask", "code"),
    [
        (lambda client: client.get_schema(9999), 40403),
        (lambda client: client.get_latest_version("orders-value"), 40401),
        (lambda client: client.get_version("x.positions-value", 99), 40402),
        (lambda client: client.lookup_schema("x.positions-value", Schema('"string"')), 40403),
        (lambda client: client.register_schema("x.positions-value", Schema('"string"')), 42205),
        (lambda client: client.register_schema("x.positions-value", Schema("{")), 42201),
    ],
)
def test_refusals_carry_the_registrys_codes(client, ask, code):
    with pytest.raises(SchemaRegistryError) as refusal:
        ask(client)
    assert refusal.value.error_code == code


def test_no_bundled_id_is_handed_out_beside_an_outside_registry():
    http = TestClient(create_app(ApiSettings(schema_registry="http://registry.invalid"), "token"))
    for path in ("/schemas/ids/1", "/subjects", "/subjects/fleetwire.positions-value/versions/latest"):
        answer = http.get(path)
        assert (answer.status_code, "outside registry" in answer.json()["message"]) == (404, True)
