"""The console's History and Report pages in headless Chromium, from frames on a socket.

Where a test needs an answer that the API gives only slowly or in trouble, the browser is handed that answer.
"""

import csv
import json
import re
from datetime import date, datetime, timedelta
from itertools import groupby
from urllib.parse import parse_qs, urlsplit
from xml.etree import ElementTree

import pytest

from fleetwire.simulator.route import Fix
from schemas.jsonform import iso_time, unix_ms
from tests.pipeline.browsing import MARKUP, chromium, expect, signed_in
from tests.pipeline.van import NOON, STEP, VAN, YESTERDAY, ZONE, at, upload, van_day
from tests.support import wait_until

FERRY = "350000000000602"


def ferry_day():
    """Eastwards across the antimeridian, with one wild fix and one report without a fix."""
    fixes = [Fix(at(9) + step * 20_000, -16.8, (359.95 + step * STEP) % 360 - 180, speed_kmh=48) for step in range(41)]
    fixes[10] = Fix(fixes[10].time, 48, 11)
    fixes[30] = Fix(fixes[30].time, 0, 0, located=False)
    return fixes


@pytest.fixture(scope="module")
def stack(make_stack, tmp_path_factory):
    """No process writes its archive, so history comes from Kafka and the archive's lag stays."""
    stack = make_stack(backlog_wait=0.5, archive_url=str(tmp_path_factory.mktemp("archive"))).start()
    stack.api.put(f"/api/devices/teltonika/{VAN}", json={"name": MARKUP, "groups": ["vans"]}).raise_for_status()
    for imei, fixes in ((VAN, van_day()), (FERRY, ferry_day())):
        upload(stack, imei, fixes)
        stack.read("signals", len(fixes), key=f"teltonika:{imei}")
    stack.read("alarms", 1, key=f"teltonika:{VAN}", where=lambda alarm: alarm["alarm"] == "sos")
    return stack


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, stack):
    with signed_in(browser, stack, timezone_id=ZONE.key) as page:
        page.clock.install(time=NOON)
        yield page


def show(page, imei=VAN, query=f"day={YESTERDAY}"):
    page.goto(f"/#/history/teltonika/{imei}?{query}")
    loaded(page)


def loaded(page):
    expect(page.locator(".stage")).to_have_attribute("aria-busy", "false")


def download(page, label):
    with page.expect_download() as saving:
        page.get_by_role("button", name=label, exact=True).click()
    return saving.value.suggested_filename, saving.value.path().read_text(encoding="utf-8-sig")


def rows(text):
    return list(csv.DictReader(text.splitlines()))


def line_heights(chart):
    """For each column of pixels, how far below the top the chart's line reaches up to; None where it has no line."""
    return chart.evaluate("""(canvas) => {
        const { width, height } = canvas;
        const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
        const onLine = (at) => data[at + 3] > 100 && data[at + 2] - data[at] > 80;
        const rows = [...Array(height).keys()];
        return [...Array(width).keys()].map((x) => rows.find((y) => onLine(4 * (y * width + x))) ?? null);
    }""")


def stretches(chart):
    return sum(drawn for drawn, _ in groupby(height is not None for height in line_heights(chart)))


def test_yesterday_is_reached_from_the_map_and_shows_trips_totals_and_alarms(page):
    page.locator(".roster").get_by_text(MARKUP).click()
    from_the_map = page.get_by_role("link", name="Show history").get_attribute("href")
    page.get_by_role("link", name="Open device").click()
    page.locator(".heading").get_by_role("link", name="Show history").click()
    assert page.url.endswith(from_the_map)
    expect(page.locator(".map-message")).to_have_text("No positions in this period.")
    page.get_by_role("button", name="Yesterday").click()
    loaded(page)
    assert page.url.endswith(f"/#/history/teltonika/{VAN}?day={YESTERDAY}")
    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(page.locator(".figures-row dd")).to_have_text(["25 km", "30 min", "0 min", "50 km/h", "2", "1"])
    trips = page.locator(".row.trip")
    expect(trips).to_have_text([re.compile("09:00 – 09:10.*8.3 km"), re.compile("14:00 – 14:20.*16.6 km")])
    expect(page.locator(".map .pin.stop")).to_have_count(3)
    expect(page.locator(".map .pin.alarm")).to_have_count(1)
    assert page.locator("main img").count() == 0

    trips.last.click()
    expect(page.locator(".moment")).to_contain_text("14:00:00-36.92500, 174.00000")
    assert page.get_by_label("Playback time").get_attribute("max") == "1200"
    page.locator(".row.alarm").filter(has_text="SOS").click()
    expect(page.locator(".moment")).to_contain_text("14:10:00-36.85000, 174.00000")
    page.go_back()
    expect(page.locator(".map-message")).to_have_text("No positions in this period.")


