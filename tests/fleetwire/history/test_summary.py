"""Daily totals against drives whose truth is known."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from fleetwire.history import summary, timeline
from fleetwire.history.summary import Totals, days_of, summaries
from tests.fleetwire.history.drives import KEY, Drive, reader

BERLIN = ZoneInfo("Europe/Berlin")
HOUR = 3600


def at(text, zone=BERLIN):
    return int(datetime.fromisoformat(text).replace(tzinfo=zone).timestamp())


def days(since, until, zone=BERLIN):
    return days_of(at(since, zone) * 1000, at(until, zone) * 1000, zone)


@pytest.mark.parametrize(
    ("zone", "since", "until", "hours"),
    [
        ("Europe/Berlin", "2026-03-28T18:00", "2026-03-30T01:00", {28: 6, 29: 23, 30: 1}),
        ("Europe/Berlin", "2026-10-25", "2026-10-26", {25: 25}),
        ("America/Santiago", "2024-09-07", "2024-09-09", {7: 24, 8: 23}),  # its midnight does not exist
        ("Pacific/Apia", "2011-12-29", "2012-01-01", {29: 24, 31: 24}),
    ],
)
def test_days_are_those_of_the_zone(zone, since, until, hours):
    assert {day.date.day: (day.until - day.since) / 3_600_000 for day in days(since, until, ZoneInfo(zone))} == hours


def test_a_trip_through_midnight_is_shared_between_the_days_and_counted_on_the_first():
    drive = Drive(70, start=at("2026-10-24T22:00")).stand(HOUR).stand(1400, ignition=True).go(2800, 60).go(2800, 90)
    drive.stand(HOUR)
    alarms = [(KEY, at("2026-10-24T23:59:59"), "raised"), (KEY, at("2026-10-25"), "cleared")]
    alarms += [
        (KEY, at("2026-10-25"), "raised"),
        (KEY, at("2026-10-25T23:30"), "raised"),
        ("jt808:1", drive.now, "raised"),
    ]
    period = days("2026-10-24", "2026-10-27")

    [(_, (first, second, third))] = summaries(reader(drive, alarms=alarms), [KEY], period, drive.now * 2000)

    assert [day.date for day in period] == [date(2026, 10, number) for number in (24, 25, 26)]
    assert first == Totals(approx(36_667, rel=0.005), 2200, 1400, 60, trips=1, alarms=1, positions=104)
    assert second == Totals(approx(80_000, rel=0.005), 3400, 0, 90, trips=0, alarms=2, positions=100)
    assert third == Totals()


@pytest.mark.thorough
def test_a_fleet_that_does_not_fit_in_memory_is_taken_in_turns(monkeypatch):
    fleet = [Drive(300, key=f"jt808:{number}", start=at("2026-06-09")) for number in range(1, 8)]
    for number, drive in enumerate(fleet, 1):
        for _ in range(3):
            drive.stand(11 * HOUR).go(HOUR, 10 * number).stand(12 * HOUR)
    monkeypatch.setattr(summary, "MAX_HELD_FIXES", 1500)
    monkeypatch.setattr(timeline, "PIECE_FIXES", 500)
    read, batches = reader(*fleet), []

    def noting(table, since, until, keys, columns):
        batches.extend([len(keys)] * (table == "alarms"))
        return read(table, since, until, keys, columns)

    found = list(summaries(noting, [drive.key for drive in fleet], days("2026-06-09", "2026-06-12"), 0))

    assert [key for key, _ in found] == [drive.key for drive in fleet]
    for number, (_, totals) in enumerate(found, 1):
        assert totals == [Totals(approx(10_000 * number, rel=0.005), HOUR, 0, approx(10 * number), 1, 0, 288)] * 3
    assert sum(batches) == 7 and len(batches) > 1
