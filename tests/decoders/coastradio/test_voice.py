import wave
from io import BytesIO

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.coastradio import voice
from decoders.coastradio.voice import A_LAW, MU_LAW
from decoders.protocol import FrameError


def test_levels_of_g711():
    assert MU_LAW.decode(bytes.fromhex("00 80 ff 7f fe ef")) == [-32124, 32124, 0, 0, 8, 132]
    assert A_LAW.decode(bytes.fromhex("2a aa d5 55 c5")) == [-32256, 32256, 8, -8, 264]
    assert MU_LAW.encode([0, 32767, -32768]) == b"\xff\x80\x00"


@given(st.integers(-32000, 32000), st.sampled_from([MU_LAW, A_LAW]))
def test_a_sample_comes_back_within_one_step(sample, law):
    assert abs(law.decode(law.encode([sample]))[0] - sample) <= max(8, abs(sample) / 24 + 4)


def test_packets_are_always_twenty_milliseconds():
    stream = voice.Stream(str(2**32 + 1001))
    assert stream.packets(b"a" * 100, marker=True) == []
    assert stream.packets(b"b" * 240, marker=True) == [
        bytes.fromhex("8080 0000 00000000 000003e9") + b"a" * 100 + b"b" * 60,
        bytes.fromhex("8080 0001 000000a0 000003e9") + b"b" * 160,
    ]
    assert stream.release() == bytes.fromhex("8000 0002 00000140 000003e9") + b"b" * 20 + b"\xff" * 140
    assert voice.Stream("1", voice.ALAW).release() == bytes.fromhex("8008 0000 00000000 00000001") + b"\xd5" * 160


def test_a_stock_senders_extras_are_skipped():
    packet = bytes.fromhex("b188 0005 000000a0 00000007" + "00000009" + "bede0001 01020304" + "aa2a" + "0002")
    assert voice.read_packet(packet) == (True, 5, 160, 7, b"\x80\x00")


@pytest.mark.parametrize(
    "packet", ["80", "4000" + "00" * 10, "8012" + "00" * 10, "8f00" + "00" * 10, "a0" + "00" * 11 + "09"]
)
def test_other_datagrams_are_refused(packet):
    with pytest.raises(FrameError):
        voice.read_packet(bytes.fromhex(packet))


def test_a_recording_is_plain_pcm():
    with wave.open(BytesIO(voice.to_wav(b"\x80\xff\x00"))) as file:
        assert (file.getparams()[:4], file.readframes(3)) == ((1, 2, 8000, 3), bytes.fromhex("7c7d 0000 8482"))
