"""A front-end delivers a reply once, in time, and on the connection that it names."""

import json

from fleetwire.simulator.frames import teltonika
from runtime.clock import now_ms
from tests.pipeline.wire import Wire, fix

KEY = "teltonika:352093081450010"


def fresh_reply(stack, key):
    """For the connection on which the device was first heard."""
    protocol, _, device_id = key.partition(":")
    opened = {name: value.decode() for name, value in stack.messages(f"raw.{protocol}", 1, key=key)[0].headers()}
    route = {name: opened[name] for name in ("transport", "frontend", "connection")}
    fields = {"action": "send", "expires_at": now_ms() + 600_000, "command_id": "c"}
    return {"protocol": protocol, "device_id": device_id} | route | fields


def command(stack, key):
    stack.produce("replies", key, fresh_reply(stack, key) | {"event_id": key, "frames": [key.encode()]}, partition=0)


def test_only_a_fresh_reply_for_the_present_connection_is_delivered(fresh_stack):
    stack = fresh_stack.start("ingest")
    with Wire(stack.ports["teltonika"]).handshake(KEY.partition(":")[2]) as wire:
        fresh = fresh_reply(stack, KEY)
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


def test_a_command_that_names_no_device_misses_the_next_holder_of_an_address(fresh_stack):
    stack, successor = fresh_stack.start("ingest"), "teltonika:352093081450028"
    with Wire(stack.ports["teltonika"], udp=True) as wire:
        for key in (KEY, successor):
            wire.send(teltonika.udp_frame(key.partition(":")[2], 1, [fix()])).take(7)
        for key in (KEY, successor):
            command(stack, key)
        assert wire.take(len(successor)) == successor.encode()
        wire.send(response := teltonika.text_frame(b"done"))
    assert stack.messages("raw.teltonika", 3, key=successor)[2].value() == response
    closed, outcome = (each.value() for each in stack.messages("raw.teltonika", 4, key=KEY)[2:])
    assert (closed, json.loads(outcome)) == (b"another device has its address", {"undelivered": KEY})

    with Wire(stack.ports["jt808"], udp=True) as forwarder:
        forwarder.report("1001", 1).report("1002", 1)
        command(stack, "jt808:1001")
        assert forwarder.take(10) == b"jt808:1001"
