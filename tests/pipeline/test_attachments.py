"""Dashcams' uploads, through real front-ends, a real broker and real stream processors."""

import hashlib
import json
import struct
import time
from contextlib import closing
from dataclasses import replace
from itertools import count
from random import Random

import pytest

from decoders.jt808.attachments.numbers import AlarmNumber
from decoders.registry import PROTOCOLS
from fleetwire.local.ports import is_free
from fleetwire.simulator.frames import dashcam, jt808
from fleetwire.simulator.frames.dashcam import File, Request
from fleetwire.simulator.route import Fix
from fleetwire.tools.replay.source import Source
from runtime.admin import Admin
from schemas.topics import topic_table
from tests.pipeline.wire import Wire
from tests.support import Stack, wait_until

SECRET = "sixteen or more characters"
PACKET = dashcam.PACKET_BYTES
REFUSED = 1
_phones = count(13_900_005_000)


@pytest.fixture(scope="module")
def stack(make_stack):
    stack = make_stack(attachment_secret=SECRET, attachment_file_mb=25, attachment_rate_mb=100)
    stack.add("ingest", wait=False, host="0.0.0.0")
    stack.add("ingest", wait=False, attachment_host="files.example", attachment_public_port=7016)
    stack.start("worker", "streams", "api")
    for role in stack.roles:
        role.wait_ready()
    return stack


class Upload(Wire):
    def __init__(self, role, phone, modern=False):
        super().__init__(role.attachment_port)
        self.phone, self.modern, self.serial = phone, modern, 0

    def ask(self, message_id, body):
        self.serial += 1
        self.send(jt808.frame(self.phone, message_id, self.serial, body, self.modern))
        return self.jt808_message()

    def result(self, message_id, body):
        reply = self.ask(message_id, body)
        assert (reply.message_id, reply.body[:4]) == (0x8001, struct.pack(">HH", self.serial, message_id))
        return reply.body[4]

    def begin(self, request, *files, resumed=False):
        return self.result(dashcam.FILE_LIST, dashcam.file_list(request, list(files), resumed))

    def gaps(self, file, packets):
        assert self.result(dashcam.FILE_START, dashcam.file_head(file)) == 0
        self.send(b"".join(packets))
        reply = self.ask(dashcam.FILE_END, dashcam.file_head(file))
        assert reply.message_id == 0x9212
        return dashcam.read_gaps(file, reply.body)


def raise_alarm(role, phone, wide=False, udp=False, host="127.0.0.1"):
    fix = Fix(int(time.time() * 1000))
    fix = replace(fix, label=dashcam.label(phone, jt808.bcd_time(fix), 0, 1, wide))
    with Wire(role.ports["jt808"], udp, host=host) as wire:
        wire.send(jt808.frame(phone, jt808.LOCATION, 1, jt808.location(fix), wide))
        wire.expect_ack(1)
        asked = wire.jt808_message()
        wire.send(jt808.frame(phone, jt808.TERMINAL_REPLY, 2, jt808.reply(asked.serial, 0x9208), wide))
    assert asked.message_id == 0x9208
    request = dashcam.read_request(asked.body)
    assert request.label == fix.label
    return request


def minted(phone, hours_ago=0, secret=SECRET, label=bytes(16)):
    number = AlarmNumber(int((time.time() - hours_ago * 3600) * 1000), "0123456789")
    return Request("", 0, label, number.text(f"jt808:{phone}", secret).encode())


def causes(stack, phone):
    return " ".join(each["cause"] for each in stack.read("rejected", 1, key=f"jt808:{phone}"))


