"""Bodies are worked out from tables 45 to 59, with the counts of the published 2013 edition."""

import json
from datetime import UTC
from functools import reduce
from operator import xor

import pytest

from decoders.jt808 import PROTOCOL
from decoders.jt808.options import Jt808Options
from decoders.protocol import Target
from streams.geofences import GeofenceError, to_terminal_command, to_terminal_delete
from tests.streams.geofences.support import box, circle, fence

TRIANGLE = [[[-1, -2], [-3, -2], [-3, -4], [-1, -2]]]
LINE = [[1, 2], [1, -2], [-3, -2]]
DAILY = {"daily_from": "08:30", "daily_to": "18:00"}


def sent(command):
    """The one frame that a command becomes, unescaped and without its checksum."""
    kind, args = json.loads(json.dumps(command))
    target = Target(device_id="13912345678", options=Jt808Options(), transport="tcp", traits={}, sequence=0)
    (frame,) = PROTOCOL.encode_command(kind, PROTOCOL.parse_command(kind, args), target).frames
    assert frame[0] == frame[-1] == 0x7E
    inner = frame[1:-1].replace(b"\x7d\x02", b"\x7e").replace(b"\x7d\x01", b"\x7d")
    assert reduce(xor, inner) == 0
    return inner[:-1].hex()


def frame(message_id, body):
    data = bytes.fromhex(body)
    return f"{message_id:04x}{len(data):04x}0139123456788000{data.hex()}"


@pytest.mark.parametrize(
    ("area", "message_id", "body"),
    [
        (
            circle(500, (116.4, 39.9), speed_limit_kmh=60, overspeed_s=10, windows=[DAILY], time_zone="Asia/Shanghai"),
            0x8600,
            "01 01 00000007 002b 0260d360 06f01f80 000001f4 000000083000 000000180000 003c 0a",
        ),
        (circle(0.5, (359, -2)), 0x8600, "01 01 00000007 00e8 001e8480 000f4240 00000001"),
        (fence("Polygon", [box(1, 2, 3, 4)]), 0x8602, "01 01 00000007 0028 003d0900 000f4240 001e8480 002dc6c0"),
        (fence("Polygon", [box(-1, 0, 0, 2)]), 0x8602, "01 01 00000007 00a8 001e8480 000f4240 00000000 00000000"),
        (fence("Polygon", [box(180, 2, 181, 4)]), 0x8602, "01 01 00000007 00a8 003d0900 0aba9500 001e8480 0aab52c0"),
        (
            fence("Polygon", TRIANGLE, windows=[{"start": "2026-03-01T20:00:00Z", "end": "2026-03-05T00:00:00+08:00"}]),
            0x8604,
            "00000007 00e9 260302040000 260305000000 0003 001e8480 000f4240 001e8480 002dc6c0 003d0900 002dc6c0",
        ),
        (
            fence(
                "LineString",
                LINE,
                width_m=80,
                overspeed_s=5,
                segments=[
                    {"from_vertex": 0, "to_vertex": 1, "min_s": 60, "max_s": 600},
                    {"from_vertex": 1, "to_vertex": 2, "speed_limit_kmh": 50, "width_m": 30},
                ],
            ),
            0x8606,
            "00000007 0028 0003"
            "00000001 00000001 001e8480 000f4240 50 01 0258 003c"
            "00000002 00000002 001e8480 000f4240 1e 06 0032 05"
            "00000003 00000003 001e8480 002dc6c0 50 0c",
        ),
    ],
)
def test_each_shape_is_set_and_deleted(area, message_id, body):
    assert sent(to_terminal_command(area, 7)) == frame(message_id, body)
    assert sent(to_terminal_delete(area, 7)) == frame(message_id + 1, "01 00000007")


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        (DAILY, ("00:30:00", "10:00:00")),
        ({"daily_from": "20:00", "daily_to": "08:00"}, ("12:00:00", "23:59:59")),
        ({"daily_from": "00:00", "daily_to": "24:00"}, (None, None)),
        ({"start": "2026-03-01"}, ("2026-02-28T16:00:00+00:00", "2099-12-30T00:00:00+00:00")),
        ({"end": "2026-03-01"}, ("2001-01-02T00:00:00+00:00", "2026-02-28T16:00:00+00:00")),
    ],
)
def test_windows_move_to_the_terminals_clock(window, expected):
    command = to_terminal_command(circle(windows=[window], time_zone="+08:00"), 1, UTC)
    (area,) = command[1]["areas"]
    assert (area.get("start"), area.get("end")) == expected
    assert sent(command).startswith("8600")


@pytest.mark.parametrize(
    ("area", "cause"),
    [
        (fence("Polygon", [box(1, 1, 4, 4), box(2, 2, 3, 3)]), "without holes"),
        (fence("MultiPolygon", [TRIANGLE, [box(2, 2, 3, 3)]]), "one polygon"),
        (fence("Polygon", [box(1, -1, 2, 1)]), "across the equator"),
        (fence("Polygon", [box(-1, 51, 1, 52)]), "prime meridian"),
        (fence("Polygon", [box(179, 1, -179, 2)]), "antimeridian"),
        (fence("Polygon", [box(-180, 1, 180, 2)]), "antimeridian"),
        (fence("LineString", LINE, width_m=256), "width_m is 256"),
        (fence("LineString", LINE, width_m=9, segments=[{"from_vertex": 0, "to_vertex": 2, "max_s": 9}]), "the next"),
        (circle(speed_limit_kmh=50, overspeed_s=300), "overspeed_s is 300"),
        (circle(windows=[DAILY, DAILY], time_zone="UTC"), "one window"),
        (circle(windows=[DAILY | {"days": ["mon"]}], time_zone="UTC"), "one window"),
        (circle(windows=[DAILY], time_zone="Europe/Berlin"), "daylight saving"),
    ],
)
def test_what_the_standard_cannot_express_is_refused(area, cause):
    with pytest.raises(GeofenceError, match=cause):
        to_terminal_command(area, 1)


@pytest.mark.parametrize("build", [to_terminal_command, to_terminal_delete])
@pytest.mark.parametrize("area_id", [0, 2**32])
def test_area_ids(build, area_id):
    with pytest.raises(GeofenceError, match="area id"):
        build(circle(), area_id)