def test_playback_passes_parked_hours_quickly_and_obeys_the_keyboard(page):
    show(page)
    moment, slider = page.locator(".moment"), page.get_by_label("Playback time")
    for key in ("ArrowRight", "ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft"):
        slider.press(key)
    expect(moment).to_contain_text("09:00:20-36.99750, 174.00000")
    expect(page.locator(".legend.speed")).to_contain_text("50 km/h")

    page.clock.pause_at(NOON + timedelta(hours=1))
    page.get_by_label("Playback speed").select_option("300")
    page.get_by_role("button", name="Play").press("Enter")
    page.clock.run_for(1000)
    expect(moment).to_contain_text(re.compile(r"09:05:\d\d-36.96"))
    page.get_by_role("button", name="Pause").press("Enter")
    page.clock.run_for(1000)
    expect(moment).to_contain_text("09:05:")
    page.get_by_role("button", name="Play").press("Enter")
    page.clock.run_for(2500)  # at this speed the five hours' stop would take a minute
    expect(moment).to_contain_text("14:0")
    page.clock.run_for(5000)
    expect(moment).to_contain_text("14:40:00-36.77500")
    expect(page.get_by_role("button", name="Play")).to_be_visible()


def test_the_charts_show_signals_flags_and_gaps_and_move_the_marker(page):
    show(page)
    speed, value = page.get_by_role("img", name="Chart of Speed"), page.locator(".legend.signal strong")
    assert stretches(speed) == 2
    page.get_by_label("Signal", exact=True).select_option(label="External voltage (V)")
    expect(value).to_have_text("13.8 V")
    speed.hover()
    expect(page.locator(".moment")).to_contain_text(re.compile(r"11:\d\d:\d\dLast fix .* 10:00:00"))
    expect(value).to_have_text("–")
    page.locator("h1").hover()
    expect(page.locator(".moment")).to_contain_text("08:50:00")

    page.get_by_label("Signal", exact=True).select_option("ignition")
    page.reload()
    loaded(page)
    expect(value).to_have_text("Off")
    page.locator(".row.trip").first.click()
    page.get_by_role("img", name="Chart of Ignition").click()
    page.locator("h1").hover()
    expect(value).to_have_text("On")
    expect(page.locator(".moment")).to_contain_text("09:04:")


def test_a_range_is_chosen_and_downloaded_on_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.get_by_role("link", name="History").click()
    page.get_by_role("link", name=MARKUP).click()
    page.get_by_role("button", name="Range").click()
    for until in ("08:00", "11:00"):
        page.get_by_label("From").fill(f"{YESTERDAY}T09:00")
        page.get_by_label("To", exact=True).fill(f"{YESTERDAY}T{until}")
        page.get_by_role("button", name="Show", exact=True).click()
        expect(page.locator(".range .error")).to_have_text("The range must end after it starts." * (until == "08:00"))
    page.reload()
    loaded(page)
    expect(page.locator(".figures-row dd").first).to_have_text("8.3 km")
    assert page.locator("main").evaluate("(main) => main.scrollWidth") == 390

    times = [fix.time for fix in van_day() if at(9) <= fix.time < at(11)]
    name, text = download(page, "CSV")
    assert name == f"teltonika-{VAN}-positions-{YESTERDAY}T0900_{YESTERDAY}T1100.csv"
    assert [unix_ms(datetime.fromisoformat(row["time"])) for row in rows(text)] == times
    assert len(ElementTree.fromstring(download(page, "GPX")[1]).findall(".//{*}trkpt")) == len(times)
    assert json.loads(download(page, "GeoJSON")[1])["type"] == "FeatureCollection"
    assert [round(float(row["distance_m"]), -2) for row in rows(download(page, "Trips CSV")[1])] == [8300]
    page.locator(".row.trip").click()
    assert len(rows(download(page, "Signals CSV")[1])) == 31


def test_the_antimeridian_a_wild_fix_and_a_missing_fix_leave_the_track_whole(page):
    show(page, FERRY)
    expect(page.locator(".counts")).to_have_text("41 positions · 1 without a fix · 1 left out as implausible")
    assert re.fullmatch(r"\d+ m|1 km", page.locator(".leaflet-control-scale-line").inner_text())
    start = page.locator(".playhead").bounding_box()
    page.get_by_label("Playback time").press("End")
    expect(page.locator(".moment")).to_contain_text("-16.80000, -179.95000")
    assert 300 < page.locator(".playhead").bounding_box()["x"] - start["x"] < 1000


def test_one_report_without_a_fix_still_shows_its_signals(page):
    moment = ferry_day()[30].time
    show(page, FERRY, f"since={iso_time(moment)}&until={iso_time(moment + 1000)}&signal=external_voltage_v")
    expect(page.locator(".map-message")).to_have_text("1 report in this period, but none with a satellite fix.")
    expect(page.locator(".legend strong")).to_have_text(["–", "13.8 V"])
    assert page.locator(".playhead").count() == 0


