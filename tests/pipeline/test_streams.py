"""The stream processors as real processes on a real broker, behind real front-ends."""

import hashlib
import json
import time
from contextlib import suppress
from pathlib import Path
from random import Random
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest
from confluent_kafka import OFFSET_END, KafkaException, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from fleetwire.simulator.frames import jt808
from runtime import kafka
from runtime.admin import Admin
from runtime.clock import now_ms
from schemas.work import unpack, unpack_item
from streams.geofences import Geofence
from streams.presence import LOST_RECORDS
from tests.streams.rig import OVERSPEED, START, location
from tests.streams.terminal import MEDIA_REPLY, MEDIA_UPLOAD, TEXT, Terminal, photo, requested, split, upload
from tests.support import wait_until

WEST, EAST, SOUTH, NORTH = 118.0, 119.0, 40.0, 41.0
LOG_OUT = 0x0003


@pytest.fixture(scope="module")
def stack(make_stack, durable_kafka):
    stack = make_stack(partitions=4, part_wait=2, frontend_timeout=8, streams_session_timeout=6, backlog_wait=1)
    stack.add("streams", wait=False, streams_instance="first")
    stack.start("ingest", "worker")
    stack["streams"].wait_ready()
    return stack


def terminal(stack, phone, frontend=None):
    return Terminal((frontend or stack["ingest"]).ports["jt808"], phone)


def distinct(records):
    return list({record["event_id"]: record for record in records}.values())


def wait_for_state(stack, phone, condition):
    return stack.read("device-state", 1, key=f"jt808:{phone}", where=condition)[-1]


def report(device, second, alarm=0, **facts):
    device.send(device.frame(jt808.LOCATION, location(second, alarm, **facts)))


def wait_for_report(stack, phone, second):
    return wait_for_state(stack, phone, lambda state: state["last_report_time"] == START + second * 1000)


