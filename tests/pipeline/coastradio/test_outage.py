"""What must go on without Kafka."""

from contextlib import closing

import pytest

from fleetwire.local.embedded import MemoryKafka
from tests.pipeline.coastradio.station import Site, sent
from tests.pipeline.coastradio.test_broadcasts import SINKING
from tests.pipeline.coastradio.test_orders import ACKNOWLEDGEMENT
from tests.pipeline.test_fencing import broker as relayed_broker  # noqa: F401
from tests.support import Stack, wait_until

pytestmark = pytest.mark.servers


def test_calls_are_pushed_and_aborts_get_through(tmp_path):
    broker = MemoryKafka()
    broker.start()
    stack = Stack(broker.servers, tmp_path, listen=["coastradio"], max_unconfirmed_mb=0.01)
    with stack, closing(Site(stack.start("ingest"))) as site:
        receiver, navtex = site.start("dsc_receiver", poll_s=0.05), site.start("navtex", poll_s=0.05)
        for radio in (receiver, navtex):
            site.register(radio)
        wait_until(lambda: stack["ingest"].metric("fleetwire_radio_radios", state="online") == 2)
        broker.stop()
        wait_until(lambda: stack["ingest"].metric("fleetwire_radio_frames_total", fate="dropped"))

        watch = site.terminal("dsc")
        assert watch.refusal(2, freq=2_187_500) == "Kafka is not confirming writes; nothing was sent"
        site.do(receiver.hear_call, SINKING)
        assert watch.receive()["dscMsg"] == SINKING.hex()
        site.terminal("navtex").order(4)
        assert sent(navtex, "abort") == ["0303"]


def test_an_acknowledgement_goes_on_air_once_and_is_recorded_when_kafka_is_back(relayed_broker, tmp_path):  # noqa: F811
    servers, relay = relayed_broker
    with Stack(servers, tmp_path, partitions=1, listen=["coastradio"], max_unconfirmed_mb=0.01) as stack:
        ingest = stack.add("ingest", kafka=relay.servers)
        with closing(Site(stack.start("worker", "streams"))) as site:
            radio, terminal = site.radio("dsc_transmitter", speed=1000, poll_s=0.1), site.terminal("dsc")
            relay.cut()
            wait_until(lambda: ingest.metric("fleetwire_ingest_congested"))
            terminal.order(2, freq=4_207_500)
            terminal.order(3, dscMsg=ACKNOWLEDGEMENT.hex())
            relay.heal()
            wait_until(lambda: terminal.ask(1)["result"], "a request to pass the stream processors")
            [command] = stack.read("commands", 1, where=lambda each: each["type"] == "send_dsc")
            results = stack.read("command-results", 3, where=lambda each: each["command_id"] == command["id"])
            assert [each["status"] for each in results] == ["queued", "sent", "acknowledged"]
            assert len(sent(radio, "send_dsc")) == 1
