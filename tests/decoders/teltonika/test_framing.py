from itertools import pairwise

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from decoders.directory import Directory
from decoders.protocol import FrameError, Junk
from decoders.teltonika import PROTOCOL, framing
from tests.decoders.teltonika import frames
from tests.decoders.teltonika.frames import (
    CODEC_8,
    CODEC_8E,
    HANDSHAKE,
    IMEI,
    NOW,
    OPTIONS,
    array,
    payload,
    record,
    tcp,
    udp,
)

WRONG_CRC = CODEC_8[:-1] + b"\0"


def cut(chunks):
    framer = PROTOCOL.framer(OPTIONS)
    pieces = [piece for chunk in chunks for piece in framer.feed(chunk)] + list(framer.finish())
    assert framer.buffered == 0
    return [piece for piece in pieces if not isinstance(piece, Junk)], [it for it in pieces if isinstance(it, Junk)]


def bytewise(data):
    return [bytes((byte,)) for byte in data]


def test_crc_has_the_check_value_of_crc_16_arc():
    assert framing.crc16(b"123456789") == frames.crc(b"123456789") == 0xBB3D


@pytest.mark.parametrize("split", [lambda data: [data], bytewise])
@pytest.mark.parametrize(
    ("before", "cause"),
    [
        (b"\xff\xff", None),
        (b"hello\0\0", "noise"),
        (b"\0\0\0", "noise"),
        (WRONG_CRC, "the CRC is c700 and should be c7cf"),
        (CODEC_8[:30], ""),
        (bytes.fromhex("0000000000001000 8e01"), "truncated frame"),
        (bytes.fromhex("0000000000010000 8e01"), "oversized"),
        (bytes(12), "noise"),
    ],
)
def test_the_next_good_frame_is_read(before, cause, split):
    good, junk = cut(split(b"\xff" + HANDSHAKE + before + CODEC_8E + b"\xff" + CODEC_8))
    assert good == [HANDSHAKE, CODEC_8E, CODEC_8]
    assert not junk if cause is None else cause in junk[0].cause
    assert not any(piece.fatal for piece in junk)


def test_an_absurd_length_is_called_oversized():
    good, (junk,) = cut([bytes.fromhex("000000007fffffff 8e01") + CODEC_8])
    assert (good, junk.cause) == ([CODEC_8], "a frame of 2147483659 bytes is oversized; the limit is 16384")


@pytest.mark.parametrize("count", range(1, 20))
def test_the_zeros_of_a_damaged_frame_do_not_hold_up_the_next(count):
    damaged = tcp(array(*[record((21, 1, 8), (16, 4, 12), place=(0, 0), gps=(0,) * 4)] * count))[:-2] + b"??"
    assert PROTOCOL.framer(OPTIONS).feed(damaged + CODEC_8)[1:] == [CODEC_8]


def test_a_damaged_frame_is_reported_once_and_whole():
    assert [piece.data for piece in cut([WRONG_CRC + CODEC_8])[1]] == [WRONG_CRC]


def test_a_good_frame_follows_any_number_of_damaged_ones_without_waiting():
    assert PROTOCOL.framer(OPTIONS).feed((CODEC_8[:20] + WRONG_CRC) * 20 + CODEC_8E)[-1] == CODEC_8E


@pytest.mark.parametrize("kept", [9, 20, 100, 300, 380])
def test_a_truncated_frame_is_given_up_as_soon_as_a_good_one_follows(kept):
    truncated = tcp(array(*[record()] * 10))[:kept]
    junk, good = PROTOCOL.framer(OPTIONS).feed(truncated + CODEC_8)
    assert (junk.data, junk.cause, good) == (truncated, f"truncated frame: {kept} of 395 bytes", CODEC_8)


@pytest.mark.parametrize(
    "outer", [payload(12, 6, CODEC_8), tcp(array(record(), record(variable=[(1, b""), (2, CODEC_8)])))]
)
def test_a_frame_within_a_payload_or_an_io_stays_there(outer):
    assert cut(bytewise(outer)) == ([outer], [])


def test_digits_in_a_damaged_frame_are_no_handshake():
    damaged = payload(12, 6, b"350000000000001")[:-1] + b"\0"
    assert cut([HANDSHAKE + damaged + CODEC_8])[0] == [HANDSHAKE, CODEC_8]


def test_frames_may_pass_the_documented_1280_bytes():
    large = payload(12, 0x0D, b"\xff" * 2079)
    assert cut([large[:1000], large[1000:]]) == ([large], [])