def test_a_shuffled_photo_with_parts_missing_arrives_whole_across_a_kill(stack):
    content = photo(300_000)
    frames = split(MEDIA_UPLOAD, upload(content, START), phone="1001")
    numbers = list(frames)[1:]
    Random(1).shuffle(numbers)
    lost, early, rest = numbers[:5], [1, *numbers[5:150]], numbers[150:]
    with terminal(stack, "1001") as device:
        device.send(*(frames[number] for number in early[:100]))
        report(device, now := (now_ms() - START) // 1000)
        wait_for_report(stack, "1001", now)  # these parts are in the table, and the next ones only in memory
        device.send(*(frames[number] for number in early[100:]))
        stack["streams"].kill()
        device.send(*(frames[number] for number in [*rest, *early[:3]]))
        stack["streams"].start()
        while (asked := sorted(requested(device.receive()))) != sorted(lost):
            assert set(asked) > set(lost)  # from before the kill
        device.send(*(frames[number] for number in asked))
        while requested(confirmation := device.receive()):
            pass
    assert (confirmation.message_id, confirmation.body) == (MEDIA_REPLY, b"\0\0\0\7")
    (media,) = distinct(stack.read("media", 1, key="jt808:1001"))
    assert Path(url2pathname(urlparse(media["uri"]).path)).read_bytes() == content
    assert media["sha256"] == hashlib.sha256(content).hexdigest()
    assert stack.read("rejected", key="jt808:1001") == []


def script(seed, length):
    """Second, whether the overspeed flag is set, and latitude."""
    chance, fast, latitude = Random(seed), False, 39.5
    for second in range(1000, 1000 + length):
        fast ^= chance.random() < 0.2
        latitude = chance.choice([39.5, 40.5, 41.5]) if chance.random() < 0.3 else latitude
        yield second, fast, latitude


def modelled(steps):
    alarms, crossings, was_fast, was_inside = [], [], False, False
    for second, fast, latitude in steps:
        inside = SOUTH < latitude < NORTH
        if fast != was_fast:
            alarms.append(("raised" if fast else "cleared", second))
        if inside != was_inside:
            crossings.append(("enter" if inside else "exit", second))
        was_fast, was_inside = fast, inside
    return alarms, crossings


@pytest.mark.long
def test_a_scripted_drive_matches_a_model_while_a_second_process_joins_pauses_and_dies(stack):
    ring = [[WEST, SOUTH], [EAST, SOUTH], [EAST, NORTH], [WEST, NORTH], [WEST, SOUTH]]
    feature = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}, "properties": {}}
    stack.produce("geofences", "yard", Geofence.from_feature("yard", feature).to_record())
    with terminal(stack, "2000") as scout:
        seconds = iter(range(1000))
        wait_until(lambda: report(scout, next(seconds), latitude=40.5) or stack.read("geofence-events"), "the fence")

    phones = [str(number) for number in range(2001, 2009)]
    scripts = {phone: list(script(phone, 150)) for phone in phones}
    backlog = [(500, False, 40.5), (501, True, 40.5), (502, True, 41.5), (503, False, 40.5)]
    devices, chance = {phone: terminal(stack, phone) for phone in phones}, Random(2)

    def drive(start, end):
        for place in range(start, end):
            for phone, device in devices.items():
                steps = [scripts[phone][place], *(backlog if place in (70, 130) else ())]
                if chance.random() < 0.3:
                    steps.append(scripts[phone][chance.randint(0, place)])  # resent
                device.send(
                    *(device.frame(jt808.LOCATION, location(s, OVERSPEED * f, latitude=y)) for s, f, y in steps)
                )

    def holds(role, partitions):
        wait_until(lambda: role.ready() and role.metric("fleetwire_streams_partitions") == partitions, "the rebalance")

    first, second = stack["streams"], stack.add("streams", wait=False)
    drive(0, 30)
    holds(second, 2)
    drive(30, 60)
    for phone in phones:  # so that the backlog comes too late to be sorted in
        wait_for_report(stack, phone, 1059)
    second.pause()
    drive(60, 80)
    holds(first, 4)
    drive(80, 100)
    second.resume()
    drive(100, 110)
    holds(first, 2)
    drive(110, 135)
    second.kill()
    drive(135, 150)

    for phone, device in devices.items():
        with device:
            state = wait_for_report(stack, phone, 1149)
        alarms = distinct(stack.read("alarms", key=f"jt808:{phone}", where=lambda each: each["alarm"] != "offline"))
        crossings = distinct(stack.read("geofence-events", key=f"jt808:{phone}", where=lambda each: not each["late"]))
        live, late = (
            [(each["state"], (each["time"] - START) // 1000) for each in alarms if each["late"] is flag]
            for flag in (False, True)
        )
        assert (live, [(each["kind"], (each["time"] - START) // 1000) for each in crossings]) == modelled(
            scripts[phone]
        )
        assert late == modelled(backlog)[0]
        assert state["position"]["latitude"] == scripts[phone][-1][2]


def test_a_queued_command_reaches_the_device_on_the_other_front_end_which_then_dies(stack):
    other = stack.add("ingest")
    with terminal(stack, "3001") as device:
        report(device, 0)
    wait_for_state(stack, "3001", lambda state: not state["online"])
    command = {"id": "c1", "protocol": "jt808", "device_id": "3001", "type": "text", "args": {"text": "come home"}}
    stack.produce("commands", "a wrong key", b"\0garbage", partition=0)
    for partition in range(stack.partitions):
        stack.produce("commands", "a wrong key", json.dumps(command).encode(), partition=partition)
    stack.read("command-results", 1, key="jt808:3001")

    with terminal(stack, "3001", other) as device, terminal(stack, "3002") as bystander:
        report(bystander, 0)
        report(device, 1)
        message = device.receive()
        assert (message.message_id, message.body[1:]) == (TEXT, b"come home")
        device.answer(message)
        results = stack.read("command-results", key="jt808:3001", until=lambda all: len(distinct(all)) == 3)
        assert [each["status"] for each in distinct(results)] == ["queued", "sent", "acknowledged"]
        assert len(distinct(stack.read("replies", key="jt808:3001"))) == 1

        other.kill()
        events = stack.read("alarms", key="jt808:3001", until=lambda all: len(distinct(all)) == 3)
        assert [each["state"] for each in distinct(events)] == ["raised", "cleared", "raised"]
        assert events[-1]["detail"] == "its front-end fell silent"
        assert stack.read("alarms", key="jt808:3002") == []


def test_nothing_is_skipped_after_a_refused_write_or_a_committed_offset_that_is_too_high(stack):
    admin, streams = Admin(stack.settings).client, stack["streams"]

    def limit_alarms(size):
        entry = ConfigEntry("max.message.bytes", str(size), incremental_operation=AlterConfigOpType.SET)
        resource = ConfigResource("topic", stack.topic("alarms"), incremental_configs=[entry])
        admin.incremental_alter_configs([resource])[resource].result()
        wait_until(lambda: admin.describe_configs([resource])[resource].result()[entry.name].value == entry.value)

    with terminal(stack, "4001") as device:
        limit_alarms(20)
        report(device, 0, OVERSPEED)
        wait_until(lambda: not streams.running, "the process to give up")
        assert streams.exit_code == 1
        assert stack.read("device-state", key="jt808:4001", where=lambda state: state["alarms"]) == []
        limit_alarms(1_000_000)

        group = kafka.consumer(stack.settings, "streams")
        work = stack.topic("work")
        ends = [TopicPartition(work, n, kafka.offset_range(group, work, n)[1]) for n in range(stack.partitions)]

        def commit():
            with suppress(KafkaException):  # until the group has lost its dead member
                return group.commit(offsets=ends, asynchronous=False)

        wait_until(commit)
        group.close()
        streams.start()
        assert [each["alarm"] for each in stack.read("alarms", 1, key="jt808:4001")] == ["overspeed"]


def test_a_deleted_device_stays_deleted_across_a_kill(stack):
    key, url = "jt808:6001", "/api/devices/jt808/6001"
    api = stack.add("api")
    with terminal(stack, "6001") as device:
        report(device, 10, OVERSPEED)
    wait_for_state(stack, "6001", lambda state: state["position"] and not state["online"])
    assert stack.api.delete(url).status_code == 204
    stack.messages("device-state", key=key, until=lambda all: [each.value() for each in all].count(None) == 2)
    stack["streams"].restart()
    stack.messages("device-state", key=key, until=lambda all: [each.value() for each in all].count(None) == 3)
    assert stack.api.get(url).status_code == 404
    with terminal(stack, "6001") as device:
        report(device, 5)
    assert wait_for_report(stack, "6001", 5)["alarms"] == []
    api.stop()


def test_a_terminal_that_logs_out_and_in_on_one_socket_is_online_and_gets_commands(stack):
    with terminal(stack, "7001") as device:
        for second in (0, 1):
            report(device, second)
            device.send(device.frame(LOG_OUT))
        report(device, 2)
        assert wait_for_report(stack, "7001", 2)["online"]
        command = {"id": "c7", "protocol": "jt808", "device_id": "7001", "type": "text", "args": {"text": "hello"}}
        stack.produce("commands", "jt808:7001", json.dumps(command).encode())
        assert device.receive().body[1:] == b"hello"


def test_a_command_s_wait_outlasts_workers_that_stand_still_and_ends_in_a_quiet_fleet(stack):
    def send(phone):
        command = {"id": phone, "protocol": "jt808", "device_id": phone, "type": "text", "args": {"text": "hello"}}
        stack.produce("commands", f"jt808:{phone}", json.dumps(command).encode())

    def statuses(phone):
        results = stack.read("command-results", key=f"jt808:{phone}", until=lambda all: len(distinct(all)) >= 3)
        return [each["status"] for each in distinct(results)][:3]

    with terminal(stack, "7002") as device, terminal(stack, "7003") as silent:
        for each in (device, silent):
            report(each, 0)
            wait_for_state(stack, each.phone, lambda state: state["online"])
        stack.messages("work", until=lambda all: len({it.partition() for it in all if unpack(it.value()).decoded}) == 4)
        stack["worker"].pause()
        try:
            send("7002")
            send("7003")
            device.answer(device.receive())
            time.sleep(13)  # the first wait is 10 s
        finally:
            stack["worker"].resume()
        assert statuses("7002") == ["queued", "sent", "acknowledged"]
        assert statuses("7003") == ["queued", "sent", "sent"]


def test_a_device_whose_close_record_expired_unread_goes_offline_and_one_that_stayed_comes_back(stack):
    streams, admin = stack["streams"], Admin(stack.settings).client
    with terminal(stack, "8002") as staying:
        with terminal(stack, "8001") as leaving:
            for device in (staying, leaving):
                report(device, 0)
                wait_for_report(stack, device.phone, 0)
            assert streams.stop() == 0
        stack.messages(
            "work", until=lambda all: any(b"jt808:8001" in it.value() and b"closed" in it.value() for it in all)
        )
        everything = [TopicPartition(stack.topic("work"), n, OFFSET_END) for n in range(stack.partitions)]
        for deletion in admin.delete_records(everything).values():
            deletion.result()
        streams.start()
        (alarm,) = stack.read("alarms", 1, key="jt808:8001")
        assert (alarm["alarm"], alarm["detail"]) == ("offline", LOST_RECORDS)
        report(staying, 1)
        assert wait_for_report(stack, "8002", 1)["online"]
    assert streams.metric("fleetwire_streams_expired_records_total") > 0


def test_commands_are_taken_again_after_their_named_consumer_was_fenced_off(stack):
    twin = kafka.consumer(stack.settings, "commands", {"group.instance.id": "first", "session.timeout.ms": 6000})
    twin.subscribe([stack.topic("commands")])
    wait_until(lambda: [twin.poll(0.2)] and "anew" in stack["streams"].logs(), "the twin to fence it off")
    twin.close()
    command = {"id": "c9", "protocol": "jt808", "device_id": "9001", "type": "text", "args": {"text": "hello"}}
    stack.produce("commands", "jt808:9001", json.dumps(command).encode())
    assert stack.read("command-results", 1, key="jt808:9001")[0]["status"] == "queued"


def test_a_stop_is_clean_and_commits(stack):
    stack["streams"].stop()
    assert stack["streams"].exit_code == 0
    group = kafka.consumer(stack.settings, "streams")
    for place in group.committed([TopicPartition(stack.topic("work"), n) for n in range(stack.partitions)], 30):
        unread = [
            it for it in stack.messages("work") if it.partition() == place.partition and it.offset() >= place.offset
        ]
        assert place.offset > 0
        assert not [item for each in unread for item in unpack(each.value()).items if unpack_item(item).reports]
    group.close()
