"""A front-end delivers a reply once, in time, and on the connection that it names."""

import json

from runtime.clock import now_ms
from tests.pipeline.wire import Wire

KEY = "teltonika:352093081450010"


def test_only_a_fresh_reply_for_the_present_connection_is_delivered(fresh_stack):
    stack = fresh_stack.start("ingest")
    with Wire(stack.ports["teltonika"]).handshake(KEY.partition(":")[2]) as wire:
        opened = {name: value.decode() for name, value in stack.messages("raw.teltonika", 1)[0].headers()}
        fresh = {
            "protocol": "teltonika",
            "device_id": KEY.partition(":")[2],
            "action": "send",
            "transport": "tcp",
            "frontend": opened["frontend"],
            "connection": opened["connection"],
            "expires_at": now_ms() + 600_000,
            "command_id": "c",
        }
        for name, change in [
            ("1", {}),
            ("1", {}),
            ("2", {"expires_at": now_ms() - 1}),
            ("3", {"connection": "an older one"}),
            ("4", {"frontend": "another"}),
            ("5", {}),
            ("6", {"action": "close"}),
        ]:
            stack.produce("replies", KEY, fresh | {"event_id": name, "frames": [name.encode()]} | change)
        assert wire.rest() == b"15"
    outcomes = [each for each in stack.messages("raw.teltonika", 5) if dict(each.headers())["kind"] == b"outcome"]
    assert [json.loads(each.value()) for each in outcomes] == [{"undelivered": "2"}, {"undelivered": "3"}]
