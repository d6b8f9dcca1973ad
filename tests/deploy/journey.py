"""One use of a running gateway that passes through every role."""

from confluent_kafka import OFFSET_END, TopicPartition

from fleetwire.simulator.frames import jt808
from runtime.admin import Admin
from schemas.jsonform import iso_time
from tests.pipeline.wire import Wire, fix
from tests.support import wait_until

PHONE = "13900000001"
DEVICE = f"/api/devices/jt808/{PHONE}"
TEXT = 0x8300
DEPOT = {
    "type": "Feature",
    "properties": {},
    "geometry": {"type": "Polygon", "coordinates": [[[118, 32], [119, 32], [119, 33], [118, 33], [118, 32]]]},
}


def register(port, phone):
    """The auth code, or None if the terminal is refused."""
    with Wire(port) as wire:
        body = wire.send(jt808.frame(phone, jt808.REGISTER, 1, jt808.registration(phone))).jt808_message().body
    return None if body[2] else body[3:]


def log_in(wire, phone, code):
    return wire.send(jt808.frame(phone, jt808.AUTHENTICATE, 2, code)).expect_ack(2, jt808.AUTHENTICATE)


def send_text(api, device):
    return (
        api.post(f"{device}/commands", json={"type": "text", "args": {"text": "hello"}}).raise_for_status().json()["id"]
    )


def status(api, command_id):
    return api.get(f"/api/commands/{command_id}").json().get("status")


def travel(api, port, reader):
    """A terminal is registered, raises an alarm inside a fence and obeys a command. `reader` is a Stack."""
    api.put("/api/geofences/depot", json=DEPOT).raise_for_status()
    api.put(DEVICE, json={}).raise_for_status()
    code = wait_until(lambda: register(port, PHONE), "the terminal to be admitted")
    with Wire(port) as wire:
        log_in(wire, PHONE, code)
        sent = [fix(60, latitude=31), fix(40, latitude=31), fix(20), fix(0, alarm=True)]
        for serial, where in enumerate(sent, 3):
            wire.report(PHONE, serial, where)
        assert [position["time"] for position in reader.read("positions", 4)] == [where.time for where in sent]
        assert reader.read("alarms", 1, where=lambda alarm: alarm["alarm"] == "sos")[0]["state"] == "raised"
        assert reader.read("geofence-events", 1)[0]["kind"] == "enter"
        command_id = send_text(api, DEVICE)
        command = wire.jt808_message()
        assert command.message_id == TEXT
        wire.send(jt808.frame(PHONE, jt808.TERMINAL_REPLY, 7, jt808.reply(command.serial, TEXT)))
        wait_until(lambda: status(api, command_id) == "acknowledged", "the command's end")


def wait_for_archive(api):
    wait_until(lambda: not any(api.get("/api/status").json()["lag"]["archive"].values()), "the archive to catch up")


def expire(reader, topic):
    """Do now what Kafka's retention does after weeks."""
    admin = Admin(reader.settings).client
    ends = [TopicPartition(reader.topic(topic), number, OFFSET_END) for number in range(reader.partitions)]
    for deleted in admin.delete_records(ends).values():
        deleted.result()


def history(api, device, topic):
    """The ids of the last hour's records."""
    answer = api.get(f"{device}/{topic}", params={"since": iso_time(fix(3600).time)}).raise_for_status()
    return [record["event_id"] for record in answer.json()]


def look_back(api, reader):
    """After `travel`, the API still shows the drive when Kafka no longer has it."""
    driven = {topic: reader.read(topic, 4) for topic in ("positions", "signals")}
    wait_for_archive(api)
    for topic, records in driven.items():
        expire(reader, topic)
        assert history(api, DEVICE, topic) == [record["event_id"] for record in records]
