from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.firetruck import PROTOCOL
from decoders.firetruck.framing import MAX_JUNK_BYTES
from decoders.firetruck.options import FireTruckOptions
from decoders.protocol import Junk
from tests.decoders.firetruck.frames import ENGINE, can, decode, frame


def cut(*reads, **options):
    framer = PROTOCOL.framer(FireTruckOptions(**options))
    return [piece for data in reads for piece in framer.feed(data)] + framer.finish()


@pytest.mark.parametrize(
    ("variant", "crc"), [("modbus", "5c6e"), ("arc", "a724"), ("ccitt-false", "6e66"), ("xmodem", "a830")]
)
def test_each_crc_in_either_order(variant, crc):
    for sent in (bytes.fromhex(crc), bytes.fromhex(crc)[::-1]):
        data = ENGINE[:-2] + sent
        assert cut(data, crc=variant) == cut(data, crc="auto") == [data]
        assert (cut(data) == [data]) == (variant == "modbus")


def test_a_connection_keeps_the_crc_order_it_showed():
    swapped = ENGINE[:-2] + ENGINE[:-3:-1]
    first, junk, last = cut(swapped + ENGINE + swapped)
    assert first == last == swapped
    assert junk == Junk(ENGINE, "wrong checksum: the frame has CRC 6e5c, and modbus gives 5c6e")


@pytest.mark.parametrize("start", ["f55f", "5ff5"])
@pytest.mark.parametrize("kind", [0x00A1, 0xFFFF, 0x1234])
def test_a_little_endian_sender_is_detected(start, kind):
    data = frame(kind, "010203040506", vehicle="20010700", start=start, order="little")
    assert cut(data) == [data]
    message = decode(data)
    assert (message.message_id, message.device_id, message.body["vehicle"]["number"]) == (kind, "20010700", 7)
    assert data not in cut(data, header_order="big")


def test_a_frame_inside_a_payload_stays_payload():
    outer = frame(0xFFFF, ENGINE)
    assert cut(*(bytes([byte]) for byte in outer + ENGINE)) == [outer, ENGINE]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (b"GET / HTTP/1.1\r\n\xf5", "bytes outside a frame"),
        (ENGINE[:-1] + b"\0", "wrong checksum"),
        (ENGINE[:15], "wrong checksum"),
        (frame(0xCA, bytes(1200))[:40], "truncated frame: 65 of 1213 bytes"),
        (frame(0xCA, bytes(4097))[:40], "a payload of 4097 bytes; the limit is 4096"),
    ],
)
def test_the_next_good_frame_is_read(bad, cause):
    junk, good = cut(bad + ENGINE)
    assert (junk.data, good) == (bad, ENGINE)
    assert cause in junk.cause


def test_the_cap_can_be_raised():
    large = frame(0xFFFF, bytes(5000))
    assert cut(large, max_payload=5000) == [large]


def test_endless_noise_and_false_starts_do_not_grow_the_buffer():
    framer = PROTOCOL.framer(FireTruckOptions())
    for noise in (b"x" * 1000, frame(0xCA, bytes(4096))[:11] * 90):
        for _ in range(20):
            framer.feed(noise)
            assert framer.buffered < 4096 + 13 + MAX_JUNK_BYTES


FRAMES = [ENGINE, frame(0xD1, "01"), frame(0xFFFF, ENGINE), can(0x18FFB001, "f55f" * 4, start="5ff5", order="little")]
PIECES = st.sampled_from([*FRAMES, b"\xf5", b"\x5f", ENGINE[:9], ENGINE[:20], bytes(5000)]) | st.binary(max_size=20)


@given(st.lists(PIECES, max_size=8), st.lists(st.integers(0, 200), max_size=10))
def test_any_split_gives_the_same_pieces_and_loses_no_byte(pieces, places):
    stream = b"".join(pieces)
    whole = cut(stream)
    assert b"".join(piece.data if isinstance(piece, Junk) else piece for piece in whole) == stream
    assert cut(*(stream[a:b] for a, b in pairwise([0, *sorted(places), None]))) == whole
    assert cut(*(stream[at : at + 1] for at in range(len(stream)))) == whole