@pytest.mark.parametrize("opening", [b"GET / HTTP/1.1\r\n\r\n", b"\x16\x03\x01\x02\x00\x01", b"SSH-2.0-x\r\n"])
def test_scanners_are_hung_up_on_but_a_device_is_not(opening):
    assert cut([opening])[1][0].fatal
    assert not cut([HANDSHAKE, opening])[1][0].fatal


def test_hostile_headers_cost_few_checksums_and_little_memory(monkeypatch):
    checked = []
    monkeypatch.setattr(framing, "crc16", lambda data: checked.append(len(data)) or -1)
    framer = PROTOCOL.framer(OPTIONS)
    for _ in range(50):
        framer.feed(bytes.fromhex("0000000000003000 8e01000000000000") * 256)
        assert framer.buffered <= OPTIONS.max_frame_bytes
    assert sum(checked) <= 50 * 4096 * framing.MAX_OVERLAPS * (framing.MAX_OVERLAPS + 1)


PIECES = st.sampled_from([HANDSHAKE, CODEC_8, CODEC_8E, WRONG_CRC, CODEC_8[:11], HANDSHAKE[:9], b"\xff", b"\0"])


@example(CODEC_8[:11] + HANDSHAKE + CODEC_8, [])
@given(st.lists(PIECES | st.binary(max_size=9), max_size=10).map(b"".join), st.lists(st.integers(0, 400)))
def test_splits_do_not_change_the_frames(stream, points):
    edges = [0, *sorted(points), None]
    chunks = [stream[start:end] for start, end in pairwise(edges)]
    assert cut(chunks)[0] == cut([stream])[0] == cut(bytewise(stream))[0]


@pytest.mark.parametrize(
    ("datagram", "expected"),
    [(b"\xff", []), (bytes.fromhex("0003cafe02"), []), (frames.CODEC_8_UDP,) * 2, (frames.GETIO_RESPONSE,) * 2],
)
def test_datagrams(datagram, expected):
    assert list(PROTOCOL.split_datagram(datagram, OPTIONS)) == (expected and [expected])


@pytest.mark.parametrize(
    ("frame", "transport", "device_id", "reply"),
    [
        (HANDSHAKE, "tcp", IMEI, "01"),
        (b"\0\x0f123456789012345", "tcp", "123456789012345", "01"),
        (frames.CODEC_8_TWO_RECORDS, "tcp", None, "00000002"),
        (frames.CODEC_8_UDP, "udp", "352093086403655", "0005cafe010501"),
        (udp(array(record(), record()), packet_id=0x1234, avl_id=0xDD), "udp", IMEI, "0005123401dd02"),
        (tcp(b"\x08\x03unreadable\x03"), "tcp", None, "00000003"),
        (tcp(b"\x42\x01?\x01"), "tcp", None, "00000001"),
        (frames.GETIO_RESPONSE, "udp", None, None),
        (frames.REFUSAL, "tcp", None, None),
        (frames.CODEC_15, "tcp", None, None),
        (frames.CODEC_15, "udp", "123456789123456", None),
        (payload(13, 6, bytes(5)), "tcp", None, None),
    ],
)
def test_who_sent_a_frame_and_what_it_is_owed(frame, transport, device_id, reply):
    header = PROTOCOL.inspect(frame, transport, OPTIONS)
    verdict = PROTOCOL.session(IMEI, transport, Directory({})).receive(header, NOW)
    assert (header.device_id, verdict.reply and verdict.reply.hex(), verdict.refusal) == (device_id, reply, None)


@pytest.mark.parametrize(("frame", "reply"), [(HANDSHAKE, b"\0"), (CODEC_8, None)])
def test_an_unknown_device_is_refused_and_never_acknowledged(frame, reply):
    session = PROTOCOL.session(IMEI, "tcp", Directory({}, "registered"))
    verdict = session.receive(PROTOCOL.inspect(frame, "tcp", OPTIONS), NOW)
    assert (verdict.reply, verdict.close, session.admitted) == (reply, True, False)


@pytest.mark.parametrize(
    ("frame", "transport", "cause"),
    [
        (b"\x01\x5b" + frames.CODEC_8_UDP[2:], "udp", "says 347 bytes"),
        (udp(array(record()), imei="35630704244101x"), "udp", "no IMEI"),
        (frames.REFUSAL[:-2] + b"\x32\xac", "tcp", "should be 635e"),
    ],
)
def test_misprints_of_the_document_are_refused(frame, transport, cause):
    with pytest.raises(FrameError, match=cause):
        PROTOCOL.inspect(frame, transport, OPTIONS)


def test_ids_as_people_write_them():
    assert PROTOCOL.canonical_id(" 35-630704-244101-3 ") == IMEI
    with pytest.raises(ValueError, match="15 digits"):
        PROTOCOL.canonical_id("3.5E+14")
