from zoneinfo import ZoneInfo

import pytest

from fleetwire.history.times import checked_range, parse_time
from runtime.clock import now_ms

NOON = 1_781_006_400_000


@pytest.mark.parametrize(
    "text",
    [
        "2026-06-09T12:00:00Z",
        "2026-06-09t12:00:00.000z",
        "2026-06-09 12:00",
        "2026-06-09T20:00+08:00",
        "2026-06-09T20:00:00 08:00",
        "2026-06-09 20:00:00.000 0800",
        "2026-06-09T07:00-05",
        "20260609T120000Z",
        "1781006400",
        "1781006400.0004",
        " 1781006400000 ",
    ],
)
def test_ways_to_write_noon(text):
    assert parse_time(text) == NOON


def test_the_zone_applies_only_where_no_offset_is_written():
    shanghai = ZoneInfo("Asia/Shanghai")
    assert parse_time("2026-06-09") == parse_time("20260609") == NOON - 12 * 3_600_000
    assert parse_time("2026-06-09", shanghai) == NOON - 20 * 3_600_000
    assert parse_time("2026-06-09T12:00Z", shanghai) == parse_time("1781006400", shanghai) == NOON


@pytest.mark.parametrize(
    "text", ["", "noon", "09.06.2026", "2026-02-30", "2026", "1781011200000000", "-5", "0001-01-01T00:00+14:00", "\0"]
)
def test_unreadable_times_are_refused(text):
    with pytest.raises(ValueError, match="is not"):
        parse_time(text)


def test_an_open_range_includes_a_clock_that_is_ahead():
    ahead = now_ms() + 600_000
    assert checked_range(NOON, None)[1] > ahead


@pytest.mark.parametrize(
    ("since", "until", "cause"), [(NOON + 1, NOON, "reversed"), (NOON, NOON, "equal"), (NOON * 9, None, "future")]
)
def test_a_range_that_holds_no_time_is_refused(since, until, cause):
    with pytest.raises(ValueError, match=cause):
        checked_range(since, until)
