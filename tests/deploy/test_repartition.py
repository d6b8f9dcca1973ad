"""The procedure "Adding partitions" of docs/operations.md, with the job that the manifests give."""

import hashlib
from contextlib import closing

import pytest
from confluent_kafka import TopicPartition

from fleetwire.simulator.frames import jt808
from fleetwire.tools import repartition
from runtime import kafka
from runtime.errors import SetupError
from schemas import work
from tests.deploy import secure
from tests.deploy.containers import Container, pod_mounts, pod_settings
from tests.deploy.journey import DEPOT, TEXT, history, log_in, register, send_text, status, wait_for_archive
from tests.deploy.manifests import render
from tests.fleetwire.archive.samples import stored
from tests.pipeline.wire import Wire, fix
from tests.streams.terminal import MEDIA_UPLOAD, photo, split, upload
from tests.support import Stack, wait_until
from tests.support.waiting import PATIENCE

ROLES = ("ingest", "worker", "streams", "archive", "api")
PHONES = ["13900000001", "13900000013", "13900000004", "13900000002"]
"""One for each new partition: two keep their number, and two move."""
REMOVED = "13900000099"
PHOTO = photo(1500)


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with secure.secure_kafka(tmp_path_factory) as broker:
        yield broker


def device(phone):
    return f"/api/devices/jt808/{phone}"


def run_job(broker, old, new, folder):
    manifests = render("single-node", "repartition")
    broker.add_users([manifests.get("KafkaUser", "fleetwire-repartition")])
    secrets = {("fleetwire-repartition", "password"): secure.PASSWORD}
    edits = {"FLEETWIRE_PREFIX": new.settings.prefix, "FLEETWIRE_PARTITIONS": str(new.partitions)}
    arguments, variables = pod_settings(manifests, "repartition", secrets, {}, edits)
    arguments[arguments.index("--prefix=fleetwire")] = f"--prefix={old.settings.prefix}"
    volumes = {"fleetwire-archive": old.settings.archive_url, "fleetwire-raw": old.settings.archive_raw_url}
    mounts = pod_mounts(manifests.pods["repartition"], {"fleetwire-cluster-ca-cert": broker.folder} | volumes)
    job = Container("repartition", arguments, variables | {"FLEETWIRE_KAFKA": broker.scram}, mounts, folder)
    job.launch()
    assert job.wait(PATIENCE) == 0, job.log.read_text()


@pytest.mark.long
def test_devices_carry_on_where_they_were(broker, tmp_path_factory):
    shared = {"policy": "registered", "part_wait": 600, "archive_interval": 1}
    shared |= {name: str(tmp_path_factory.mktemp("tables")) for name in ("archive_url", "archive_raw_url")}
    with (
        Stack(broker.plain, tmp_path_factory.mktemp("old"), prefix="fleetwire2", partitions=2, **shared) as old,
        Stack(broker.plain, tmp_path_factory.mktemp("new"), prefix="fleetwire4", partitions=4, **shared) as new,
    ):
        old.start(*ROLES).api.put("/api/geofences/depot", json=DEPOT).raise_for_status()
        for phone in (REMOVED, *PHONES):
            old.api.put(device(phone), json={"name": f"truck {phone}"}).raise_for_status()
        old.api.delete(device(REMOVED)).raise_for_status()
        taken = fix(100).time
        codes, packets = {}, {phone: split(MEDIA_UPLOAD, upload(PHOTO, taken), phone=phone) for phone in PHONES}
        for phone in PHONES:
            codes[phone] = wait_until(lambda phone=phone: register(old.ports["jt808"], phone), "admission")
            with Wire(old.ports["jt808"]) as wire:
                log_in(wire, phone, codes[phone]).report(phone, 3, fix(90, latitude=31))
                wire.report(phone, 4, fix(80)).report(phone, 5, fix(70, alarm=True))
                wire.send(packets[phone][1]).jt808_message()
        with pytest.raises(SetupError, match="still runs"):
            repartition.repartition(old.settings, new.settings)
        old["ingest"].stop()
        wait_until(lambda: not any(old.api.get(device(each)).json()["state"]["online"] for each in PHONES), "offline")
        waiting = {phone: send_text(old.api, device(phone)) for phone in PHONES}
        old.read("command-results", len(PHONES))
        wait_until(lambda: not any(old.api.get("/api/status").json()["lag"]["workers"].values()), "no lag")
        assert old["streams"].stop() == 0
        wait_for_archive(old.api)
        for role in old.roles:
            role.terminate()
        assert [role.wait() for role in old.roles] == [0] * len(ROLES)

        run_job(broker, old, new, new.folder)

        new.start(*ROLES)
        assert register(new.ports["jt808"], REMOVED) is None
        for phone in PHONES:
            described = new.api.get(device(phone)).json()
            assert (described["name"], described["state"]["alarms"]) == (f"truck {phone}", ["sos"])
            assert status(new.api, waiting[phone]) == "queued"
        wires = {phone: log_in(Wire(new.ports["jt808"]), phone, codes[phone]) for phone in PHONES}
        for phone, wire in wires.items():
            with wire:
                while (command := wire.jt808_message()).message_id != TEXT:
                    pass
                wire.send(jt808.frame(phone, jt808.TERMINAL_REPLY, 6, jt808.reply(command.serial, TEXT)))
                later = (fix(50, alarm=True), fix(30, latitude=31), fix(10, latitude=31))
                frames = [jt808.frame(phone, jt808.LOCATION, 7 + n, jt808.location(at)) for n, at in enumerate(later)]
                wire.send(b"".join(frames) + packets[phone][2])
                for _ in range(4):
                    wire.jt808_message()

        files = {(each["device_id"], each["sha256"]) for each in new.read("media", len(PHONES))}
        assert files == {(phone, hashlib.sha256(PHOTO).hexdigest()) for phone in PHONES}
        assert {message.partition() for message in new.messages("positions", 3 * len(PHONES))} == {0, 1, 2, 3}
        for phone in PHONES:
            key = f"jt808:{phone}"
            assert [each["state"] for each in new.read("alarms", 1, key=key, where=is_sos)] == ["cleared"]
            # The drive before the move may have been carried over as a backlog that was still held.
            crossings = old.read("geofence-events", key=key) + new.read("geofence-events", key=key, until=has_exit)
            assert [each["kind"] for each in crossings] == ["enter", "exit"]
            wait_until(lambda phone=phone: status(new.api, waiting[phone]) == "acknowledged", "the command's end")
        assert not [each for each in new.messages("work") if work.unpack(each.value()).command]
        check_archive(old, new)


