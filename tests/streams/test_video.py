"""Commands of JT/T 1078 with their replies, and photos in the form of the draft's table 66."""

import struct

import orjson
import pytest

from fleetwire.simulator.frames import jt808
from tests.decoders.jt808.dashcam_examples import FILTER_HEX, SPAN, SPAN_HEX
from tests.decoders.jt808.support import frame
from tests.streams.rig import Rig, location
from tests.streams.terminal import PHONE, photo, split

FTP = {"host": "h", "user": "u", "password": "hush"} | SPAN
RECORDING = bytes.fromhex(f"01 {SPAN_HEX} {FILTER_HEX} 00100000")
FIRST = b"\x80\0"


def online(**options):
    rig = Rig(protocols={"jt808": options})
    rig.open()
    return rig


def accept(rig):
    last = rig.sent()[-1]
    rig.message(jt808.TERMINAL_REPLY, jt808.reply(last.serial, last.message_id))


def result(rig, command_id="a"):
    return [each for each in rig.read("command-results") if each["command_id"] == command_id][-1]


@pytest.mark.parametrize(
    ("name", "args", "reply_id", "reply", "status"),
    [
        ("query_video_abilities", {}, 0x1003, bytes(10), "acknowledged"),
        ("raw", {"message_id": 0x9003}, 0x1003, bytes(10), "acknowledged"),
        ("raw", {"message_id": 0x9205, "data": "00" * 24}, 0x1205, FIRST + bytes(4), "acknowledged"),
        ("list_recordings", {}, 0x1205, FIRST + bytes(4), "acknowledged"),
        ("list_recordings", {}, 0x1205, b"\x80\x09" + bytes(4), "sent"),
        ("play_recording", SPAN, 0x1205, FIRST + b"\0\0\0\1" + RECORDING, "acknowledged"),
        ("play_recording", SPAN, 0x0001, FIRST + b"\x92\x01\0", "acknowledged"),
        ("play_recording", SPAN, 0x1205, FIRST + bytes(4), "failed"),
        ("start_live_video", {}, 0x0001, FIRST + b"\x91\x01\3", "failed"),
        ("upload_recordings", FTP, 0x1206, FIRST + b"\0", "acknowledged"),
    ],
)
def test_a_reply_settles_its_command(name, args, reply_id, reply, status):
    rig = online(media_server="m:1078")
    rig.command("a", name, args)
    rig.message(reply_id, reply)
    assert rig.statuses("a")[-1] == status


def test_a_long_list_with_a_lost_packet_becomes_the_response():
    rig = online()
    rig.command("a", "list_recordings", {})
    accept(rig)
    packets = split(0x1205, FIRST + (1200).to_bytes(4) + RECORDING * 1200)
    for number in packets.keys() - {3}:
        rig.frame(packets[number])
    rig.wait(15)
    rig.frame(packets[3])
    assert [each.message_id for each in rig.sent()] == [0x9205, 0x8003]
    assert result(rig)["status"] == "acknowledged"
    assert len(orjson.loads(result(rig)["response"])["recordings"]) == 1200


def test_an_upload_holds_up_no_command_and_ends_with_its_late_result():
    rig = online()
    rig.command("a", "upload_recordings", FTP)
    accept(rig)
    serial = orjson.loads(result(rig)["response"])["reply_serial"]
    rig.command("b", "control_recording_upload", {"upload_serial": serial, "action": "pause"})
    accept(rig)
    rig.close()
    rig.wait(300)
    rig.open("a2")
    assert (result(rig)["status"], result(rig, "b")["status"]) == ("sent", "acknowledged")
    rig.message(0x1206, FIRST + b"\1", "a2")
    assert result(rig)["status"] == "failed"
    assert [each.message_id for each in rig.sent()] == [0x9206, 0x9207] and rig.sent()[1].body == FIRST + b"\0"
    assert {topic for topic, _, value in rig.records if b"hush" in value} == {"replies"}


