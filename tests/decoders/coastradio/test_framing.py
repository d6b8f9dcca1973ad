import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.coastradio import PROTOCOL
from decoders.coastradio.options import RadioOptions
from decoders.protocol import FrameError, Junk
from tests.decoders.coastradio.frames import context, frame, heard

HEADER, TRAILER = b"\xad\xb3\xe6", b"\xa6\x12\xbb"
KEEP_ALIVE = frame(0x0300)


def cut(*chunks, finish=True, **options):
    framer = PROTOCOL.framer(RadioOptions(**options))
    pieces = [piece for chunk in chunks for piece in framer.feed(chunk)]
    return pieces + list(framer.finish()) if finish else pieces


def singly(data):
    return [bytes([byte]) for byte in data]


AWKWARD = {
    "trailer in the id": frame(0x0200, device_id=0xA612BB),
    "header in the id": frame(0x0203, "01", device_id=0xADB3E6),
    "whole frame in a call": heard(KEEP_ALIVE),
    "unpadded call": frame(0x0202, b"\x03" + TRAILER),
    "trailer in an address": frame(0x0601, "00214b70 01 02 00 02 0aa612bb 4269 0a8c 00", 2),
    "header in Chinese text": frame(0x0301, b"\x01" + "江虫".encode("gb2312") + bytes.fromhex("01 0007e770 00")),
    "trailer and header in a buffer": frame(
        0x0301, b"\x01abcdefg" + TRAILER + HEADER + bytes.fromhex("01 0007e770 00")
    ),
    "longest": frame(0x0301, b"\x01" + b"A" * 8192 + bytes.fromhex("01 0007e770 00")),
    "unknown command": frame(0x7777, "0102"),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_a_frame_is_cut_as_soon_as_it_is_whole(name):
    frames = [AWKWARD[name], KEEP_ALIVE, AWKWARD[name]]
    assert cut(b"".join(frames), finish=False) == frames
    assert cut(*singly(b"".join(frames)), finish=False) == frames


@pytest.mark.parametrize(
    ("number", "parameters"),
    [
        (0x0201, "00a612bb 003ee292 00"),
        (0x0101, "00" + "00" * 256 + "01 00a612bb 00"),
        (0x0301, "01" + b"GALE WARNING".hex() + "01 00a612bb 00"),
        (0x0301, "00 01 00a612bb 00"),
    ],
)
def test_a_frequency_that_spells_the_trailer_ends_no_frame_whatever_the_parity(number, parameters):
    for device_id in range(256):
        status = frame(number, parameters, device_id=device_id)
        assert cut(status[:-5], status[-5:], finish=False) == [status]


@pytest.mark.parametrize("sent_by", ["radio", "server"])
def test_requests_are_cut_too(sent_by):
    for request in (frame(0x0408, (KEEP_ALIVE * 122)[:1818]), frame(0x0103, "00a612bb"), frame(0x0302, b"QA01")):
        assert cut(request + KEEP_ALIVE, sent_by=sent_by) == [request, KEEP_ALIVE]


def test_damage_costs_only_its_own_frame():
    status = frame(0x0201, "00216100 003ee292 00")
    wrong = status[:-4] + b"\x00" + TRAILER
    pieces = cut(b"noise" + status + wrong + status + status[:14] + status + HEADER)
    assert [piece if isinstance(piece, bytes) else (piece.data, piece.cause[:13]) for piece in pieces] == [
        (b"noise", "bytes outside"),
        status,
        (wrong, "wrong parity "),
        status,
        (status[:14], "the frame is "),
        status,
        (HEADER, "the frame is "),
    ]


def test_a_frame_of_the_wrong_length_fails_only_in_decoding():
    odd = frame(0x0201, "0021")
    assert cut(odd + KEEP_ALIVE) == [odd, KEEP_ALIVE]
    assert PROTOCOL.inspect(odd, "tcp", RadioOptions()).device_id == "1001"
    with pytest.raises(FrameError, match="status of a dsc_receiver cannot have 2 bytes"):
        PROTOCOL.decode(odd, context())


@pytest.mark.parametrize("filler", [b"x", HEADER, frame(0x0301)[:11], frame(0x0301)[:11] + b"\x01" + TRAILER])
def test_the_buffer_is_bounded(filler):
    framer = PROTOCOL.framer(RadioOptions())
    framer.feed(frame(0x0301)[:11])
    for _ in range(10):
        framer.feed(filler * (4000 // len(filler)))
        assert framer.buffered <= 8214 + 16_384


commands = st.sampled_from([0x0101, 0x0102, 0x0201, 0x0202, 0x0301, 0x0302, 0x0401, 0x0501, 0x0508, 0x0601, 0x0900])
any_frame = st.builds(frame, commands, st.binary(max_size=30), st.sampled_from([0, 41, 50]))
scraps = st.one_of(any_frame, any_frame.map(lambda data: data[:-2]), st.sampled_from([HEADER, TRAILER]), st.binary())


@given(st.lists(scraps, max_size=8).map(b"".join), st.lists(st.integers(0, 200), max_size=6))
def test_any_stream_is_cut_the_same_however_it_is_split_and_no_byte_is_lost(stream, splits):
    edges = [0, *sorted(splits), None]
    pieces = cut(stream)
    assert cut(*(stream[edges[index] : edges[index + 1]] for index in range(len(edges) - 1))) == pieces
    assert cut(*singly(stream)) == pieces
    assert b"".join(piece.data if isinstance(piece, Junk) else piece for piece in pieces) == stream
