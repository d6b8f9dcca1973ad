"""The parts of an upload that need no socket: the framer, alarm numbers, gaps and content types."""

from random import Random

import pytest

from decoders.jt808.attachments.coverage import Coverage
from decoders.jt808.attachments.describing import describe
from decoders.jt808.attachments.framing import Packet, UploadFramer
from decoders.jt808.attachments.numbers import AlarmNumber, verify
from decoders.protocol import FrameError

FRAME = bytes.fromhex("7e000200000139000000010001 3a7e")
PACKET = bytes.fromhex("30316364") + b"a.jpg".ljust(50, b"\0") + bytes.fromhex("00010000 00000006") + b"\x7e01cd\x7e"
KEY, SECRET = "jt808:13900000001", "sixteen or more characters"


def cut(stream, step, counted_names=False):
    framer = UploadFramer()
    framer.counted_names = counted_names
    return [unit for start in range(0, len(stream), step) for unit in framer.feed(stream[start : start + step])]


@pytest.mark.parametrize("step", [1, 7, 1000])
def test_a_packet_is_cut_by_its_length_whatever_it_holds(step):
    packet = Packet(b"a.jpg", 65_536, b"\x7e01cd\x7e")
    assert cut(FRAME + PACKET + PACKET + b"\x7e" + FRAME, step) == [FRAME, packet, packet, FRAME]
    counted = b"01cd\x05a.jpg" + PACKET[54:]
    assert cut(counted + FRAME, step, counted_names=True) == [packet, FRAME]


def test_a_packet_of_any_length_is_given_in_slices():
    framer = UploadFramer()
    units = list(framer.feed(PACKET[:54] + bytes.fromhex("00000005 ffffffff") + bytes(150_000)))
    assert [(unit.offset, len(unit.data)) for unit in units] == [(5, 65_536), (65_541, 65_536)]
    assert len(framer.buffer) == 150_000 - 2 * 65_536


@pytest.mark.parametrize(("stream", "cause"), [(b"GET / HTTP/1.1", "noise"), (b"\x7e" + bytes(3000), "oversized")])
def test_other_bytes_end_the_stream(stream, cause):
    with pytest.raises(FrameError, match=cause):
        cut(FRAME + stream, 100)


def test_a_number_holds_only_for_its_device_its_secret_and_its_time():
    number = AlarmNumber(1_790_000_000_000, "0123456789")
    text = number.text(KEY, SECRET)
    assert len(text) == 32 and verify(text, KEY, SECRET) == verify(text.lower(), KEY, SECRET) == number
    changed = [text[:place] + ("B" if text[place] == "A" else "A") + text[place + 1 :] for place in range(32)]
    wrong = [(each, KEY, SECRET) for each in (*changed, "", text[:24], text * 2, "苏" * 32, "ß" * 16)]
    for arguments in (*wrong, (text, "jt808:13900000002", SECRET), (text, KEY, SECRET + "!")):
        with pytest.raises(FrameError, match="not issued to this device"):
            verify(*arguments)
    number.check_age(number.issued_at + 3_600_000, hours=1)
    with pytest.raises(FrameError, match="expired"):
        number.check_age(number.issued_at + 3_600_001, hours=1)


def test_gaps_are_exactly_the_bytes_that_have_not_arrived():
    chance = Random(1)
    for _ in range(300):
        coverage, arrived = Coverage(40), set()
        for _ in range(chance.randrange(12)):
            start = chance.randrange(40)
            stop = min(start + chance.randint(1, 8), 40)
            assert coverage.has(start, stop) == arrived.issuperset(range(start, stop))
            coverage.add(start, stop)
            arrived.update(range(start, stop))
        missing = [byte for start, length in coverage.gaps() for byte in range(start, start + length)]
        assert missing == sorted(set(range(40)) - arrived)


@pytest.mark.parametrize(
    ("name", "kind", "data", "expected"),
    [
        ("04_65_6501_0_N.jpg", "other", b"\xff\xd8\xff\xe0", ("photo", "image/jpeg", 65)),
        ("02_64_6401_0_N.mp4", "video", b"\0\0\0\x18ftypmp42", ("video", "video/mp4", 64)),
        ("02_64_6401_0_N.h264", "video", b"\0\0\0\x01\x67", ("video", "video/h264", 64)),
        ("03_0_6401_0_N.bin", "text", b"\0\0\0\x01", ("text", "application/octet-stream", 0)),
        ("../page.html", "photo", b"<script>", ("photo", "application/octet-stream", None)),
    ],
)
def test_the_bytes_decide_the_content_type(name, kind, data, expected):
    assert tuple(describe(name, kind, data).values()) == expected