def draft_packet(content, number, serial, in_header, media_id=7):
    total = -(-len(content) // 900)
    body = struct.pack(">I4BII", media_id, 0, 0, 0, 1, total, number) + content[(number - 1) * 900 : number * 900]
    return frame(0x0801, body, serial, phone=PHONE, packet=(total, number) if in_header else None)


@pytest.mark.parametrize("edition", ["draft", "auto"])
@pytest.mark.parametrize("in_header", [False, True])
@pytest.mark.parametrize("lost", [1, 2, 4])
def test_a_draft_photos_lost_packet_is_asked_for_by_table_67(edition, in_header, lost):
    rig, content = online(edition=edition), photo(3000)
    for number in {1, 2, 3, 4} - {lost}:
        rig.frame(draft_packet(content, number, 10 + number, in_header))
    rig.wait(15)
    assert rig.files == []
    assert [(each.message_id, each.body.hex()) for each in rig.sent()] == [(0x8800, f"000b0000000701{lost:04x}")]
    rig.frame(draft_packet(content, lost, 40, in_header))
    rig.wait(3)
    assert rig.files == [content] and rig.sent()[-1].body[2:].hex() == "0000000700"


@pytest.mark.parametrize("in_header", [False, True])
def test_two_draft_photos_with_the_same_gap_are_not_mixed(in_header):
    rig, photos = online(edition="draft"), {7: photo(2500, 1), 8: photo(2500, 2)}
    for serial, (media_id, number) in enumerate([(7, 1), (7, 3), (8, 1), (8, 3), (8, 2), (7, 2)]):
        rig.frame(draft_packet(photos[media_id], number, 10 * serial, in_header, media_id))
    rig.wait(3)
    assert sorted(rig.files) == sorted(photos.values())


@pytest.mark.parametrize("content", [photo(2000), b"\xff\xfb" + bytes(2000)])
@pytest.mark.parametrize("before", [b"", location(0)[:28]])
def test_a_location_before_a_draft_file_is_not_part_of_it(before, content):
    rig = online()
    for number in (1, 2, 3):
        rig.frame(draft_packet(before + content, number, number, False))
    assert rig.files == [content]
    assert rig.read("media")[0]["latitude"] == (32.0603 if before else None)


def test_alarms_and_status_that_look_like_packet_numbers_are_not():
    rig = online()
    rig.message(0x0801, struct.pack(">I4BII", 7, 0, 0, 0, 1, 4, 3) + location(0)[8:28] + photo(300))
    assert rig.files == [photo(300)]


def test_a_list_that_comes_slowly_is_not_asked_for_again():
    rig = online()
    rig.command("a", "list_recordings", {})
    for packet in split(0x1205, FIRST + (600).to_bytes(4) + RECORDING * 600).values():
        rig.frame(packet)
        rig.wait(4)
    assert [each.message_id for each in rig.sent()] == [0x9205]
    assert len(orjson.loads(result(rig)["response"])["recordings"]) == 600


def test_a_list_too_long_for_a_response_stays_json_and_counts_the_rest():
    rig = online()
    rig.command("a", "list_recordings", {})
    for packet in split(0x1205, FIRST + (3000).to_bytes(4) + RECORDING * 3000).values():
        rig.frame(packet)
    response = orjson.loads(result(rig)["response"])
    assert len(response["recordings"]) == 3000 - response["omitted"] and 0 < response["omitted"] < 1500


@pytest.mark.parametrize(
    ("name", "args", "cause"),
    [
        ("control_playback", {"action": "seek"}, "give seek_to"),
        ("list_recordings", {"start": "2026-03-01T00:35Z", "end": "2026-03-01T08:30+08:00"}, "end is before start"),
    ],
)
def test_a_request_that_makes_no_sense_is_not_sent(name, args, cause):
    rig = online()
    rig.command("a", name, args)
    assert cause in result(rig)["cause"] and rig.sent() == []


def test_the_parts_of_an_unfinished_gzip_upload_are_masked():
    rig = online()
    rig.frame(frame(0x0901, b"s3cret", phone=PHONE, packet=(2, 1)))
    rig.wait(60)
    assert [each["data"] for each in rig.read("rejected")] == [b"******"]
