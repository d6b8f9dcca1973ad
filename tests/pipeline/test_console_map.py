"""The map's backgrounds and its tools for fences, in headless Chromium. No test reaches a real tile server."""

import io
import json
import math

import pytest
from PIL import Image

from tests.pipeline.browsing import MARKUP, chromium, expect, signed_in
from tests.pipeline.wire import Wire, fix
from tests.support import wait_until

NORTH, EAST = 39.915, 116.404
SHIFTED = (39.91640428150164, 116.41024449916938)
"""The same place in GCJ-02, as the converters in common use give it."""
PHONE = {"viewport": {"width": 390, "height": 800}}
SQUARE = [[116.39, 39.9], [116.42, 39.9], [116.42, 39.93], [116.390000012, 39.93], [116.39, 39.9]]
BOW_TIE = {"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [1, 0], [0, 1], [0, 0]]]}


@pytest.fixture(scope="module")
def stack(make_stack):
    stack = make_stack().start()
    with Wire(stack.ports["jt808"]) as wire:
        wire.report("601", 1, fix(latitude=NORTH, longitude=EAST))
    wait_until(lambda: stack.api.get("/api/devices/jt808/601/positions").json())
    return stack


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(autouse=True)
def no_fences(stack):
    for id in stored(stack):
        stack.api.delete(f"/api/geofences/{id}")


@pytest.fixture
def page(browser, stack):
    with signed_in(browser, stack) as page:
        yield page


def stored(stack):
    return {feature["id"]: feature for feature in stack.api.get("/api/geofences").json()["features"]}


def feature(type, coordinates, **properties):
    return {"type": "Feature", "geometry": {"type": type, "coordinates": coordinates}, "properties": properties}


def serve_tiles(page, **settings):
    """Points both kinds of tiles at the API's own address, answers for them, and returns the requests."""
    asked, tile = [], io.BytesIO()
    Image.new("RGB", (256, 256), "beige").save(tile, "PNG")
    home = page.url.split("#")[0]
    urls = {name: home + "tiles/" + name + "/{z}/{x}/{y}.png" for name in ("openstreetmap_url", *settings)[:2]}
    page.route("**/api/console", lambda route: route.fulfill(json=route.fetch().json() | settings | urls))
    page.route("**/tiles/**", lambda route: asked.append(route.request.url) or route.fulfill(body=tile.getvalue()))
    page.reload()
    return asked


def on_tiles(page, north, east):
    """Where the tiles that are shown have these coordinates, in pixels of the page."""
    tile = page.locator(".leaflet-tile-loaded").last
    source, box = tile.evaluate("(tile) => [tile.src, tile.getBoundingClientRect().toJSON()]")
    zoom, column, row = map(int, source.removesuffix(".png").split("/")[-3:])
    x, y = (east + 180) / 360, (1 - math.asinh(math.tan(math.radians(north))) / math.pi) / 2
    return box["x"] + (x * 2**zoom - column) * box["width"], box["y"] + (y * 2**zoom - row) * box["height"]


def centre(locator):
    locator.wait_for()
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(page, handle, right, down):
    x, y = centre(handle)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down, steps=3)
    page.mouse.up()


def click_until(page, place, selector):
    wait_until(lambda: page.mouse.click(*place()) or page.locator(selector).count(), selector)


def open_fence(page):
    """Clicks beside the vehicle, once the map has gone there."""
    page.reload()
    expect(page.locator(".roster .row")).to_have_count(1)
    click_until(page, lambda: [each + 25 for each in centre(page.locator(".map"))], ".fence-facts")


def choose_file(page, text):
    page.get_by_role("button", name="Import fences").click()
    page.locator("[type=file]").set_input_files({"name": "f", "mimeType": "text/plain", "buffer": text.encode()})


def save(page, label="Save fence"):
    page.get_by_role("button", name=label).click()
    expect(page.locator(".panel")).to_be_hidden()


def test_land_and_sea_are_drawn_with_no_other_host(page):
    page.route("**/api/fleet?*", lambda route: route.fulfill(json={"rows": [], "total": 0, "cursor": "0"}))
    page.reload()
    colours = """(places) => places.map(([x, y]) => {
        const canvas = document.querySelector(".leaflet-canvas90-pane canvas");
        const pixel = canvas?.getContext("2d").getImageData(canvas.width / 2 + x, canvas.height / 2 + y, 1, 1);
        return pixel && [...pixel.data];
    })"""
    sahara, atlantic, australia = (-6, -2), (-170, 0), (330, 150)  # from 25 N 20 E, with 1,024 pixels to the world
    land, sea = [0xEE, 0xF2, 0xF6, 255], [0xD6, 0xE4, 0xF0, 255]
    wait_until(lambda: page.evaluate(colours, [sahara, atlantic, australia]) == [land, sea, land])
    expect(page.locator(".leaflet-control-attribution")).to_have_text("Made with Natural Earth")