def test_a_day_of_a_position_each_second_keeps_its_one_peak(page):
    def answer(route):
        first = int(parse_qs(urlsplit(route.request.url).query).get("from", [0])[0])
        positions = [
            {"time": iso_time(at(0) + 1000 * n), "latitude": n / 1e4, "longitude": 9, "fix_valid": True}
            | {"speed_kmh": 130 if n == 50_001 else 40}
            for n in range(first, first + 9600)
        ]
        following = f'<{urlsplit(route.request.url).path}?from={first + 9600}>; rel="next"'
        route.fulfill(json=positions, headers={"Link": following} if first + 9600 < 86_400 else {})

    page.route("**/positions?*", answer)
    show(page, FERRY)
    expect(page.locator(".counts")).to_have_text("86,400 positions")
    heights = [height for height in line_heights(page.get_by_role("img", name="Chart of Speed")) if height is not None]
    assert 1 <= sum(height < max(heights) - 30 for height in heights) <= 3
    page.get_by_label("Playback time").press("End")
    expect(page.locator(".moment")).to_contain_text("8.63990, 9.00000")
    assert page.locator("main *").count() < 500


def test_a_refusal_shows_its_cause_and_leaves_the_rest_standing(page):
    show(page, query="since=2020-01-01T00:00Z&until=2024-01-01T00:00Z")
    expect(page.locator(".notes")).to_contain_text("the range is too large")
    page.route("**/trips?*", lambda route: route.fulfill(status=503, json={"detail": f"no archive {MARKUP}"}), times=1)
    page.get_by_role("button", name="Yesterday").click()
    loaded(page)
    expect(page.locator(".notes span")).to_have_text(f"The trips could not be loaded: no archive {MARKUP}")
    expect(page.locator(".counts")).to_have_text(f"{len(van_day())} positions")
    page.get_by_role("button", name="Try again").click()
    expect(page.locator(".row.trip")).to_have_count(2)
    expect(page.locator(".notes")).to_be_hidden()


def test_a_slow_answer_for_another_day_is_never_shown(page):
    show(page, query=f"day={YESTERDAY - timedelta(days=1)}")
    held = []
    yesterdays = re.compile(rf"since={iso_time(at(0))[:13]}")
    page.route(yesterdays, lambda route: held.append((route, route.fetch())))
    page.get_by_role("button", name="Next day").focus()
    page.keyboard.press("Enter")
    wait_until(lambda: page.title() and len(held) == 5)
    page.keyboard.press("Enter")
    loaded(page)
    for route, response in held:
        route.fulfill(response=response)
    page.evaluate("fetch('readyz')")  # by its answer, theirs have had their turn
    expect(page.locator(".map-message")).to_have_text("No positions in this period.")
    assert page.locator(".row, .notes p").count() == 0


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 4, 5), 25), (date(2026, 9, 27), 23)])
def test_a_day_on_which_the_clocks_change_is_asked_for_whole(page, day, hours):
    with page.expect_request("**/positions?*") as asked:
        show(page, query=f"day={day}")
    query = parse_qs(urlsplit(asked.value.url).query)
    since, until = (unix_ms(datetime.fromisoformat(query[name][0])) for name in ("since", "until"))
    assert (since, until - since) == (at(0, day=day), hours * 3_600_000)


def test_the_report_sums_a_group_and_leads_to_a_devices_day(page, stack):
    stack.api.put("/api/devices/coastradio/9001", json={}).raise_for_status()
    page.get_by_role("link", name="Report").click()
    page.get_by_role("button", name="Yesterday").click()
    expect(page.locator("tbody a")).to_have_text([MARKUP, FERRY, "9001"])
    assert download(page, "Download CSV")[0] == f"summary-{YESTERDAY}.csv"
    expect(page.locator(".figures-row dd").first).to_have_text("35.6 km")
    page.get_by_label("Group").fill("vans")
    page.get_by_label("Group").press("Enter")
    expect(page.locator(".figures-row dd").first).to_have_text("25 km")
    (row,) = rows(download(page, "Download CSV")[1])
    assert (row["date"], row["device_id"], row["trips"]) == (str(YESTERDAY), VAN, "2")
    page.get_by_role("link", name=MARKUP).click()
    expect(page.locator(".row.trip")).to_have_count(2)


def test_the_pipeline_shows_the_archives_lag_beside_the_workers(page):
    page.get_by_role("link", name="Pipeline").click()
    positions = str(len(van_day() + ferry_day()))
    expect(page.get_by_role("row", name="positions").get_by_role("cell").last).to_have_text(positions)
    cells = page.get_by_role("row", name="raw.teltonika").get_by_role("cell")
    expect(cells.nth(4)).to_have_text("0")
    expect(cells.nth(5)).to_have_text(cells.nth(3).inner_text())
    expect(page.locator(".tiles")).to_contain_text(re.compile(r"Archive lag, records\d{3}"))