def test_a_clip_survives_disorder_a_lost_packet_another_front_end_and_a_killed_streams(stack):
    first, second = stack.roles[:2]
    phone = str(next(_phones))
    key, request = f"jt808:{phone}", raise_alarm(first, phone)
    assert (request.host, request.port) == ("127.0.0.1", 5016 + first.settings["port_offset"])
    data = b"\0\0\0\1" + Random(1).randbytes(20 * 2**20 - 4)
    clip = File(dashcam.file_name(dashcam.VIDEO, 0, request.number, "h264"), dashcam.VIDEO, data)
    packets = dashcam.packets(clip)
    with Upload(first, phone) as upload:
        assert upload.begin(request, clip) == 0
        early = Random(2).sample(packets[:7] + packets[8:160], 159)
        assert upload.gaps(clip, early) == [(7 * PACKET, PACKET), (160 * PACKET, 160 * PACKET)]
        upload.send(packets[160][:30_000])
    stack.messages("attachment-receipts", len(stack.messages("attachment-bytes", key=key)) + 1, key=key)
    stack["streams"].kill()
    with Upload(second, phone) as upload:
        assert upload.begin(request, clip, resumed=True) == 0
        assert upload.gaps(clip, packets[:159:-1]) == [(7 * PACKET, PACKET)]
        assert upload.gaps(clip, packets[7:8]) == []
    second.kill()  # what it called whole must not depend on it
    second.launch()
    stack["streams"].start()

    (media,), (alarm,) = stack.read("media", 1, key=key), stack.read("alarms", 1, key=key, where=is_drowsy)
    assert (media["sha256"], media["size"]) == (hashlib.sha256(data).hexdigest(), len(data))
    assert (media["alarm_id"], media["time"], media["name"]) == (alarm["event_id"], alarm["time"], clip.name.decode())
    assert (media["kind"], media["content_type"], media["channel"]) == ("video", "video/h264", 65)
    (listed,) = stack.api.get(f"/api/devices/jt808/{phone}/alarms/{alarm['event_id']}/media").json()
    assert stack.api.get(listed["url"]).content == data
    for topic in ("raw.jt808", "work", "streams-state-changelog"):
        assert max(len(each.value() or b"") for each in stack.messages(topic)) < 10_000

    target = f"{stack.settings.prefix}-replay"
    replay = stack.run(
        "replay", "--with-state", "--device", key, "--to-prefix", target, "--to-media", stack.folder / "again"
    )
    assert replay.returncode == 0, replay.stderr
    assert (stack.folder / "again" / media["sha256"][:2] / f"{media['sha256']}.h264").read_bytes() == data
    (again,) = read_replayed(stack, target)
    assert again | {"uri": ""} == media | {"uri": ""}
    second.wait_ready()


def is_drowsy(alarm):
    return alarm["alarm"] == "driver_drowsy"


def read_replayed(stack, prefix):
    found = []
    with closing(Source(stack.settings.model_copy(update={"prefix": prefix}), lambda: None)) as source:
        source.load("media", lambda _, record: found.append(record))
    return found


def test_a_forged_borrowed_or_expired_number_stores_nothing(stack):
    photo = File(b"a.jpg", dashcam.PHOTO, b"\xff\xd8\xff" + bytes(100))
    for cause, make in (
        ("not issued to this device", lambda phone: minted(phone, secret="another secret altogether")),
        ("not issued to this device", lambda _: minted("13900000001")),
        ("expired", lambda phone: minted(phone, hours_ago=24.1)),
    ):
        phone = str(next(_phones))
        with Upload(stack["ingest"], phone) as upload:
            listing = jt808.frame(phone, dashcam.FILE_LIST, 1, dashcam.file_list(make(phone), [photo]))
            end = jt808.frame(phone, dashcam.FILE_END, 2, dashcam.file_head(photo))
            upload.send(listing + dashcam.packets(photo)[0] + end)
            upload.expect_ack(1, dashcam.FILE_LIST, REFUSED)
            assert upload.rest() == b""
        assert cause in causes(stack, phone)
        for topic in ("attachment-bytes", "raw.jt808", "media"):
            assert stack.messages(topic, key=f"jt808:{phone}") == []


def test_a_front_end_on_every_address_names_the_one_that_the_terminal_reached(stack):
    assert raise_alarm(stack["ingest"], str(next(_phones)), host="127.0.0.2").host == "127.0.0.2"
    assert raise_alarm(stack["ingest"], str(next(_phones)), udp=True).host == "127.0.0.1"


def test_guangdong_over_udp_is_told_the_public_address_and_a_name_stays_text(stack):
    second, phone = stack.roles[1].wait_ready(), str(next(_phones))
    request = raise_alarm(second, phone, wide=True, udp=True)
    assert (request.host, request.port) == ("files.example", 7016)
    names = "../../苏<b>.jpg".encode("gbk"), b"x" * 60  # a packet has room for only 50 bytes of the second
    files = [File(name, dashcam.PHOTO, b"\xff\xd8\xff" + name) for name in names]
    with Upload(second, phone, modern=True) as upload:
        body = dashcam.file_list(request, files)
        for index, part in ((2, body[100:]), (1, body[:100])):
            upload.send(jt808.frame(phone, dashcam.FILE_LIST, index, part, True, (2, index)))
            upload.expect_ack(index, dashcam.FILE_LIST)
        assert upload.result(jt808.LOCATION, jt808.location(Fix(0))) == 3  # or it would erase the report
        for file in (*files, files[0]):
            assert upload.gaps(file, dashcam.packets(file)) == []
    events = {each["event_id"]: each for each in stack.read("media", 3, key=f"jt808:{phone}")}.values()
    assert [each["name"] for each in events] == [file.name.decode("gbk") for file in files]
    assert all(each["uri"].endswith(f"/media/{each['sha256'][:2]}/{each['sha256']}.jpg") for each in events)