def test_openstreetmap_waits_for_a_click_and_is_remembered(page):
    asked = serve_tiles(page)
    expect(page.locator(".roster .row")).to_have_count(1)
    assert asked == []
    page.get_by_role("button", name="OpenStreetMap").click()
    page.goto("/#/history/jt808/601")
    page.reload()
    expect(page.locator(".leaflet-tile-loaded").first).to_be_visible()
    expect(page.get_by_role("link", name="© OpenStreetMap contributors")).to_be_visible()
    page.get_by_role("button", name="Outline").click()
    expect(page.locator(".leaflet-tile")).to_have_count(0)
    page.route("**/tiles/**", lambda route: route.abort())
    page.get_by_role("button", name="Zoom in").click()
    page.get_by_role("button", name="OpenStreetMap").click()
    expect(page.get_by_text("The tile server does not answer.")).to_be_visible()


def test_everything_lines_up_on_gcj02_tiles_and_is_stored_as_wgs84(page, stack):
    serve_tiles(page, tile_url="", tile_datum="gcj02", tile_attribution=MARKUP)
    expect(page.locator(".leaflet-control-attribution")).to_have_text(MARKUP)
    expect(page.locator(".roster .row")).to_have_count(1)
    for background, place in (("OpenStreetMap", (NORTH, EAST)), ("Streets", SHIFTED)):  # 75 pixels apart
        page.get_by_role("button", name=background).click()
        click_until(page, lambda place=place: on_tiles(page, *place), ".panel :text('39.91500, 116.40400')")
        page.keyboard.press("Escape")

    page.get_by_role("button", name="Circle").click()
    x, y = on_tiles(page, *SHIFTED)
    page.mouse.click(x, y)
    page.mouse.click(x - 40, y)
    page.get_by_label("Name").fill("Gate")
    save(page)
    (gate,) = stored(stack).values()
    assert gate["geometry"]["coordinates"] == pytest.approx([EAST, NORTH], abs=2e-4)

    page.goto("/#/history/jt808/601")
    for background, place in (("Streets", SHIFTED), ("OpenStreetMap", (NORTH, EAST))):
        page.get_by_role("button", name=background).click()
        wait_until(lambda place=place: math.dist(centre(page.locator(".playhead")), on_tiles(page, *place)) < 3)


def test_a_polygon_is_reshaped_and_keeps_what_the_form_does_not_show(page, stack):
    dated = {"start": "2026-01-01T00:00:00+08:00"}
    before = feature("Polygon", [SQUARE], name="Yard", owner={"id": 7}, windows=[dated], group="x", groups=None)
    stack.api.put("/api/geofences/yard", json=before).raise_for_status()
    open_fence(page)
    page.get_by_role("button", name="Edit fence").click()
    corners = page.locator(".handle .corner")
    drag(page, corners.first, 30, -30)
    drag(page, page.locator(".handle .middle").first, 0, -20)
    expect(corners).to_have_count(5)
    corners.nth(2).click()
    page.get_by_role("button", name="Remove this corner").click()
    page.get_by_label("Name").fill(MARKUP)
    page.get_by_label("Groups").fill("vans，buses")
    page.get_by_text("More rules").click()
    page.get_by_label("Report a visit").fill("600")
    page.get_by_role("button", name="Add hours").click()
    page.get_by_label("Sat").last.check()
    page.get_by_label("Time zone").fill("Asia/Shanghai")
    save(page)
    after = stored(stack)["yard"]
    moved, added, *rest = after["geometry"]["coordinates"][0]
    assert moved == pytest.approx([116.39257, 39.90198], abs=2e-4) and 116.4 < added[0] < 116.41
    assert rest == [*SQUARE[2:4], moved]
    assert after["properties"] == {
        "name": MARKUP,
        "owner": {"id": 7},
        "group": "x",
        "groups": ["vans", "buses"],
        "dwell_s": 600,
        "time_zone": "Asia/Shanghai",
        "windows": [dated, {"daily_from": "08:00:00", "daily_to": "18:00:00", "days": ["sat"]}],
    }


