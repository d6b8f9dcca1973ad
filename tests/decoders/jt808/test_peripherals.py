import pytest

from decoders.jt808.peripherals import decode_frames, encode_frames
from decoders.protocol import FrameError
from tests.decoders.jt808.support import decode, encode, frame, through_avro

MAKER = {"version": 1, "vendor": 0x0102}
EXAMPLES = [
    ("7e 08 0001 0102 04 01 7e", {"device": "fuel_sensor", "command": "power_on"}),
    (
        "7e 2d 0001 0102 09 02 011e 7e",
        {"device": "passenger_counter", "command": "link_poll", "hold_min": 1, "hold_s": 30},
    ),
    ("7e 0e 0001 0102 09 02 7e", {"device": "passenger_counter", "command": "link_poll"}),
    ("7e 0f 0001 0102 08 03 01 7e", {"device": "load_sensor", "command": "power_control", "power": 1}),
    (
        "7e d5 0001 0102 0a 40 307d02087d0155 7e",
        {"device": "general_sensor", "command": "64", "data": b"0\x7e\x08\x7dU"},
    ),
    ("7e 7d02 0001 0102 01 04 76 7e", {"device": "information_terminal", "command": "query_version", "data": b"v"}),
]


@pytest.mark.parametrize(("wire", "values"), EXAMPLES)
def test_frames_of_appendix_a(wire, values):
    assert decode_frames(bytes.fromhex(wire) * 2) == [MAKER | values] * 2
    assert encode_frames([MAKER | values]) == bytes.fromhex(wire)


@pytest.mark.parametrize(
    ("wire", "cause"), [("7e090001010204017e", "checksum"), ("7e00007e", "cannot be read"), ("00", "0x7e")]
)
def test_a_faulty_frame_is_refused_but_its_bytes_still_pass_through(wire, cause):
    with pytest.raises(FrameError, match=cause):
        decode_frames(bytes.fromhex(wire))
    body = through_avro(decode(frame(0x0900, "41" + wire), peripheral_types="65"))
    assert (body["data"].hex(), body["peripheral_frames"]) == (wire, None)


def test_pass_through_data_is_read_as_frames_by_setting():
    data, values = EXAMPLES[0]
    wire = frame(0x0900, "42" + data)
    assert "peripheral_frames" not in decode(wire).body
    assert decode(wire, peripheral_types="0x41, 0x42").body["peripheral_frames"] == [MAKER | values]
    assert encode("pass_up", {"kind": 0x42, "peripheral_frames": [MAKER | values]}) == [wire]
