"""What must go on without Kafka."""

from contextlib import closing

from fleetwire.embedded import MemoryKafka
from tests.pipeline.coastradio.station import Site, sent
from tests.pipeline.coastradio.test_broadcasts import SINKING
from tests.support import Stack, wait_until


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
