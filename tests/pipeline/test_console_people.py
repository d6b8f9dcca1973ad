"""An operator's and a viewer's work in the console, in both languages, on a desk and on a phone."""

import re
from datetime import timedelta
from itertools import count

import pytest

from fleetwire.api.console import chinese
from tests.pipeline.browsing import MARKUP, chromium, expect, signed_in
from tests.pipeline.van import NOON, VAN, ZONE, upload, van_day
from tests.pipeline.wire import fix
from tests.support import wait_until

SCREENS = [
    ("en-GB", 1280),
    ("zh-CN", 390),
    pytest.param(("en-GB", 390), marks=pytest.mark.long),
    pytest.param(("zh-CN", 1280), marks=pytest.mark.long),
]
IMEIS = map(str, count(350_000_000_000_701))
STRANGER = "350000000000700"
HIDE_THE_TAB = """() => {
    Object.defineProperty(document, "hidden", { value: true, configurable: true });
    const [schedule, start, due] = [setTimeout, OscillatorNode.prototype.start, []];
    window.setTimeout = (run) => void due.push(run);
    window.rings = 0;
    OscillatorNode.prototype.start = function () { rings++; start.call(this); };
    window.showTheTab = () => { delete document.hidden; window.setTimeout = schedule; due.forEach((run) => run()); };
}"""
"""Headless Chromium hides no tab. This is the worst that a browser does to one: none of its timers fire."""


@pytest.fixture(scope="module")
def stack(make_stack):
    stack = make_stack(backlog_wait=0.5).start()
    stack.api.put(f"/api/devices/teltonika/{VAN}", json={"name": "Van", "groups": ["vans"]}).raise_for_status()
    for name, south in (("depot", -37.01), ("market", -36.78)):
        fence = {"type": "Feature", "bbox": [173.9, south, 174.1, south + 0.02]}
        stack.api.put(f"/api/geofences/{name}", json=fence).raise_for_status()
    upload(stack, STRANGER, [fix()])
    upload(stack, VAN, van_day())
    stack.read("signals", len(van_day()), key=f"teltonika:{VAN}")
    wait_until(lambda: stack.api.get("/api/alarms/open").json(), "yesterday's panic")
    return stack


@pytest.fixture(scope="module")
def tokens(stack):
    """The operator's group holds only the trackers that a test adds, and the viewer's only the van."""
    holders = {"operator": ("Mei", "taxis"), "viewer": ("Guest", "vans")}
    return {
        role: stack.api.post("/api/tokens", json={"name": name, "role": role, "groups": [group]}).json()["token"]
        for role, (name, group) in holders.items()
    }


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(params=SCREENS, ids="{0[0]}-{0[1]}".format)
def screen(request):
    return request.param


@pytest.fixture
def say(screen):
    locale, _ = screen
    return chinese().__getitem__ if locale == "zh-CN" else lambda english: "SOS" if english == "sos" else english


@pytest.fixture
def visit(browser, stack, tokens, screen):
    locale, width = screen
    size = {"width": width, "height": 800}
    return lambda role: signed_in(browser, stack, tokens[role], locale, viewport=size, timezone_id=ZONE.key)


def go_to(page, title):
    link = page.locator("nav").get_by_role("link", name=title, exact=True)
    if not link.is_visible():
        page.locator(".more-pages").click()
    link.click()


def sticking_out(page):
    return page.evaluate("""() => [...document.querySelectorAll("nav > *, #urgent *, main, td, dialog")]
        .filter((each) => Math.max(each.getBoundingClientRect().right, each.matches("main") && each.scrollWidth)
            > innerWidth)
        .map((each) => each.outerHTML.slice(0, 200))""")


