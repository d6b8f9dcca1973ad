"""Trips, stops and summaries over HTTP. The rules themselves are tested without a broker, in ../history."""

import csv
import io
import time

import pytest
from pytest import approx

from runtime.registry import SchemaRegistry
from schemas.jsonform import iso_time
from tests.fleetwire.api.samples import alarm, all_pages, of, url
from tests.fleetwire.history.drives import Drive

VAN, LORRY = "jt808:13900007701", "jt808:13900007702"
MIDNIGHT = (int(time.time()) // 86400 - 2) * 86400 - 8 * 3600
"""In Shanghai."""
FIRST, SECOND, THIRD = (iso_time((MIDNIGHT + 86400 * number + 8 * 3600) * 1000)[:10] for number in (-1, 0, 1))
DAYS = f"since={FIRST}&until={THIRD}&time_zone=Asia/Shanghai"


def write(stack, key, rows):
    encode = SchemaRegistry(stack.settings).writer("positions")
    for row in rows:
        times = {"time": row["time"] * 1000, "received_at": int(time.time() * 1000)}
        stack.produce("positions", key, encode(of(key, event_id=f"{key}-{row['time']}", **row | times)))


@pytest.fixture(scope="module")
def van(stack):
    """Drives 20 km through midnight, parks for ten minutes, and drives 5 km."""
    drive = Drive(120, start=MIDNIGHT - 1200).stand(600).go(1200, 60).stand(600).go(600, 30).stand(600)
    stack.api.put(url(VAN), json={"name": "=Van", "groups": ["reports"]}).raise_for_status()
    write(stack, VAN, drive.rows)
    stack.produce("alarms", VAN, alarm(VAN, "van-sos") | dict.fromkeys(("time", "received_at"), MIDNIGHT * 1000))
    return drive


def test_trips_and_stops_as_pages_and_as_csv(api, van):
    trips = api.get(url(VAN, f"/trips?{DAYS}")).json()

    assert [(trip["start"], trip["duration_s"], trip["average_speed_kmh"]) for trip in trips] == [
        (iso_time((MIDNIGHT - 600) * 1000), 1200, approx(60, abs=0.3)),
        (iso_time((MIDNIGHT + 1200) * 1000), 600, approx(30, abs=0.3)),
    ]
    assert (trips[1]["end_latitude"], trips[1]["end_longitude"]) == approx((van.latitude, van.longitude))
    assert all_pages(api, url(VAN, f"/trips?{DAYS}&limit=1")) == [[trip] for trip in trips]
    assert [stop["duration_s"] for stop in api.get(url(VAN, f"/stops?{DAYS}")).json()] == [600, 600, 480]
    rows = csv.DictReader(
        io.StringIO(api.get(url(VAN, f"/trips?{DAYS}&format=csv&limit=1")).content.decode("utf-8-sig"))
    )
    assert [float(row["distance_m"]) for row in rows] == approx([20_000, 5000], rel=0.005)


def test_a_late_backlog_corrects_the_summary_of_a_group(stack, api, van):
    drive = Drive(120, start=MIDNIGHT + 3600).stand(600).go(600, 60).go(600, 60, heading=0).stand(600)
    api.put(url(LORRY), json={"groups": ["reports"]}).raise_for_status()
    write(stack, LORRY, drive.rows[:6] + drive.rows[15:])
    assert api.get(url(LORRY, f"/summary?{DAYS}")).json()[1]["distance_m"] == approx(14_142, rel=0.005)

    write(stack, LORRY, drive.rows[6:15])

    pages = all_pages(api, f"/api/summary?group=reports&{DAYS}&limit=3")
    assert list(map(len, pages)) == [3, 1]
    rows = [row for page in pages for row in page]
    assert [(it["device"], it["date"], it["trips"], it["alarms"], it["driving_s"]) for it in rows] == [
        ("=Van", FIRST, 1, 0, 600),
        ("=Van", SECOND, 1, 1, 1200),
        ("13900007702", FIRST, 0, 0, 0),
        ("13900007702", SECOND, 1, 0, 1200),
    ]
    assert [row["distance_m"] for row in rows] == approx([10_000, 15_000, 0, 20_000], rel=0.005)
    assert all(row in api.get(f"/api/summary?{DAYS}&limit=10000").json() for row in rows)
    assert f"{FIRST},jt808,13900007701,'=Van," in api.get(f"/api/summary?group=reports&{DAYS}&format=csv").text


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("/trips", "since is missing"),
        (f"/stops?since={THIRD}&until={FIRST}", "reversed"),
        (f"/summary?since={FIRST}&time_zone=Mars/Olympus", "not a time zone"),
        ("/summary?since=2020-01-01", "too large"),
        (f"/summary?{DAYS}&after=x", "cursor"),
        (f"/trips?{DAYS}&format=gpx", "format"),
    ],
)
def test_what_is_refused(api, query, cause):
    response = api.get(url(VAN, query))
    assert (response.status_code, cause in response.json()["detail"]) == (422, True)


def test_nothing_to_report_is_an_empty_list(api):
    for path in (url("jt808:13900007703", f"/trips?{DAYS}"), f"/api/summary?group=nobody&{DAYS}"):
        assert api.get(path).json() == []
    assert api.get("/api/summary?since=2200-01-01&until=2200-01-03").json() == []
