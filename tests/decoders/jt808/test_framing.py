import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.jt808 import PROTOCOL
from decoders.jt808.framing import MAX_FRAME_BYTES, escape, unescape
from decoders.protocol import FrameError, Junk
from tests.decoders.jt808.support import PHONE, basic, context, decode, frame, parse, wrap

HEARTBEAT, REPORT = frame(0x0002), frame(0x0200, basic() + "0202 7d7e")


def cut(*chunks):
    framer = PROTOCOL.framer(PROTOCOL.options())
    pieces = []
    for chunk in chunks:
        pieces += framer.feed(chunk)
        assert framer.buffered <= MAX_FRAME_BYTES
    return [*pieces, *framer.finish()]


def frames(pieces):
    return [piece for piece in pieces if not isinstance(piece, Junk)]


def inspect(wire, **options):
    return PROTOCOL.inspect(wire, "tcp", PROTOCOL.options(**options))


def test_the_standards_example_of_escaping():
    assert escape(bytes.fromhex("307e087d55")) == bytes.fromhex("307d02087d0155")
    assert unescape(bytes.fromhex("307d02087d0155 7d0102")) == bytes.fromhex("307e087d55 7d02")


@pytest.mark.parametrize(
    ("stream", "wanted", "causes"),
    [
        (HEARTBEAT + REPORT, [HEARTBEAT, REPORT], []),
        (HEARTBEAT + REPORT[1:], [HEARTBEAT, REPORT], []),
        (b"\x7e\x7e" + HEARTBEAT + b"\x7e", [HEARTBEAT], []),
        (b"AT\r\n" + HEARTBEAT + b"(1,BASE)" + REPORT, [HEARTBEAT, REPORT], ["noise", "noise"]),
        (HEARTBEAT + b"ab" * 10 + REPORT, [HEARTBEAT, REPORT], ["noise"]),  # noise whose XOR happens to be right
        (REPORT[:20] + HEARTBEAT, [REPORT[:20] + b"\x7e", HEARTBEAT], []),
        (HEARTBEAT + REPORT[:20], [HEARTBEAT], ["truncated"]),
        (b"\x7e" + bytes(2091) + HEARTBEAT, [HEARTBEAT], ["oversized"]),
        (b"\x7e" + bytes(2090) + b"\x7e", [b"\x7e" + bytes(2090) + b"\x7e"], []),
    ],
)
def test_frames_are_found_whole_and_byte_by_byte(stream, wanted, causes):
    for pieces in (cut(stream), cut(*(bytes([byte]) for byte in stream))):
        assert frames(pieces) == wanted
        junk = [piece.cause for piece in pieces if isinstance(piece, Junk)]
        assert len(junk) == len(causes) and all(word in cause for word, cause in zip(causes, junk, strict=True))


@given(
    st.lists(
        st.sampled_from([HEARTBEAT, REPORT, REPORT[1:], b"\x7e", bytes(1100)]) | st.binary(max_size=9), max_size=8
    ),
    st.lists(st.integers(1, 60) | st.just(len(HEARTBEAT)), max_size=20),
)
def test_splitting_the_stream_changes_no_frame(parts, sizes):
    rest = stream = b"".join(parts)
    chunks = []
    for size in sizes:
        chunks.append(rest[:size])
        rest = rest[size:]
    assert frames(cut(*chunks, rest)) == frames(cut(stream))


def test_the_framer_goes_on_after_giving_up():
    framer = PROTOCOL.framer(PROTOCOL.options())
    assert not framer.feed(REPORT[:9])
    assert framer.finish()[0].data == REPORT[:9]
    assert list(framer.feed(HEARTBEAT)) == [HEARTBEAT]


def test_an_unescaped_flag_in_a_body_costs_that_frame_only():
    broken = REPORT.replace(b"\x7d\x02", b"\x7e")
    first_half, good = frames(cut(broken + HEARTBEAT))
    assert good == HEARTBEAT
    with pytest.raises(FrameError, match="checksum"):
        inspect(first_half)


@pytest.mark.parametrize(
    ("wire", "cause"),
    [
        (HEARTBEAT[:-2] + b"\0\x7e", "checksum is 0x00"),
        (wrap(bytes(5)), "truncated"),
        (wrap(bytes.fromhex("0002 4001") + bytes(10)), "header of 2019"),
        (frame(0x0002, flags=0x2000), "packet numbers"),
        (HEARTBEAT[1:], "begins and ends"),
    ],
)
def test_inspect_names_the_fault(wire, cause):
    with pytest.raises(FrameError, match=cause):
        inspect(wire)


@pytest.mark.parametrize("checksum", [b"\x7d\x01", b"\x7d"])
def test_a_checksum_of_7d_may_come_escaped_or_not(checksum):
    assert inspect(bytes.fromhex("7e 0002 0000 000000000001 205e") + checksum + b"\x7e").serial == 0x205E


def test_bit_14_on_the_old_header():
    wire = frame(0x0200, basic(), flags=0x4000)
    decoded = decode(wire)
    assert (decoded.device_id, decoded.body["quirks"]) == (PHONE, ("stray_version_bit",))
    assert PROTOCOL.reply(wire, context()) == frame(0x8001, "0007 0200 00", serial=0)


@pytest.mark.parametrize("length", [22, 40])
def test_a_wrong_length_is_marked_or_rejected_by_setting(length):
    wire = frame(0x0200, basic() + "310109", length=length)
    body = decode(wire).body
    assert (body["satellites"], body["quirks"]) == (9, ("wrong_length",))
    assert inspect(wire, strict_length=True).serial == 7
    with pytest.raises(FrameError, match=f"says {length}, and the body has 31"):
        decode(wire, strict_length=True)


def test_a_length_that_overflows_is_not_taken_for_encryption():
    assert decode(frame(0xE000, bytes(1024))).body["data"] == bytes(1024)


def test_a_binary_phone_is_keyed_by_hex_or_as_an_imei():
    wire = frame(0x0002, phone=f"{49015420323751:x}")
    assert inspect(wire).device_id == "2c944ab787a7"
    assert inspect(wire, binary_imei=True).device_id == "490154203237518"
    assert inspect(HEARTBEAT, binary_imei=True).device_id == PHONE
    assert parse(PROTOCOL.reply(wire, context(binary_imei=True))).address == "2c944ab787a7"


@pytest.mark.parametrize("message_id", [0x0001, 0x0004, 0x0100, 0x0102, 0x0A00, 0x8001, 0x8300])
def test_there_is_no_reply_where_the_frame_does_not_decide_it(message_id):
    assert PROTOCOL.reply(frame(message_id), context()) is None


def test_ids_as_people_write_them():
    assert PROTOCOL.canonical_id(" 0138-0013 8000") == PHONE
    assert PROTOCOL.canonical_id("000") == "0"
    for wrong in ("", "1" * 21, "3.5E+14", "１２", "+8613800138000"):
        with pytest.raises(ValueError, match="not a JT/T 808 id"):
            PROTOCOL.canonical_id(wrong)