def test_a_panic_reaches_a_hidden_tab_and_stays_until_it_is_acknowledged(stack, visit, say):
    imei = next(IMEIS)
    stack.api.put(f"/api/devices/teltonika/{imei}", json={"name": MARKUP, "groups": ["taxis"]}).raise_for_status()
    with visit("operator") as page:
        banner = page.locator("#urgent")
        go_to(page, say("Devices"))
        expect(banner).to_be_hidden()
        page.evaluate(HIDE_THE_TAB)
        page.wait_for_event("requestfinished", lambda sent: "/alarms/open" in sent.url)  # any older timer is spent
        upload(stack, imei, [fix(5, alarm=True, latitude=32.5, longitude=118.5), fix(latitude=32.501, longitude=118.5)])
        wait_until(lambda: page.title() == f"(1) {say('sos')} · {MARKUP} · Fleetwire", "the title to tell")
        wait_until(lambda: page.evaluate("rings"), "the sound")
        page.evaluate("showTheTab()")

        banner.get_by_role("link", name=say("Show on map")).click()
        expect(page.locator(".panel .open-alarm")).to_contain_text(say("sos"))
        expect(page.locator(".urgent-pin")).to_be_in_viewport()
        expect(page.locator(".roster .row").first).to_contain_text(say("sos"))
        banner.get_by_role("button", name=say("Acknowledge")).click()
        page.get_by_label(say("Note")).fill(f"司机平安 {MARKUP}")
        assert sticking_out(page) == []
        page.get_by_role("dialog").get_by_role("button", name=say("Acknowledge")).click()
        expect(banner).to_be_hidden()
        expect(page.locator(".urgent-pin")).to_have_count(0)
        expect(page).to_have_title("Fleetwire")

        go_to(page, say("Alarms"))
        row = page.locator("tr", has=page.locator(f"a[href$='{imei}']"))
        expect(row).to_contain_text(re.compile(rf"{say('sos')}.*Mei · \d\d:\d\d:\d\d司机平安 {re.escape(MARKUP)}"))
        assert sticking_out(page) == []
        page.get_by_label(say("Show"), exact=True).select_option("open")
        expect(page.locator(".events")).to_have_text(say("No alarm waits to be acknowledged."))


def test_a_viewer_sees_its_group_and_is_offered_no_change(visit, say):
    changes = ("Acknowledge", "Add device", "Import", "Edit", "Delete", "Send")
    with visit("viewer") as page:
        refused = []
        page.on("response", lambda answer: answer.status in (401, 403) and refused.append(answer.url))

        def check(shown):
            expect(page.locator("main")).to_contain_text(shown)
            expect(page.locator("#urgent")).to_contain_text(say("sos"))
            assert {*page.locator("button").all_text_contents()}.isdisjoint(map(say, changes))
            assert STRANGER not in page.content()
            assert sticking_out(page) == []

        check("Van")
        expect(page.get_by_text(say("Draw a fence"))).to_have_count(0)
        expect(page.locator("nav").get_by_text(say("Pipeline"))).to_have_count(0)
        for title in ("Alarms", "Fence events", "Devices"):
            go_to(page, say(title))
            check("Van")
        page.locator("main").get_by_role("link", name="Van").click()
        page.get_by_role("tab", name=say("Commands")).click()
        check(say("No recent commands."))
        expect(page.get_by_role("tab", name=say("Frames"))).to_have_count(0)
        assert refused == []


def test_yesterday_is_played_back(visit, say):
    with visit("viewer") as page:
        page.clock.install(time=NOON)
        go_to(page, say("History"))
        page.locator("main").get_by_role("link", name="Van").click()
        page.get_by_role("button", name=say("Yesterday")).click()
        expect(page.locator(".figures-row div").first).to_have_text(f"{say('Distance')}25 km")
        expect(page.locator(".stage")).to_have_attribute("aria-busy", "false")
        page.locator(".row.trip").last.click()
        page.clock.pause_at(NOON + timedelta(hours=1))
        page.get_by_label(say("Playback speed")).select_option("1200")
        page.get_by_role("button", name=say("Play"), exact=True).press("Enter")
        page.clock.run_for(1200)
        expect(page.locator(".moment")).to_contain_text("14:20:00-36.77500, 174.00000")
        expect(page.locator(".row.alarm")).to_contain_text(say("sos"))
        assert sticking_out(page) == []


def test_fence_events_are_filtered_and_the_switch_keeps_the_filter(browser, stack):
    with signed_in(browser, stack, locale="zh-TW") as page:
        go_to(page, "围栏事件")
        page.get_by_label("事件", exact=True).select_option("enter")
        page.get_by_label("围栏", exact=True).select_option("market")
        expect(page.locator("td:first-child")).to_have_text([re.compile("^进入market")])
        page.get_by_role("button", name="English").click()
        expect(page.locator("td:first-child")).to_have_text([re.compile("^Entermarket")])
        expect(page.locator("html")).to_have_attribute("lang", "en")


def test_the_maps_search_finds_a_group(browser, stack):
    with signed_in(browser, stack) as page:
        page.get_by_role("searchbox").fill("vans")
        expect(page.locator(".roster strong")).to_have_text(["Van"])
