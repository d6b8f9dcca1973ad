"""Encoding and explaining, and what holds for arbitrary input."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.protocol import EncodeError, FrameError
from decoders.schema import decoded_schema
from decoders.teltonika import PROTOCOL
from schemas import catalog
from tests.decoders.teltonika import frames
from tests.decoders.teltonika.frames import IMEI, OPTIONS, array, as_json, context, decode, record, tcp, udp
from tests.decoders.teltonika.test_records import CODEC_7, FIFTH_GROUP
from tests.decoders.teltonika.test_sms import EVENT, HOURLY

TCP = [frames.HANDSHAKE, frames.CODEC_8, frames.CODEC_8E, frames.CODEC_16, CODEC_7, FIFTH_GROUP, tcp(b"\x42\1?\1")]
TCP += [frames.GETINFO, frames.GETVER, frames.REFUSAL, frames.CODEC_15, frames.payload(13, 6, bytes(7))]
SMS = [HOURLY, EVENT, b"OK", array(record()) + int(IMEI).to_bytes(8)]
EXAMPLES = [(it, "tcp") for it in TCP] + [(frames.CODEC_8_UDP, "udp")] + [(it, "sms") for it in SMS]


def encode(message, transport="tcp"):
    (frame,) = PROTOCOL.encode(message, transport, OPTIONS)
    return frame


def test_the_bundled_schema_follows_the_declarations():
    assert catalog.latest("decoded_teltonika") == decoded_schema(PROTOCOL)


@pytest.mark.parametrize(("frame", "transport"), EXAMPLES)
def test_what_decode_prints_encodes_to_the_same_bytes(frame, transport):
    assert encode(as_json(decode(frame, transport)), transport) == frame


@pytest.mark.parametrize(("frame", "transport"), EXAMPLES)
def test_an_explanation_covers_the_frame_whole_or_cut_short(frame, transport):
    assert "error" not in [span.name for span in PROTOCOL.explain(frame, context(transport))]
    for end in range(len(frame) + 1):
        assert b"".join(span.data for span in PROTOCOL.explain(frame[:end], context(transport))) == frame[:end]


def test_an_explanation_names_io_and_faults():
    rows = {span.name: span.value for span in PROTOCOL.explain(frames.CODEC_8[:-1] + b"\0", context())}
    assert rows["time"] == "2019-06-10T10:04:46.000Z"
    assert (rows["io_66"], rows["crc"]) == ("24079: external_voltage_v = 24.079", "wrong: it should be c7cf")


def written_by_hand(codec=0x8E, **fields):
    return {"message_id": codec, "body": {"records": [{"time": "2023-11-14T22:13:20Z"} | fields]}}


def test_a_message_written_by_hand_takes_the_usual_widths():
    message = written_by_hand(latitude=54.7146368, io={"66": 5, "239": 1, "9000": 70_000, "281": "5030"})
    fixed = (239, 1, 1), (66, 2, 5), (9000, 4, 70_000)
    assert encode(message) == tcp(array(record(*fixed, variable=[(281, b"P0")], place=(0, 547146368), gps=(0,) * 4)))
    assert encode({"message": "command", "body": {"text": "getinfo"}}) == frames.GETINFO


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ({"message_id": 99}, "no Teltonika message"),
        ({"message": "handshake"}, "needs a device_id"),
        ({"message_id": 13, "body": {"text": "x"}}, "time"),
        (written_by_hand(8, io={"256": 1}), "ids above 255"),
        (written_by_hand(8, io={"1": "ab"}), "no group"),
        (written_by_hand(io={"1": -1}), "io 1: -1 is not an unsigned"),
        (written_by_hand(io={"1": 256}, io_layout="1:1"), "of 1 bytes"),
        (written_by_hand(latitude=1e300), "does not fit"),
        (written_by_hand(speed=5), "speed"),
        (written_by_hand(time="2023-11-14T22:13:20"), "timezone"),
        (written_by_hand(7, values={"cell_signal": "x"}), "does not fit"),
    ],
)
def test_bad_messages_name_their_fault(message, cause):
    with pytest.raises(EncodeError, match=cause):
        encode(message)


@st.composite
def records(draw):
    ids = draw(st.lists(st.integers(0, 400) | st.integers(0, 65535), unique=True, max_size=12))
    widths = [draw(st.sampled_from([1, 2, 4, 8, None])) for _ in ids]
    pairs = list(zip(ids, widths, strict=True))
    return record(
        *[(io_id, width, draw(st.integers(0, 256**width - 1))) for io_id, width in pairs if width],
        variable=[(io_id, draw(st.binary(max_size=40))) for io_id, width in pairs if not width],
        time=draw(st.integers(0, 2**42)),
        place=draw(st.tuples(*[st.integers(-(2**31), 2**31 - 1)] * 2)),
    )


@given(st.lists(records(), max_size=3), st.sampled_from(["fmb", "fmx640"]))
def test_encode_and_decode_agree(some, family):
    frame = tcp(array(*some))
    assert encode(as_json(decode(frame, family=family))) == frame


@given(st.sampled_from(EXAMPLES), st.integers(0, 80), st.binary(max_size=6), st.integers(0, 6))
def test_damage_behind_a_good_checksum_raises_only_frame_errors(example, at, patch, removed):
    frame, transport = example
    data, wrap = {"tcp": (frame[8:-4], tcp), "udp": (frame[23:], udp), "sms": (frame, bytes)}[transport]
    damaged = wrap(data[:at] + patch + data[at + removed :])
    assert b"".join(span.data for span in PROTOCOL.explain(damaged, context(transport))) == damaged
    with suppress(FrameError):
        decode(damaged, transport)
