"""What a role checks and arranges as it starts: partitions, ports and the schema registry."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from confluent_kafka.admin import NewPartitions
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.serialization import MessageField, SerializationContext

from runtime.admin import Admin
from tests.pipeline.wire import Wire, fix
from tests.support import Stack, wait_until


@pytest.fixture
def registry():
    """The two routes of a schema registry that we use, with ids unlike the bundled ones."""
    schemas, subjects = [], {}

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            schema = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["schema"]
            if schema not in schemas:
                schemas.append(schema)
            subjects[self.path.split("/")[2]] = 1000 + schemas.index(schema)
            self.answer({"id": 1000 + schemas.index(schema)})

        def do_GET(self):
            if not self.path.startswith("/schemas/ids/"):
                return self.send_error(404)
            return self.answer({"schema": schemas[int(self.path.partition("?")[0].split("/")[3]) - 1000]})

        def answer(self, body):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", subjects
        server.shutdown()


def test_with_a_registry_configured_its_ids_are_used_by_the_roles_and_by_replay(make_stack, registry, tmp_path):
    url, subjects = registry
    stack = make_stack(schema_registry=url)
    stack.produce("devices", "jt808:1", {"protocol": "jt808", "device_id": "1", "time_zone": "+09:00"})
    sent = fix()
    with Wire(stack.start("ingest", "worker").ports["jt808"]) as wire:
        wire.report("1", 1, sent)
    value = stack.messages("positions", 1)[0].value()
    assert int.from_bytes(value[1:5]) == subjects[stack.topic("positions") + "-value"]
    context = SerializationContext(stack.topic("positions"), MessageField.VALUE)
    position = AvroDeserializer(SchemaRegistryClient({"url": url}))(value, context)
    assert position["time"].timestamp() == sent.time / 1000 - 3600  # sent as GMT+8, read as the registry says

    again = f"{stack.settings.prefix}-again"
    assert stack.run("replay", "--to-prefix", again).returncode == 0
    with Stack(stack.settings.kafka, tmp_path, prefix=again) as replayed:
        assert replayed.messages("positions", 1)[0].value() == value
    assert subjects[f"{again}.positions-value"] == int.from_bytes(value[1:5])
    stack.close()


def test_unequal_partition_counts_are_refused_with_the_remedy(durable_kafka, fresh_stack):
    stack, topic = fresh_stack, fresh_stack.topic("work")
    assert stack.run("topics", "create").returncode == 0
    admin = Admin(stack.settings)
    admin.client.create_partitions([NewPartitions(topic, 5)])[topic].result()
    wait_until(lambda: len(admin.metadata().topics[topic].partitions) == 5)
    for command in (["worker"], ["ingest"], ["streams"], ["topics", "check"]):
        refusal = stack.run(*command, health_port=0)
        assert refusal.returncode == 1
        assert f"most topics have 2, but {topic} has 5" in refusal.stderr
        assert "Adding partitions" in refusal.stderr


def test_a_taken_port_is_named(fresh_stack):
    port = fresh_stack.settings.port(5015)
    with socket.create_server(("127.0.0.1", port)):
        refusal = fresh_stack.run("ingest", health_port=0)
    assert refusal.returncode == 1
    assert f"cannot listen for jt808 on TCP 127.0.0.1:{port}" in refusal.stderr
    assert "Traceback" not in refusal.stderr
