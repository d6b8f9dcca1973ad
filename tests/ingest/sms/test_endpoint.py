"""What the endpoint writes. It never answers 200 for a write that Kafka has not confirmed."""

import asyncio
from types import SimpleNamespace

import aiohttp
import pytest

from decoders.startup import empty_directory
from ingest.sms import endpoint
from ingest.sms.inbox import Inbox
from ingest.sms.parts import Parts
from ingest.sms.pdu import BINARY, Sms
from ingest.sms.settings import SmsSettings
from runtime.registry import SchemaRegistry
from schemas.raw import RECEIVED_AT
from tests.decoders.teltonika.frames import IMEI, array, record
from tests.support import free_port

HEARTBEAT = "7e000200000138001380000001a97e"


@pytest.mark.parametrize("fields", [{"hex": HEARTBEAT}, {"text": "nobody's"}, {"hex": "00", "udh": "050003010201"}])
@pytest.mark.parametrize("kafka_is", ["silent", "refusing", "congested"])
def test_without_a_durable_write_the_gateway_is_told_to_retry(monkeypatch, kafka_is, fields):
    monkeypatch.setattr(endpoint, "REQUEST_SECONDS", 0.05)
    settings, port, acknowledged = SmsSettings(), free_port(), []

    def write(*_):
        durable = asyncio.get_running_loop().create_future()
        if kafka_is != "silent":
            durable.set_result(kafka_is == "congested")
        return durable

    async def deliver():
        publisher = SimpleNamespace(write=write, stamp=lambda at: (RECEIVED_AT, b""), congested=kafka_is == "congested")
        parts = {"directory": empty_directory(settings), "registry": SchemaRegistry(settings), "publisher": publisher}
        gateway = SimpleNamespace(settings=settings, frontend="test", **parts)
        inbox = Inbox(gateway, False, lambda *reply: acknowledged.append(reply))
        listening = endpoint.Endpoint(gateway, "t", inbox, Parts(gateway, inbox, 60)).listening("127.0.0.1", port)
        url = f"http://127.0.0.1:{port}/sms?token=t&from=1"
        async with listening, aiohttp.request("POST", url, json=fields) as response:
            return response.status, response.headers["Retry-After"]

    assert asyncio.run(deliver()) == (503, "30")
    assert acknowledged == []


@pytest.mark.parametrize(
    ("data", "key"),
    [
        (array(record(variable=[(331, bytes.fromhex(HEARTBEAT))])) + int(IMEI).to_bytes(8), f"teltonika:{IMEI}"),
        (bytes.fromhex(f"{HEARTBEAT}00"), "jt808:13800138000"),
    ],
)
def test_a_message_belongs_to_the_protocol_that_reads_most_of_it(data, key):
    settings, keys = SmsSettings(), []

    def write(topic, written_key, *_):
        keys.append(written_key)
        return asyncio.sleep(0, True)

    publisher = SimpleNamespace(write=write, stamp=lambda at: (RECEIVED_AT, b""))
    parts = {"directory": empty_directory(settings), "registry": SchemaRegistry(settings), "publisher": publisher}
    inbox = Inbox(SimpleNamespace(settings=settings, frontend="test", **parts), False, lambda *_: None)
    assert asyncio.run(inbox.store(Sms("+37061234567", BINARY, data), 0)) is None
    assert keys == [key]