def check_archive(old, new):
    """Compaction would hide a repeat, so the rows that the new process has committed are counted too."""
    assert [new[name].stop() for name in ("ingest", "worker", "streams")] == [0, 0, 0]
    wait_for_archive(new.api)
    for topic in ("positions", "signals", "alarms", "geofence-events", "media", "command-results"):
        table, before, after = topic.replace("-", "_"), old.read(topic), new.read(topic)
        rows = stored(f"{new.settings.archive_url}/{table}")
        assert {each["event_id"] for each in rows} == {each["event_id"] for each in before + after} != set()
        copies = len(before) if topic in repartition.COPIED else 0
        assert new["archive"].metric("fleetwire_archive_rows_total", table=table) == len(after) - copies
    frames = [message.value() or b"" for stack in (old, new) for message in stack.messages("raw.jt808")]
    assert sorted(row["value"] for row in stored(new.settings.archive_raw_url)) == sorted(frames)
    for phone in PHONES:
        driven = [each["event_id"] for stack in (old, new) for each in stack.read("positions", key=f"jt808:{phone}")]
        assert history(new.api, device(phone), "positions") == driven


def has_exit(events):
    return any(event["kind"] == "exit" for event in events)


def is_sos(alarm):
    return alarm["alarm"] == "sos"


def test_it_refuses_what_would_lose_or_mix_records(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(repartition, "QUIET_SECONDS", 0)
    with Stack(broker.plain, tmp_path, partitions=2) as old, Stack(broker.plain, tmp_path, partitions=2) as used:

        def refuses(cause, archive_url=None, **changes):
            present = old.settings.model_copy(update={"archive_url": archive_url})
            with pytest.raises(SetupError, match=cause):
                repartition.repartition(present, used.settings.model_copy(update=changes))

        assert old.partitions == 2
        used.produce("devices", "jt808:1", None)
        refuses("multiple of 2, not 3", partitions=3)
        refuses("exist with 2 partitions, not 4", partitions=4)
        refuses("devices has been written to")
        old.produce("signals", "jt808:1", b"record")
        refuses("signals has records that are not in .*/archive/signals", str(tmp_path / "archive"))
        with closing(kafka.consumer(old.settings, "archive")) as group:
            group.commit(offsets=[TopicPartition(old.topic("positions"), 0, 0)], asynchronous=False)
        refuses("there is an archive; name it with --archive-url")
        old.produce(
            "work", None, next(work.join_items([work.pack_item({"key": "jt808:1", "at": 1, "connection": ""})]))
        )
        refuses("work has unread records")
        old.produce("raw.teltonika", "teltonika:1", b"frame")
        refuses("raw.teltonika has unread records")
