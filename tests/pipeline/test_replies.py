"""A front-end delivers a reply once, in time, and on the connection that it names."""

import json

from decoders.jt808.session import LOGOUT
from fleetwire.simulator.frames import jt808, teltonika
from ingest.replies import NOT_CONNECTED
from runtime.clock import now_ms
from schemas.raw import Kind, Origin
from tests.pipeline.wire import Wire, fix

KEY = "teltonika:352093081450010"


def fresh_reply(stack, key):
    """For the connection on which the device was first heard."""
    protocol, _, device_id = key.partition(":")
    opened = {name: value.decode() for name, value in stack.messages(f"raw.{protocol}", 1, key=key)[0].headers()}
    route = {name: opened[name] for name in ("transport", "frontend", "connection")}
    fields = {"action": "send", "expires_at": now_ms() + 600_000, "command_id": "c"}
    return {"protocol": protocol, "device_id": device_id} | route | fields


def notes(stack, key, records):
    """What the first `records` raw records say, apart from the frames."""
    found = []
    for message in stack.messages(f"raw.{key.partition(':')[0]}", records, key=key):
        headers = {name: value.decode() for name, value in message.headers()}
        if headers["kind"] == "outcome":
            found += json.loads(message.value()).items()
        elif headers["kind"] in ("open", "close"):
            found.append((headers["kind"], headers["connection"]))
    return found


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
    assert notes(stack, KEY, 6) == [
        ("open", fresh["connection"]),
        ("undelivered", "2"),
        ("close", "an older one"),
        ("undelivered", "3"),
        ("close", fresh["connection"]),
    ]


def test_a_command_for_a_lost_connection_closes_it_again_but_never_a_later_admission(fresh_stack):
    stack, key = fresh_stack.start("ingest"), "jt808:1001"
    with Wire(stack.ports["jt808"]) as wire:
        wire.report("1001", 1).report("1002", 1)
        wire.send(jt808.frame("1001", LOGOUT, 2)).expect_ack(2, LOGOUT)
        fresh = fresh_reply(stack, key)
        stack.produce("replies", key, fresh | {"event_id": "lost", "frames": [b"lost"]})
        stack.messages("raw.jt808", 6, key=key)
        wire.report("1001", 3)
        stack.produce("replies", key, fresh | {"event_id": "found", "frames": [b"found"]})
        assert wire.take(5) == b"found"
        wire.report("1001", 4)
        opened, closed = ("open", fresh["connection"]), ("close", fresh["connection"])
        assert notes(stack, key, 9) == [opened, closed, closed, ("undelivered", "lost"), opened]


def test_a_device_whose_close_was_missed_goes_offline_at_its_next_command(fresh_stack):
    stack, key = fresh_stack.start(), "jt808:1001"
    with Wire(stack.ports["jt808"]) as wire:
        wire.report("1002", 1)
        frontend = fresh_reply(stack, "jt808:1002")["frontend"]
        stack.produce("raw.jt808", key, b"{}", headers=Origin(Kind.OPEN, frontend, "long-gone").headers())
        stack.read("device-state", 1, key=key, where=lambda state: state["online"])
        order = {"type": "text", "args": {"text": "hello"}}
        stack.api.post("/api/devices/jt808/1001/commands", json=order).raise_for_status()
        [alarm] = stack.read("alarms", 1, key=key)
    assert (alarm["alarm"], alarm["state"], alarm["detail"]) == ("offline", "raised", NOT_CONNECTED)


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
