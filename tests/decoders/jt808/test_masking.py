import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.directory import Directory
from decoders.fanout import Fanout
from decoders.jt808 import PROTOCOL
from decoders.rejection import rejection
from schemas.raw import Origin
from tests.decoders.jt808.support import NOW, PHONE, basic, decode, frame, parse
from tests.streams.rig import reader_of, writer_of

CODE = b"s3cr~}et-code"
LOGIN = frame(0x0102, CODE)
HIDDEN = frame(0x0102, b"*" * len(CODE))


def zipped(content):
    data = gzip.compress(content, compresslevel=0, mtime=0)
    return frame(0x0901, len(data).to_bytes(4) + data)


def published(wire, **options):
    directory = Directory({"jt808": PROTOCOL.options(**options)})
    [(topic, value)], _ = Fanout("jt808", directory, writer_of).record(f"jt808:{PHONE}", wire, NOW, Origin())
    return topic, value


def rejected(data, protocol="jt808", stage="ingest", **options):
    return rejection(protocol, None, NOW, stage, "", data, Origin(), None, {"jt808": PROTOCOL.options(**options)})[
        "data"
    ]


@pytest.mark.parametrize(
    "wire",
    [
        LOGIN,
        frame(0x0102, bytes([len(CODE)]) + CODE + bytes(35), modern=True),
        frame(0x0102, b"\2" + CODE[-2:] + CODE, modern=True),
        frame(0x0102, CODE, packet=(2, 1)),
        frame(0x8100, b"\0\7\0" + CODE),
        zipped(LOGIN),
        zipped(frame(0x0102, CODE, phone="13900000009")),
        LOGIN[:-2] + b"\0~",
        zipped(LOGIN)[:-2] + b"\0~",
        zipped(zipped(LOGIN)),
        frame(0x0901, bytes(4) + gzip.compress(LOGIN, compresslevel=0, mtime=0)[:-3]),
        frame(0x0901, bytes(4) + gzip.compress(LOGIN, compresslevel=0, mtime=0), packet=(2, 1)),
    ],
)
def test_the_worker_publishes_no_code_unless_the_setting_says_so(wire):
    assert b"s3cr" not in published(wire)[1]
    assert b"s3cr" in published(wire, show_auth_codes=True)[1]


def test_the_rest_of_the_record_stays_and_the_decode_tool_shows_the_code():
    wire = frame(0x0102, b"\3abc" + b"490154203237518" + bytes(20), modern=True)
    body = reader_of("decoded.jt808")(published(wire)[1])["body"][1]
    assert (body["auth_code"], body["imei"], decode(wire).body["auth_code"]) == ("********", "490154203237518", "abc")


def test_a_rejected_login_is_still_a_frame_and_its_neighbours_are_untouched():
    position = frame(0x0200, basic())
    assert rejected(position + LOGIN + position) == position + HIDDEN + position
    assert parse(rejected(frame(0x0102, CODE, modern=True))).body == "2a" * len(CODE)
    assert rejected(LOGIN, "teltonika") == HIDDEN
    assert rejected(LOGIN, show_auth_codes=True) == LOGIN


@pytest.mark.parametrize("data", [LOGIN[1:], LOGIN[:-1], LOGIN[:17], LOGIN[:17] + LOGIN, frame(0x0102, CODE, length=2)])
def test_damaged_logins_are_masked_to_their_last_byte(data):
    assert not set(b"s3cr") & set(rejected(data))


def test_bytes_that_only_resemble_a_login_stay_where_they_need_not_be_frames():
    data = b"\xff\xd8~\x01\x02" + bytes(range(60)) + b"~"
    assert rejected(data, stage="reassembly") == rejected(data, "teltonika") == data


@pytest.mark.parametrize("data", [b'{"args": {"password": "hush"', rb'{"args": "{\"password\":\"a\\\"hush\"}"}'])
def test_a_record_that_is_no_command_loses_its_password(data):
    assert b"hush" not in rejected(data, stage="streams")


@given(st.lists(st.sampled_from([b"~", b"\1\2", b"}", b"@", LOGIN[1:13]]) | st.binary(max_size=9), max_size=9))
def test_masking_takes_any_bytes_and_keeps_their_flags(pieces):
    data = b"".join(pieces)
    assert rejected(data).count(b"~") == data.count(b"~")
