import pytest

from decoders.jt808 import PROTOCOL
from decoders.protocol import FrameError
from tests.decoders.jt808.support import basic, context, decode, encode, frame, json_body, parse, through_avro
from tests.decoders.jt808.test_commands import NEW, target

HEAD = "00000009 00 00 01 02"
JPEG = bytes.fromhex("ffd8ffe0") + bytes(60)
UPLOAD = bytes.fromhex(HEAD + basic()) + JPEG


def part(index, message_id=0x0801, data=UPLOAD, total=300, **header):
    return decode(frame(message_id, data, serial=100 + index, packet=(total, index), **header)).fragment


def sent(frames):
    return [(each.message_id, each.serial, each.body) for each in map(parse, frames)]


def test_a_sub_packet_is_not_parsed_and_can_be_written_again():
    wire = frame(0x0200, basic(), packet=(2, 1))
    decoded = decode(wire)
    assert (decoded.message, decoded.positions, through_avro(decoded)["index"]) == ("sub_packet", [], 1)
    printed = {"device_id": decoded.device_id, "message_id": 512, "message": "sub_packet", "serial": 7}
    assert PROTOCOL.encode(printed | {"body": json_body(decoded)}, "tcp", PROTOCOL.options()) == [wire]


def test_parts_group_by_id_and_total_whatever_their_serials():
    assert part(1).group == part(250).group
    assert len({part(1).group, part(1, total=2).group, part(1, 0x0104).group}) == 3


def test_one_packet_of_one_is_whole_and_a_wrong_index_is_refused():
    assert len(decode(frame(0x0200, basic(), packet=(1, 1))).positions) == 1
    for index in (0, 301):
        with pytest.raises(FrameError, match=f"no sub-packet {index} of 300"):
            part(index)


def test_a_joined_message_is_read_in_the_edition_of_its_header():
    whole = PROTOCOL.decode_joined(part(1, 0x0704, modern=True), bytes.fromhex(f"0001 00 001c {basic(8)}"), context())
    assert (whole.message, whole.serial, whole.positions[0]["alarms"]) == (
        "location_batch",
        101,
        ("dangerous_driving",),
    )
    assert PROTOCOL.confirm(whole, target()) == []


def test_only_media_may_be_huge_and_its_record_stays_small():
    file = JPEG + bytes(20_000_000)
    whole = PROTOCOL.decode_joined(part(1), UPLOAD + bytes(20_000_000), context())
    assert whole.media.data == file
    body = through_avro(whole)
    assert (body["size"], body["data"]) == (len(file), None)
    with pytest.raises(FrameError, match="the limit is 900000"):
        PROTOCOL.decode_joined(part(1, 0x0704), bytes(900_001), context())


@pytest.mark.parametrize(
    ("between", "edition", "latitude"),
    [
        (basic(), "2013", 31.230416),
        (basic(time="00" * 6), "2013", 31.230416),
        ("", "2011", None),
        ("00000001 00000001", "draft", None),
    ],
)
def test_the_file_is_found_in_every_edition(between, edition, latitude):
    wire = frame(0x0801, HEAD + between + JPEG.hex())
    decoded = decode(wire)
    media = decoded.media
    assert (decoded.body["edition"], media.data, media.content_type) == (edition, JPEG, "image/jpeg")
    assert (media.kind, media.media_id, media.channel, media.trigger) == ("photo", 9, 2, "timer")
    assert (media.position and media.position["latitude"], decoded.positions) == (latitude, [])
    assert encode("media_upload", json_body(decoded) | {"data": JPEG.hex()}) == [wire]


@pytest.mark.parametrize(
    ("kind_and_format", "content", "wanted"),
    [("0102", b"\xff\xfb", "audio/mpeg"), ("0103", b"#!AMR", "audio/amr"), ("0209", b"", "application/octet-stream")],
)
def test_the_content_type_follows_the_file_and_then_its_code(kind_and_format, content, wanted):
    assert (
        decode(frame(0x0801, f"00000009 {kind_and_format} 0000 {basic()} {content.hex()}")).media.content_type == wanted
    )


def test_missing_parts_of_a_file_are_asked_for_by_its_id():
    assert sent(PROTOCOL.request_missing([part(1)], [2, 4], target())) == [(0x8800, 0x8000, "000000090200020004")]
    draft = target(edition="draft")
    assert sent(PROTOCOL.request_missing([part(1)], [2], draft)) == [(0x8800, 0x8000, "006500000009010002")]


def test_other_parts_and_a_missing_first_part_are_asked_for_by_serial():
    assert sent(PROTOCOL.request_missing([part(1, 0x0104)], [2], target())) == [(0x8003, 0x8000, "0065010002")]
    assert sent(PROTOCOL.request_missing([part(2)], [1], target(NEW))) == [(0x8003, 0x8000, "006500010001")]


def test_a_request_names_at_most_125_parts():
    frames = sent(PROTOCOL.request_missing([part(1)], list(range(2, 301)), target(sequence=4)))
    assert [(serial, int(body[8:10], 16)) for _, serial, body in frames] == [(0x8004, 125), (0x8005, 125), (0x8006, 49)]


@pytest.mark.parametrize(
    ("edition", "body"), [("2013", "00000009"), ("2011", "0000000900"), ("draft", "00070000000900")]
)
def test_a_stored_file_is_confirmed(edition, body):
    assert sent(PROTOCOL.confirm(decode(frame(0x0801, UPLOAD)), target(edition=edition))) == [(0x8800, 0x8000, body)]
