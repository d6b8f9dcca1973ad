import pytest

from decoders.protocol import EncodeError, FrameError
from decoders.teltonika import PROTOCOL
from tests.decoders.teltonika.frames import IMEI, OPTIONS, TIME, array, as_json, decode, record, tcp

EVENT = b"2016./04/11 12:00:00 P:3 Digital Input 1 Val:1 Lon:51.12258 Lat: 25.7461 Q:0.6"


def packed(*fields, order="big"):
    """A 24-position SMS from (value, bits) pairs."""
    bits = "".join(f"{value:0{size}b}"[::-1] for value, size in ((4, 8), *fields))
    data = bytes(int(bits[start : start + 8][::-1], 2) for start in range(0, len(bits), 8))
    return data + int(IMEI).to_bytes(8, order)


START = (TIME // 1000 - 946_677_600, 35)
ABSOLUTE = [(1, 1), (0, 1), (1_195_669, 21), (843_023, 20), (50, 8)]
NEARBY = [(1, 1), (1, 1), (8191 - 1000, 14), (8191 + 2000, 14), (255, 8)]
HOURLY = packed(START, (3, 5), *ABSOLUTE, (0, 1), *NEARBY)


@pytest.mark.parametrize("order", ["big", "little"])
def test_24_positions(order):
    decoded = decode(packed(START, (3, 5), *ABSOLUTE, (0, 1), *NEARBY, order=order), "sms", device_id=None)
    first, third = decoded.positions
    assert (decoded.message_id, decoded.device_id, first["device_id"]) == (4, IMEI, IMEI)
    assert (first["time"], third["time"], first["speed_kmh"], third["speed_kmh"]) == (TIME, TIME + 7_200_000, 50, 255)
    assert (first["longitude"], first["latitude"]) == pytest.approx((25.250285, 54.714627), abs=1e-6)
    assert (third["longitude"], third["latitude"]) == pytest.approx((25.421946, 54.371304), abs=1e-6)
    assert (first["fix_valid"], first["satellites"], first["altitude_m"]) == (True, None, None)


def test_a_first_difference_counts_from_zero():
    (position,) = decode(packed(START, (1, 5), (1, 1), (1, 1), (8191, 14), (8191, 14), (0, 8)), "sms").positions
    assert (position["longitude"], position["latitude"]) == (-180, -90)


@pytest.mark.parametrize(("far_apart", "fits"), [(7, True), (8, False)])
def test_of_24_positions_seven_can_be_absolute(far_apart, fits):
    hours = [
        {"time": f"2024-01-01T{hour:02}:00:00Z", "longitude": 10 * min(hour, far_apart - 1), "latitude": 50}
        for hour in range(24)
    ]
    message = {"message_id": 4, "device_id": IMEI, "body": {"time": hours[0]["time"], "records": hours}}
    if fits:
        assert len(PROTOCOL.encode(message, "sms", OPTIONS)[0]) == 140
    else:
        with pytest.raises(EncodeError, match="too far apart"):
            PROTOCOL.encode(message, "sms", OPTIONS)


def test_a_binary_avl_sms_gives_the_position_that_tcp_would():
    data = array(record((239, 1, 1)))
    decoded = decode(data + int(IMEI).to_bytes(8), "sms", device_id=None)
    assert (decoded.device_id, decoded.positions) == (IMEI, decode(tcp(data)).positions)


@pytest.mark.parametrize("text", [EVENT, EVENT.replace(b"./", b"/").replace(b": ", b":") + b"\r\n"])
def test_an_event_sms(text):
    decoded = decode(text, "sms", time_zone="Europe/Vilnius")
    assert as_json(decoded)["body"] == {
        "text": text.decode(),
        "time": "2016-04-11T09:00:00.000Z",
        "profile": 3,
        "event": "Digital Input 1",
        "value": "1",
        "longitude": 51.12258,
        "latitude": 25.7461,
        "hdop": 0.6,
    }
    assert (decoded.positions[0]["latitude"], decoded.positions[0]["alarms"], decoded.answer) == (25.7461, (), None)


def test_an_event_sms_with_a_known_word_is_an_alarm_even_with_no_date():
    decoded = decode(b"0000/00/00 00:00:00 Panic button Val:1 Lon:-1.5 Lat:2.5", "sms")
    assert (decoded.reports[0][3], decoded.positions[0]["time"]) == (("sos",), None)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (b"", "empty"),
        (b"\x08\1", "too short"),
        (b"\x08" + b"\xff" * 20, "IMEI"),
        (packed(START, (9, 5), *ABSOLUTE), "ends"),
    ],
)
def test_unreadable_sms(message, cause):
    with pytest.raises(FrameError, match=cause):
        decode(message, "sms")