def test_heilongjiang_counts_the_name_of_a_packet(stack):
    phone, photo = str(next(_phones)), File(b"a.jpg", dashcam.PHOTO, b"\xff\xd8\xff\xe0")
    request = minted(phone, label=b"H" * 30 + bytes.fromhex("260101000000 00 01"))
    with Upload(stack["ingest"], phone) as upload:
        assert upload.result(dashcam.FILE_LIST, dashcam.file_list(request, [photo])[7:]) == 0
        assert upload.gaps(photo, [b"01cd\x05a.jpg" + struct.pack(">II", 0, 4) + photo.data]) == []
    (media,) = stack.read("media", 1, key=f"jt808:{phone}")
    assert (media["size"], media["alarm_id"]) == (4, None)


def test_large_and_unwanted_files_are_declined_and_never_called_whole(stack):
    phone = str(next(_phones))
    entry = {"protocol": "jt808", "device_id": phone, "options": {"attachment_kinds": "photo,video"}}
    stack.produce("devices", f"jt808:{phone}", entry)
    sound, huge = File(b"a.wav", dashcam.AUDIO, b"RIFF"), b"\x05a.mp4\x02" + (26 * 2**20).to_bytes(4)
    with Upload(stack["ingest"], phone) as upload:
        assert upload.begin(minted(phone), sound) == 0
        wait_until(lambda: upload.result(dashcam.FILE_START, dashcam.file_head(sound)) == REFUSED, "the options")
        upload.send(dashcam.packets(sound)[0])
        assert upload.result(dashcam.FILE_END, dashcam.file_head(sound)) == REFUSED
        assert upload.result(dashcam.FILE_START, huge) == upload.result(dashcam.FILE_END, huge) == REFUSED
    assert "attachment_file_mb is 25" in causes(stack, phone)
    assert stack.messages("attachment-bytes", key=f"jt808:{phone}") == []


def test_an_end_without_a_size_does_not_make_a_file_empty(stack):
    phone, file = str(next(_phones)), File(b"a.bin", dashcam.TEXT, b"0123456789")
    end = dashcam.file_head(file._replace(data=b""))
    with Upload(stack["ingest"], phone) as upload:
        assert upload.begin(minted(phone), file) == 0
        assert dashcam.read_gaps(file, upload.ask(dashcam.FILE_END, end).body) == [(0, 10)]
        upload.send(dashcam.packets(file)[0])
        assert dashcam.read_gaps(file, upload.ask(dashcam.FILE_END, end).body) == []
    assert stack.read("media", 1, key=f"jt808:{phone}")[0]["size"] == 10


def test_two_files_with_one_name_and_size_are_both_kept(stack):
    phone, files = str(next(_phones)), [File(b"a.bin", dashcam.TEXT, data) for data in (b"one", b"two")]
    with Upload(stack["ingest"], phone) as upload:
        assert upload.begin(minted(phone), *files) == 0
        assert upload.gaps(files[0], dashcam.packets(files[0])) == upload.gaps(files[0], []) == []
        assert upload.gaps(files[1], dashcam.packets(files[1], 0, 1)) == [(1, 2)]
        assert upload.gaps(files[1], dashcam.packets(files[1], 1, 2)) == []
    stored = {each["sha256"] for each in stack.read("media", 2, key=f"jt808:{phone}")}
    assert stored == {hashlib.sha256(file.data).hexdigest() for file in files}


def test_guangdongs_picture_of_a_face_is_a_photo(stack):
    phone, files = str(next(_phones)), [File(b"face", 4, b"BM"), File(b"rest", 5, b"BM")]
    with Upload(stack["ingest"], phone) as upload:
        assert upload.begin(minted(phone, label=bytes(40)), *files) == 0
        assert [upload.gaps(file, dashcam.packets(file)) for file in files] == [[], []]
    kinds = {each["name"]: each["kind"] for each in stack.read("media", 2, key=f"jt808:{phone}")}
    assert kinds == {"face": "photo", "rest": "other"}


def test_many_gaps_are_named_over_several_rounds(stack):
    phone, clip = str(next(_phones)), File(b"a.bin", dashcam.TEXT, Random(3).randbytes(3000))
    with Upload(stack["ingest"], phone) as upload:
        assert upload.begin(minted(phone), clip) == 0
        gaps = upload.gaps(clip, dashcam.packets(clip, size=10)[::2])
        assert gaps == [(10 + 20 * n, 10) for n in range(126)]
        while gaps:
            gaps = upload.gaps(clip, [dashcam.packets(clip, *gap)[0] for gap in gaps])
    assert stack.read("media", 1, key=f"jt808:{phone}")[0]["sha256"] == hashlib.sha256(clip.data).hexdigest()


