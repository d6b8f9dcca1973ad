import asyncio
from types import SimpleNamespace

import pytest

from decoders.coastradio.commands import START_WITHIN_SECONDS
from ingest.coastradio import business, orders
from ingest.coastradio.line import Failure


@pytest.mark.parametrize("durable", [True, False])
def test_a_request_is_answered_in_time_when_streams_or_kafka_is_silent(monkeypatch, durable):
    monkeypatch.setattr(orders, "ANSWER_SECONDS", 0.01)
    written = []

    async def write(topic, key, command):
        written.append(command)
        return durable or await asyncio.Event().wait()

    async def ask():
        publisher = SimpleNamespace(write=write, congested=False, stalled=False)
        gateway = SimpleNamespace(publisher=publisher, registry=SimpleNamespace(writer=lambda topic: dict))
        await orders.Orders(gateway).run("7", "send_navtex", {}, "test")

    with pytest.raises(Failure, match="may have been carried out, and will not be now") as failure:
        asyncio.run(ask())
    [command] = written
    assert command["id"] in str(failure.value)


def test_a_direct_abort_is_answered_in_time_and_goes_on(monkeypatch):
    monkeypatch.setattr(business, "ANSWER_SECONDS", business.DIRECT_ABORT_SECONDS + 0.01)

    async def ask():
        answered, stopped = asyncio.Event(), asyncio.Event()

        async def abort():
            await answered.wait()
            stopped.set()

        radio = SimpleNamespace(device_id="7", operation=SimpleNamespace(transmitter=SimpleNamespace(abort=abort)))
        station = SimpleNamespace(serving=lambda service: [radio], facilities=SimpleNamespace(ftp=None))
        path = SimpleNamespace(away=True, withdraw_sends=lambda device_id: None)
        reply = await business.Business(station, path, None).answer('{"msgId":4}', business.Terminal("navtex", "", ""))
        answered.set()
        await stopped.wait()
        return reply

    reply = asyncio.run(asyncio.wait_for(ask(), 60))
    assert (reply["result"], "still being tried" in reply["errMsg"]) == (0, True)


def test_a_request_expires_before_its_terminal_is_told_so_within_the_standards_limit():
    assert START_WITHIN_SECONDS < orders.ANSWER_SECONDS < 30
