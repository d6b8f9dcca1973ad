"""Whatever another program writes to a topic that a role follows, the role goes on."""

from runtime.clock import now_ms
from runtime.follower import Follower
from runtime.registry import SchemaRegistry
from tests.ingest.sms.gateway import SmsGateway
from tests.pipeline.wire import Wire
from tests.support import wait_until

FOLLOWED = [
    "devices",
    "registrations",
    "geofences",
    "replies",
    "commands",
    "command-results",
    "device-state",
    "sms-parts",
]
NEVER = 2**63 - 1
DEEP = "[" * 200_000
DEVICE = {"protocol": "jt808", "device_id": "7"}
SMS = DEVICE | {"action": "send", "transport": "sms", "frontend": "", "connection": "", "expires_at": NEVER}
PART = {"delivery_id": "", "sender": "", "reference": -1, "alphabet": "?", "data": b"\xff"}
FENCE = {"id": "odd", "geometry_type": "Point", "coordinates": [[[118.8, 32.0]]], "radius_m": 100.0}
ODD = {
    "devices": [DEVICE | {"time_zone": "\0"}, DEVICE | {"options": {"": DEEP}}, DEVICE | {"name": "x" * 900_000}],
    "geofences": [
        FENCE | {"other_properties": DEEP},
        FENCE | {"coordinates": []},
        FENCE | {"coordinates": [[[float("nan")]]]},
        FENCE | {"radius_m": float("inf"), "time_zone": "../x"},
    ],
    "replies": [SMS | {"event_id": "huge", "phone": "+1", "frames": [bytes(900_000)]}],
    "commands": [DEVICE | {"id": "deep", "type": "text", "args": DEEP, "created_at": NEVER, "expires_at": -NEVER}],
    "command-results": [
        DEVICE | {"event_id": "", "command_id": "deep", "step": 1, "status": "sent", "type": "", "time": NEVER}
    ],
    "sms-parts": [
        PART | {"received_at": 0, "total": 0, "index": 5},
        PART | {"received_at": -NEVER, "total": 2, "index": -1},
        PART | {"received_at": NEVER, "total": 2, "index": 1},
    ],
}


def test_no_record_ends_a_role(make_stack):
    with SmsGateway() as sms:
        stack = make_stack(sms_token="t", sms_send_url=sms.url, partitions=1).start()
        registry = SchemaRegistry(stack.settings)
        foreign = registry.writer("geofences")(FENCE | {"name": "sms"})
        for topic in FOLLOWED:
            header = b"\0" + registry.schema_id(topic).to_bytes(4)
            endless = header + b"\xfe" + b"\xff" * 8 + b"\1sms"
            for value in (None, b"", b"\0", b"\0\xff\xff\xff\xffsms", header, endless, foreign, DEEP.encode()):
                for key in ("jt808:7", b"\xff", b""):
                    stack.produce(topic, key, value)
            for record in ODD.get(topic, ()):
                stack.produce(topic, "odd" if topic == "geofences" else "jt808:7", record)
        for topic in ("replies", "commands", "command-results", "sms-parts"):  # Kafka demands a key of the others
            stack.produce(topic, None, b"sms")

        last = {"event_id": "last", "protocol": "teltonika", "phone": "+2", "frames": [b"hi"]}
        stack.produce("replies", "teltonika:1", SMS | last | {"expires_at": now_ms() + 60_000})
        sms.sent_to("+2", 1)
    stack.api.put("/api/devices/jt808/1", json={"name": "after"}).raise_for_status()
    with Wire(stack.ports["jt808"]) as device:
        device.report("1", 1)
        stack.api.post("/api/devices/jt808/1/commands", json={"type": "query_location"}).raise_for_status()
        assert device.jt808_message().message_id == 0x8201
    for path in ("devices", "fleet", "geofences", "commands/deep", "devices/jt808/7/commands"):
        stack.api.get(f"/api/{path}").raise_for_status()
    assert all(role.ready() for role in stack.roles)


def test_a_follower_outlives_any_error_of_its_handler(fresh_stack, caplog):
    taken = []

    def handle(key, _):
        if key == "bad":
            raise RecursionError
        taken.append(key)

    for key in ("bad", "good"):
        fresh_stack.produce("devices", key, None, partition=0)
    follower = Follower(fresh_stack.settings, {"devices": handle})
    follower.start()
    wait_until(follower.caught_up.is_set)
    follower.stop()
    assert taken == ["good"]
    assert [record.cause for record in caplog.records if record.msg == "skipped a record"] == ["RecursionError()"]