def test_a_route_across_the_antimeridian_is_moved_whole(page, stack):
    route = feature("LineString", [[179.99, 0], [-179.99, 0], [-179.98, 0]], width_m=100)
    choose_file(page, json.dumps(route))
    page.get_by_role("button", name="Import", exact=True).click()
    click_until(page, lambda: centre(page.locator(".map")), ".fence-facts")
    page.get_by_role("button", name="Edit fence").click()
    drag(page, page.locator(".handle .whole"), 0, -60)
    save(page)
    (moved,) = stored(stack).values()
    easts, norths = zip(*moved["geometry"]["coordinates"], strict=True)
    assert easts == pytest.approx([179.99, -179.99, -179.98], abs=1e-4)
    assert len(set(norths)) == 1 and norths[0] > 0.002


def test_a_limited_operator_moves_a_circle_on_a_phone_in_chinese(browser, stack):
    stack.api.put("/api/devices/jt808/601", json={"groups": ["vans"]}).raise_for_status()
    stack.api.put("/api/geofences/gate", json=feature("Point", [EAST, NORTH], radius_m=500, groups=["vans"]))
    token = stack.api.post("/api/tokens", json={"name": "li", "role": "operator", "groups": ["vans"]}).json()["token"]
    with signed_in(browser, stack, token, "zh-CN", **PHONE) as page:
        open_fence(page)
        page.get_by_role("button", name="编辑围栏").click()
        drag(page, page.locator(".handle .corner"), 34, 0)
        drag(page, page.locator(".handle .whole"), -50, 0)
        assert page.evaluate("document.querySelector('main').scrollWidth") == 390
        save(page, "保存围栏")
        gate = stored(stack)["gate"]
        assert gate["geometry"]["coordinates"] == pytest.approx([EAST - 0.00429, NORTH], abs=2e-4)
        assert gate["properties"] == {"name": "gate", "groups": ["vans"], "radius_m": pytest.approx(750, abs=15)}
        page.get_by_role("button", name="矩形").click()
        expect(page.get_by_label("分组")).to_have_value("vans")


def test_a_viewer_reads_a_fence_and_downloads_it_once(browser, stack):
    stack.api.put("/api/geofences/yard", json=feature("Polygon", [SQUARE], groups=["vans", "buses"]))
    token = stack.api.post("/api/tokens", json={"name": "guest", "role": "viewer"}).json()["token"]
    with signed_in(browser, stack, token) as page:
        open_fence(page)
        expect(page.locator(".panel")).to_contain_text("vans, buses")
        expect(page.locator(".map-tools button, .fence-facts button")).to_have_text(["Show all"])
        page.get_by_role("link", name="Devices").click()
        with page.expect_response("**/api/geofences?*") as again:
            page.get_by_role("link", name="Map").click()
        assert again.value.status == 304
        expect(page.locator(".roster .row")).to_have_count(1)
        click_until(page, lambda: [each + 25 for each in centre(page.locator(".map"))], ".fence-facts")


def test_an_import_asks_for_what_the_file_lacks(page, stack):
    def confirm(outcome):
        expect(page.locator(".fence-preview")).to_contain_text(outcome)
        before = stored(stack)
        page.get_by_role("button", name="Import", exact=True).click()
        expect(page.locator("dialog")).to_have_count(0)
        return [each for id, each in stored(stack).items() if id not in before]

    shapes = [feature("Point", [10, 50], name="a"), feature("LineString", [[10, 50], [10.1, 50]], name="b"), BOW_TIE]
    choose_file(page, json.dumps({"type": "FeatureCollection", "features": shapes}))
    page.get_by_label("Radius (m)").fill("250")
    page.get_by_label("Width (m)").fill("80")
    page.get_by_label("Skip the shapes").check()
    expect(page.locator(".fence-preview .warning")).to_contain_text("skipped feature 3")
    point, line = confirm("To be added2To be replaced0To be skipped1")
    assert (point["properties"]["radius_m"], line["properties"]["width_m"]) == (250, 80)
    click_until(page, lambda: centre(page.locator(".map")), ".fence-facts h2:text-is('b')")

    choose_file(page, "POLYGON ((50 10, 50 11, 51 11, 50 10))")
    page.get_by_label("Order of the coordinates").select_option("lat-lon")
    (triangle,) = confirm("To be added1")
    assert [11, 51] in triangle["geometry"]["coordinates"][0]
