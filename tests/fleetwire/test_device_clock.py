import pytest

from fleetwire.api.device_clock import Arrival, judge

NOW, HOUR = 1_900_000_000, 3600
YEAR_2007 = 1_168_646_400


def judged(reports, zone=None):
    """Each report is how many seconds ago it arrived and how far its date was off, newest first."""
    clock = judge([Arrival((NOW - ago) * 1000, (NOW - ago + off) * 1000) for ago, off in reports], zone)
    return clock and (clock["offset_s"], clock["cause"], clock["time_zone"])


@pytest.mark.parametrize(
    ("reports", "zone", "expected"),
    [
        ([(0, 3 * HOUR)], None, (10_800, "wrong", None)),
        ([(0, 3 * HOUR - 2)], "+08:00", (10_798, "time_zone", "+11:00")),
        ([(0, 9 * HOUR)], "+08:00", (32_400, "wrong", None)),
        ([(0, 400)], "+08:00", (400, "wrong", None)),
        ([(0, YEAR_2007 - NOW)], "+08:00", (YEAR_2007 - NOW, "unset", None)),
        ([(0, -8 * HOUR - 1)], "Asia/Shanghai", (-28_801, "time_zone", "+00:00")),
        ([(0, -9000), (30, -9001)], "+08:00", (-9000, "time_zone", "+05:30")),
        ([(0, -11 * HOUR), (1, -11 * HOUR), (2, -11 * HOUR)], "+08:00", (-39_600, "time_zone", "-03:00")),
        ([(0, -5000), (10, -5002), (20, -4999), (30, 0)], None, (-5000, "wrong", None)),
    ],
)
def test_a_wrong_clock_is_measured_and_explained(reports, zone, expected):
    assert judged(reports, zone) == expected


@pytest.mark.parametrize(
    "reports",
    [
        [],
        [(0, -1), (10, 3 * HOUR)],  # it has been set
        [(0, -300), (600, -300)],  # it sends in batches
        [(0, -3 * HOUR)],  # one old report
        [(n, -8 * HOUR - 30 * n) for n in range(30)],  # a backlog, oldest first, as it passes the offset of UTC
        [(n, -8 * HOUR + 30 * n) for n in range(30)],  # newest first
        [(30 * n, -8 * HOUR + 30 * n) for n in range(5)],  # it repeats the time of its last fix
    ],
)
def test_old_reports_are_no_wrong_clock(reports):
    assert judged(reports, "+08:00") is None