def test_counts_and_bounds_end_a_connection(stack):
    file = File(b"a.bin", dashcam.TEXT, bytes(10))

    def starts(phone):
        return [jt808.frame(phone, 0x1211, n, dashcam.file_head(file._replace(name=b"%d" % n))) for n in range(64)]

    for cause, units in (
        ("ends at byte 11 of a file of 10", lambda _: dashcam.packets(file._replace(data=bytes(11)))),
        ("neither 0x1210 nor 0x1211", lambda _: dashcam.packets(file._replace(name=b"b.bin"))),
        ("one device", lambda _: [jt808.frame("13900000001", 0x1211, 2, dashcam.file_head(file))]),
        ("64 files", starts),
    ):
        phone = str(next(_phones))
        with Upload(stack["ingest"], phone) as upload:
            assert upload.begin(minted(phone), file) == 0
            upload.send(b"".join(units(phone)))
            upload.rest()
        assert cause in causes(stack, phone)


def test_a_stranger_cannot_keep_the_port_busy(stack):
    heartbeat = jt808.frame("13900000001", jt808.HEARTBEAT, 1)
    for data in (b"\x7e" * 70_000, heartbeat * 33, b"01cd" + bytes(58), b"GET / HTTP/1.1\r\n"):
        with Wire(stack["ingest"].attachment_port) as wire:
            wire.socket.settimeout(55)  # handshake_timeout would end it after 60 s
            assert wire.send(data).rest().count(b"\x7e") <= 2 * 32


@pytest.mark.long
def test_the_port_takes_a_proxy_header(stack):
    role = stack.add("ingest", proxy_protocol=["jt808-attachments"], proxy_networks=["127.0.0.1/32"])
    phone = str(next(_phones))
    for request, result in ((minted(phone), 0), (minted(phone, hours_ago=25), REFUSED)):
        with Upload(role, phone) as upload:
            upload.send(b"PROXY TCP4 192.0.2.7 192.0.2.1 4000 5016\r\n")
            assert upload.begin(request) == result
    assert stack.read("rejected", 1, key=f"jt808:{phone}")[0]["peer"] == "192.0.2.7:4000"


@pytest.mark.long
def test_without_its_topics_the_port_stays_shut_and_the_rest_works(durable_kafka, tmp_path):
    with Stack(durable_kafka.servers, tmp_path, attachment_secret=SECRET) as stack:
        Admin(stack.settings).ensure_topics([topic for topic in topic_table(PROTOCOLS) if not topic.optional])
        role = stack.add("ingest", create_topics=False)
        assert f"topics are missing: {stack.topic('attachment-bytes')}" in role.logs()
        assert is_free("127.0.0.1", role.attachment_port)
        with Wire(role.ports["jt808"]) as wire:
            wire.report("13900000001", 1)


def test_a_devices_oldest_connection_makes_room_for_its_ninth(stack):
    phone = str(next(_phones))
    uploads = [Upload(stack["ingest"], phone) for _ in range(9)]
    try:
        assert [upload.begin(minted(phone)) for upload in uploads] == [0] * 9
        assert uploads[0].rest() == b"" and uploads[1].result(jt808.HEARTBEAT, b"") == 0
    finally:
        for upload in uploads:
            upload.__exit__()


def test_simulated_dashcams_have_all_their_files_fetched(stack):
    arguments = "-p jt808 -n 1 --dashcams 2 --first 7000 --reports 4 --interval 0.05 --alarm-every 0 --patience 90"
    result = stack.run("simulate", *arguments.split(), "--json")
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["jt808"]["files_confirmed"] == 4
    files = stack.read("media", 4, where=lambda each: each["device_id"].startswith("13900007"))
    assert sorted(each["content_type"] for each in files) == ["image/png"] * 2 + ["video/h264"] * 2


@pytest.mark.long
def test_a_file_is_not_called_whole_while_kafka_is_away(private_kafka, tmp_path):
    with Stack(private_kafka.servers, tmp_path, attachment_secret=SECRET).start("ingest") as stack:
        phone, photo = str(next(_phones)), File(b"a.jpg", dashcam.PHOTO, bytes(1000))
        with Upload(stack["ingest"], phone) as upload:
            assert upload.begin(minted(phone), photo) == 0
            private_kafka.kill()
            upload.send(dashcam.packets(photo)[0] + jt808.frame(phone, dashcam.FILE_END, 2, dashcam.file_head(photo)))
            wait_until(lambda: stack["ingest"].metric("fleetwire_ingest_stalled"))
            assert upload.silent()
            private_kafka.start()
            assert dashcam.read_gaps(photo, upload.jt808_message().body) == []
            assert stack.messages("attachment-bytes") and stack.messages("raw.jt808")
