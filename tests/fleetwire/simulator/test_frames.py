"""The builders against bytes worked out from the standards, and then against the decoders."""

from itertools import pairwise
from math import cos, hypot, radians

import pytest

from decoders.protocol import Context
from decoders.registry import PROTOCOLS
from fleetwire.simulator.frames import firetruck, jt808, teltonika
from fleetwire.simulator.route import Fix, Route

NOON = 1_767_268_800_000
"""2026-01-01T12:00:00Z."""
FIX = Fix(NOON, -33.45, -70.66, altitude_m=520, speed_kmh=63, heading_deg=270, satellites=9, odometer_m=1_234_500)
PHONE, IMEI, TRUCK = "13900000001", "350000000000001", "20010007"


def test_jt808_heartbeats_in_both_header_forms():
    assert jt808.frame(PHONE, jt808.HEARTBEAT, 0x7E).hex() == "7e00020000013900000001007d02457e"
    assert jt808.frame(PHONE, jt808.HEARTBEAT, 1, modern=True).hex() == "7e00024000010000000001390000000100017b7e"


def test_jt808_location():
    basic = "00000000 0000000f 01fe6810 04362fa0 0208 0276 010e 260101200000"
    extras = "0104 00003039  0202 02fe  0302 0276  3001 18  3101 09"
    assert jt808.location(FIX) == bytes.fromhex(basic + extras)


def test_teltonika_codec_12_example():
    assert teltonika.text_frame(b"getinfo", teltonika.COMMAND).hex() == (
        "000000000000000f0c010500000007676574696e666f0100004312"
    )


def test_firetruck_can_frame():
    frame = firetruck.frame(TRUCK, firetruck.CAN, firetruck.engine(hours=1234, rpm=1500))
    assert frame == bytes.fromhex("f55f 20010007 81 00ca 000c 18ffb001 d2040000 dc05 ffff 6e5c")


def test_full_batches_fit_their_frames():
    assert len(jt808.batch([FIX] * jt808.MAX_BATCH)) <= 1023
    assert len(teltonika.udp_frame(IMEI, 1, [FIX] * teltonika.MAX_BATCH, teltonika.CODEC_8E, True)) <= 1280


@pytest.mark.parametrize(
    ("name", "transport", "frame"),
    [
        ("jt808", "tcp", jt808.frame(PHONE, jt808.LOCATION, 1, jt808.location(FIX))),
        ("jt808", "udp", jt808.frame(PHONE, jt808.BATCH, 1, jt808.batch([FIX]), modern=True)),
        ("teltonika", "tcp", teltonika.tcp_frame([FIX], teltonika.CODEC_8)),
        ("teltonika", "tcp", teltonika.tcp_frame([FIX], teltonika.CODEC_16)),
        ("teltonika", "udp", teltonika.udp_frame(IMEI, 300, [FIX], teltonika.CODEC_8E)),
        ("firetruck", "tcp", firetruck.frame(TRUCK, firetruck.POSITION, firetruck.rmc(FIX))),
    ],
    ids=["0x0200", "0x0704", "codec 8", "codec 16", "codec 8E", "RMC"],
)
def test_the_decoders_read_what_was_meant(name, transport, frame):
    protocol = PROTOCOLS[name]
    protocol.inspect(frame, transport, protocol.options())
    (position,) = protocol.decode(frame, Context("1", NOON, transport, protocol.options())).positions
    assert (position["time"], position["fix_valid"], position["heading_deg"]) == (NOON, True, 270)
    assert (position["latitude"], position["longitude"]) == pytest.approx((-33.45, -70.66), abs=1e-6)
    assert position["speed_kmh"] == pytest.approx(63, abs=0.01)


def drive(seed, count):
    route = Route(seed)
    return [route.drive(1, second * 1000) for second in range(count)]


def test_a_route_follows_from_its_seed():
    assert drive("a", 50) == drive("a", 50) != drive("b", 50)


def test_a_route_moves_at_its_reported_speed_and_stays_in_town():
    fixes = drive("a", 7200)
    for before, after in pairwise(fixes):
        east = (after.longitude - before.longitude) * cos(radians(after.latitude))
        assert hypot(after.latitude - before.latitude, east) * 111_320 == pytest.approx(after.speed_kmh / 3.6, abs=0.2)
        assert 10 <= after.speed_kmh <= 70
        assert abs(after.speed_kmh - before.speed_kmh) <= 6.1
    assert max(abs(fix.latitude - 32.0603) for fix in fixes) < 0.06
