"""The console in headless Chromium, and the operator's tools, against the whole pipeline."""

import io
import json
import re
import struct
import subprocess
from datetime import datetime

import pytest
from PIL import Image

from fleetwire.api.overview import COLUMNS
from fleetwire.simulator.frames import jt808
from runtime import kafka
from runtime.media import MediaStore
from runtime.registry import SchemaRegistry
from tests.pipeline.browsing import MARKUP, chromium, expect, signed_in
from tests.pipeline.wire import Wire, fix
from tests.support import FLEETWIRE, wait_until
from tests.support.stack import environment
from tests.support.waiting import PATIENCE

TEXT, CONFIRM_ALARM, SET_CIRCLES = 0x8300, 0x8203, 0x8600


@pytest.fixture(scope="module")
def stack(make_stack):
    return make_stack(attachment_secret="sixteen or more characters").start()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, stack):
    with signed_in(browser, stack) as page:
        yield page


@pytest.fixture
def terminal(stack):
    with Wire(stack.ports["jt808"]) as wire:
        yield wire


def acknowledge(terminal, phone, message_id):
    """Take the next command, answer it with success, and return its body."""
    command = terminal.jt808_message()
    assert command.message_id == message_id
    terminal.send(jt808.frame(phone, jt808.TERMINAL_REPLY, 99, jt808.reply(command.serial, message_id)))
    return command.body


def painted(page):
    """How many pixels of the fleet's canvas are coloured, and their mean distance from its left edge."""
    return page.evaluate("""() => {
        const canvas = document.querySelector(".leaflet-canvas450-pane canvas");
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        let count = 0, sum = 0;
        for (let pixel = 0; pixel < data.length / 4; pixel++) {
            if (data[4 * pixel + 3]) [count, sum] = [count + 1, sum + (pixel % canvas.width)];
        }
        return [count, sum / (count || 1)];
    }""")


def test_signing_in_and_out(page, stack):
    assert stack.token not in page.url
    page.get_by_role("button", name="Sign out").click()
    for token, outcome in (("wrong", page.get_by_text("refused that token")), (stack.token, page.locator(".map-page"))):
        page.get_by_label("Token").fill(token)
        page.get_by_role("button", name="Sign in").click()
        expect(outcome).to_be_visible()


def test_the_token_reaches_a_new_tab_only_if_asked_and_leaves_with_signing_out(page):
    tab = page.context.new_page()
    tab.goto("/")
    expect(tab.get_by_label("Token")).to_be_visible()
    page.get_by_role("button", name="main-token").click()
    page.get_by_label("Stay signed in").check()
    page.get_by_role("button", name="Save").click()
    wait_until(lambda: tab.evaluate("localStorage.length"))
    tab.reload()
    tab.get_by_role("button", name="Sign out").click()
    expect(page.get_by_role("textbox", name="Token")).to_be_visible()
    assert page.evaluate("localStorage.length + sessionStorage.length") == 0


def test_a_vehicle_moves_on_the_map(page, terminal):
    terminal.report("501", 1, fix(10, latitude=32.0, longitude=118.0))
    page.locator(".roster").get_by_text("501", exact=True).click()
    expect(page.locator(".panel")).to_contain_text("32.00000, 118.00000")
    _, before = wait_until(lambda: (marks := painted(page))[0] and marks)
    terminal.report("501", 2, fix(latitude=32.0, longitude=118.01))
    expect(page.locator(".panel")).to_contain_text("32.00000, 118.01000")
    wait_until(lambda: painted(page)[1] > before + 20, "the marker to move east")


def test_an_alarm_appears_and_is_confirmed(page, terminal):
    page.get_by_role("link", name="Alarms").click()
    terminal.report("502", 1, fix(alarm=True))
    row = page.get_by_role("row").filter(has=page.get_by_role("link", name="502")).filter(has_text="raised")
    expect(row).to_contain_text("SOS")
    row.get_by_role("button", name="Confirm").click()
    assert acknowledge(terminal, "502", CONFIRM_ALARM) == bytes.fromhex("0000 00000001")
    expect(row).to_contain_text("confirmed")

    terminal.report("502", 2, fix(-1)).report("502", 3, fix(-2, alarm=True)).report("502", 4, fix(-3))
    expect(page.get_by_role("row").filter(has_text="502").filter(has_text="cleared")).to_have_count(2)
    expect(row.get_by_role("button", name="Confirm")).to_have_count(0)


def test_a_command_from_the_form_is_acknowledged(page, stack, terminal):
    terminal.report("503", 1)
    stack.read("device-state", 1, key="jt808:503")
    page.goto("/#/devices/jt808/503")
    page.locator(".frame").filter(has_text="Location").locator("summary").click()
    expect(page.locator(".frame[open]")).to_contain_text(re.compile(r'7e 02 00 .*"speed_kmh": 40', re.DOTALL))
    page.get_by_role("tab", name="Commands").click()
    page.get_by_label("Text *").fill("回来")
    page.get_by_role("button", name="Send").click()
    expect(page.locator(".commands .badge")).to_have_text("sent")
    assert acknowledge(terminal, "503", TEXT)[1:] == "回来".encode("gbk")
    expect(page.locator(".commands .badge")).to_have_text("acknowledged")


def test_an_engine_stop_asks_first_and_shows_why_it_is_refused(page, stack, terminal):
    terminal.report("513", 1)
    stack.read("device-state", 1, key="jt808:513", where=lambda state: state["position"])
    page.goto("/#/devices/jt808/513")
    page.get_by_role("tab", name="Commands").click()
    page.locator(".commands form > label select").first.select_option("engine_stop")
    page.get_by_role("button", name="Send").click()
    expect(page.get_by_role("dialog")).to_contain_text(re.compile("Stop this vehicle's engine.*40 km/h.*2 min"))
    page.get_by_role("button", name="Send anyway").click()
    expect(page.locator(".commands form .error")).to_contain_text("the vehicle is moving: it reported 40 km/h")
    expect(page.locator(".commands form .error")).to_contain_text("set Force to Yes")


def test_a_raw_output_command_is_asked_about_and_expires_soon(page, stack):
    device = "/api/devices/teltonika/350000000000514"
    stack.api.put(device).raise_for_status()
    page.goto(device.replace("api", "#"))
    page.get_by_role("tab", name="Commands").click()
    for text, expiry in (("getinfo", "86400"), ("getinfo;setdigout 1", "120"), (" SETDIGOUT 1", "120")):
        page.get_by_label("Text *").fill(text)
        expect(page.get_by_label("Expires after")).to_have_value(expiry)
    for answer in ("Cancel", "Send anyway"):
        page.get_by_role("button", name="Send", exact=True).click()
        expect(page.get_by_role("dialog")).to_contain_text("The device is offline")
        page.get_by_role("dialog").get_by_role("button", name=answer).click()
    expect(page.locator(".sent")).to_contain_text("expires")
    (command,) = stack.api.get(f"{device}/commands").json()
    created, expires = (datetime.fromisoformat(command[name]) for name in ("created_at", "expires_at"))
    assert (expires - created).total_seconds() == 120


@pytest.mark.parametrize("device", ["jt808/504", "coastradio/504"])
def test_every_command_but_the_replies_has_a_form(page, stack, device):
    stack.api.put(f"/api/devices/{device}", json={"enabled": False}).raise_for_status()
    page.goto(f"/#/devices/{device}")
    page.get_by_role("tab", name="Commands").click()
    inputs = page.locator(".commands form > label select").first.evaluate("""(type) =>
        Object.fromEntries([...type.options].map(({ value }) => {
            type.value = value;
            type.dispatchEvent(new Event("change"));
            return [value, type.form.querySelectorAll("div .field, details").length];
        }))""")
    schemas = stack.api.get(f"/api/protocols/{device.split('/')[0]}/commands").json()
    replies = {name for name in schemas if name.endswith("_reply") or name in ("server_time", "resend_request")}
    assert replies.isdisjoint(inputs)
    assert [name for name in schemas.keys() - replies if inputs[name] < len(schemas[name].get("properties", {}))] == []


def test_a_plate_with_markup_is_shown_as_text(page, stack, terminal):
    body = jt808.registration("505")[:37] + MARKUP.encode()
    code = terminal.send(jt808.frame("505", jt808.REGISTER, 1, body)).jt808_message().body[3:]
    terminal.send(jt808.frame("505", jt808.AUTHENTICATE, 2, code)).expect_ack(2, jt808.AUTHENTICATE)
    terminal.report("505", 3, fix(alarm=True))
    page.locator(".roster").get_by_text(MARKUP).click()
    expect(page.locator(".panel h2")).to_have_text(MARKUP)
    for address in ("devices", "alarms", "devices/jt808/505"):
        page.goto(f"/#/{address}")
        expect(page.locator(".page").get_by_text(MARKUP).first).to_be_visible()
        assert page.locator("main img").count() == 0


def test_the_device_list_is_searched_and_added_to(page, stack):
    stack.api.put("/api/devices/jt808/506", json={"name": "Snow plough"})
    page.goto("/#/devices")
    page.get_by_role("searchbox").fill("plough")
    expect(page.locator("tbody a")).to_have_text(["Snow plough"])
    page.get_by_role("button", name="Add device").click()
    page.get_by_label("Device id").fill("0507")
    page.get_by_role("button", name="Add", exact=True).click()
    expect(page.locator("h1")).to_contain_text("507")
    assert stack.api.get("/api/devices/jt808/507").json()["registered"]


def test_adding_a_device_that_is_entered_already_changes_nothing(page, stack):
    stack.api.put("/api/devices/jt808/517", json={"name": "Gritter"}).raise_for_status()
    page.goto("/#/devices")
    page.get_by_role("button", name="Add device").click()
    page.get_by_label("Device id").fill("0517")
    page.get_by_label("Name", exact=True).fill("Another")
    page.get_by_role("button", name="Add", exact=True).click()
    expect(page.get_by_role("dialog")).to_contain_text("That id belongs to Gritter already")
    assert stack.api.get("/api/devices/jt808/517").json()["name"] == "Gritter"


def test_a_device_is_edited_and_deleted(page, stack):
    device = "/api/devices/jt808/515"
    entry = {"name": "Old", "plate": "A1", "options": {"time_zone": "+03:00", "retries": 5, "edition": "2013"}}
    stack.api.put(device, json=entry).raise_for_status()
    page.goto("/#/devices/jt808/515")
    page.get_by_role("button", name="Edit").click()
    editor = page.get_by_role("dialog")
    expect(editor.get_by_label("Time zone")).to_have_value("+03:00")
    stack.api.patch(device, json={"plate": "B2"}).raise_for_status()  # a colleague, meanwhile
    editor.get_by_label("Groups").fill("north，vans, ")
    editor.get_by_label("Enabled").uncheck()
    editor.get_by_label(re.compile("^Retries")).fill("")
    editor.get_by_text("More options").click()
    editor.get_by_label("Latched alarms").select_option(label="No")
    editor.get_by_label("Draft messages").fill("[512]")
    editor.get_by_label("Time zone").fill("Mars/Olympus")
    editor.get_by_role("button", name="Save").click()
    expect(editor.locator(".error")).to_contain_text("Mars/Olympus")
    editor.get_by_label("Time zone").fill("UTC")
    editor.get_by_role("button", name="Save").click()
    expect(page.locator("h1")).to_contain_text("disabled")
    saved = stack.api.get(device).json()
    assert [saved[name] for name in ("name", "plate", "groups", "time_zone")] == ["Old", "B2", ["north", "vans"], "UTC"]
    assert saved["options"] == {"edition": "2013", "latched_alarms": "false", "draft_messages": "[512]"}

    page.get_by_role("button", name="Delete").click()
    page.get_by_role("button", name="Delete device").click()
    expect(page.locator("h1")).to_have_text("Devices")
    assert stack.api.get(device).status_code == 404


def test_a_device_list_is_checked_and_then_imported(page, stack):
    page.goto("/#/devices")
    page.get_by_role("button", name="Import").click()
    dialog = page.get_by_role("dialog")
    sheet = "id,name,groups\n13900000516,洒水车,north\n".encode("gbk")
    dialog.get_by_label(re.compile("^File")).set_input_files({"name": "a.csv", "mimeType": "text/csv", "buffer": sheet})
    expect(dialog.get_by_role("status").locator(".error")).to_contain_text("protocol")
    dialog.get_by_label("Protocol").select_option("jt808")
    expect(dialog).to_contain_text("To be added1")
    assert stack.api.get("/api/devices/jt808/13900000516").status_code == 404
    dialog.get_by_role("button", name="Import").click()
    expect(page.get_by_role("row").filter(has_text="洒水车")).to_contain_text("north")


def test_the_options_form_leaves_out_what_only_the_gateway_sets(stack):
    options = stack.api.get("/api/protocols/teltonika/options").json()["properties"]
    assert (options["family"]["default"], options["sms_password"]["default"]) == ("fmb", None)
    assert "io_file" not in options


def test_a_fence_is_drawn_and_deleted(page, stack, terminal):
    stack.api.put("/api/geofences/zone", json={"type": "Feature", "bbox": [20, -30, 40, -10]}).raise_for_status()
    terminal.report("508", 1, fix(latitude=-20, longitude=30))
    page.locator(".roster").get_by_text("508", exact=True).click()
    page.get_by_role("button", name="Rectangle").click()
    area = page.locator(".map")
    for x, y in ((100, 100), (250, 250)):
        area.click(position={"x": x, "y": y})
    page.get_by_label("Name").fill(MARKUP)
    page.get_by_role("button", name="Save fence").click()
    expect(page.locator(".panel")).to_be_hidden()
    fence, around = stack.api.get("/api/geofences").json()["features"]
    assert all(29 < east < 30 and -20 < north < -19 for east, north in fence["geometry"]["coordinates"][0])

    title = page.locator(".panel h2")
    wait_until(lambda: area.click(position={"x": 170, "y": 170}) or title.all_inner_texts() == [MARKUP])
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete fence").click()
    expect(page.locator(".panel")).to_be_hidden()
    assert stack.api.get("/api/geofences").json()["features"] == [around]
    stack.api.delete("/api/geofences/zone")


def test_a_rejected_frame_leads_to_its_explanation(page, terminal):
    damaged = jt808.frame("509", jt808.HEARTBEAT, 1)[:-2] + b"\x55\x7e"
    terminal.send(damaged).report("509", 2)
    page.get_by_role("link", name="Rejected").click()
    page.get_by_role("row").filter(has_text="checksum").get_by_role("link", name="Explain").click()
    expect(page.get_by_role("row").filter(has_text="phone")).to_contain_text("00 00 00 00 05 09")


def test_a_trucks_signals_its_media_and_the_rates(page, stack):
    run = stack.run("simulate", "-p", "firetruck", "-n", 1, "--reports", 1, "--interval", 0.1)
    assert run.returncode == 0, run.stderr
    (truck,) = wait_until(lambda: stack.api.get("/api/devices?protocol=firetruck").json())
    photo = io.BytesIO()
    Image.new("RGB", (64, 48)).save(photo, "JPEG")
    event = {"event_id": "1", "kind": "photo", "content_type": "image/jpeg", "time": 0, "received_at": 0} | truck
    event |= MediaStore.from_settings(stack.settings).put(photo.getvalue(), "image/jpeg")._asdict()
    stack.produce("media", f"firetruck:{truck['device_id']}", event)

    page.goto(f"/#/devices/firetruck/{truck['device_id']}")
    expect(page.get_by_title("tank_1_level")).to_have_text(re.compile(r"Tank 1 level\d+ %"))
    page.get_by_role("tab", name="Media").click()
    expect(page.get_by_alt_text("Photo")).to_have_js_property("naturalWidth", 64)
    page.get_by_role("link", name="Pipeline").click()
    cells = page.get_by_role("row").filter(has_text="raw.firetruck").get_by_role("cell")
    expect(cells).to_have_text(["raw.firetruck", "0", "", re.compile("^[1-9]"), "0"])


def test_an_alarm_is_confirmed_by_a_general_reply(stack, terminal):
    terminal.report("510", 7, fix(alarm=True)).report("510", 8, fix(alarm=True))
    alarm = stack.read("alarms", 1, key="jt808:510", where=lambda record: record["alarm"] == "sos")[0]
    stack.api.post(f"/api/devices/jt808/510/alarms/{alarm['event_id']}/confirm?message=0x8001").raise_for_status()
    reply = terminal.jt808_message()
    assert (reply.message_id, reply.body[2:]) == (0x8001, bytes.fromhex("0200 04"))
    assert int.from_bytes(reply.body[:2]) in (7, 8)  # both may have been received in the same millisecond


def test_pushing_a_fence_waits_for_the_terminal(stack, terminal):
    terminal.report("511", 1)
    point = {"type": "Point", "coordinates": [118.8, 32.0], "properties": {"radius_m": 250}}
    stack.api.put("/api/geofences/7", json=point).raise_for_status()
    variables = environment(stack.values | {"api": stack["api"].url})
    with subprocess.Popen(
        [*FLEETWIRE, "geofences", "push", "7", "jt808:511"], env=variables, stdout=subprocess.PIPE
    ) as push:
        body = acknowledge(terminal, "511", SET_CIRCLES)
        printed, _ = push.communicate(timeout=PATIENCE)
    stack.api.delete("/api/geofences/7")
    assert (push.returncode, json.loads(printed)["status"]) == (0, "acknowledged")
    assert struct.unpack(">BBI2xIII", body) == (1, 1, 7, 32_000_000, 118_800_000, 250)


def test_the_map_holds_ten_thousand_devices(page, stack):
    producer, write = kafka.producer(stack.settings), SchemaRegistry(stack.settings).writer("device-state")
    for number in range(10_000):
        device = {"protocol": "jt808", "device_id": str(70_000 + number)}
        place = {"latitude": 40 + number // 100 / 100, "longitude": 10 + number % 100 / 100, "fix_valid": True}
        state = device | {"online": True, "position": device | place | {"event_id": "", "received_at": 0}}
        producer.produce(stack.topic("device-state"), write(state), f"jt808:{device['device_id']}")
    assert producer.flush(PATIENCE) == 0
    page.reload()
    expect(page.locator(".totals")).to_contain_text("10,0")
    wait_until(lambda: painted(page)[0] > 9 * 10_000 * 0.9, "every device to be drawn")
    assert page.locator("main *").count() < 1000
    page.get_by_role("searchbox").fill("79999")
    page.locator(".roster").get_by_text("79999", exact=True).click()
    expect(page.locator(".panel")).to_contain_text("40.99000, 10.99000")


def test_the_map_joins_the_pages_of_a_large_fleet(page):
    def answer(route):
        second = "start=" in route.request.url
        numbers = range(0) if "after=" in route.request.url else range(50_000, 60_000) if second else range(50_000)
        rows = [[f"jt808:{n}", f"Van {n}", True, ["sos"] * (n == 59_000), 40 + n / 1e5, 10, 0, 0] for n in numbers]
        onward = "jt808:50000" if rows and not second else None
        route.fulfill(json={"columns": COLUMNS, "rows": rows, "total": 60_000, "cursor": "0", "next": onward})

    page.route("**/api/fleet?*", answer)
    page.route("**/api/alarms/open?*", lambda route: route.fulfill(json=[]))  # other tests left some open
    page.reload()
    expect(page.locator(".totals div", has_text="Online")).to_contain_text("60,000")
    expect(page.locator(".roster .row strong")).to_have_text(["Van 59000", *(f"Van {n}" for n in range(99))])
    page.get_by_role("searchbox").fill("van 59999")
    page.locator(".roster").get_by_text("Van 59999").click()
    expect(page.locator(".panel")).to_contain_text("40.59999, 10.00000")


def test_a_devices_page_says_that_its_clock_is_off(stack, page, terminal):
    phone, never_set = "13900007703", bytes(22) + bytes.fromhex("040101080000")
    terminal.send(jt808.frame(phone, jt808.LOCATION, 1, never_set)).expect_ack(1)
    wait_until(lambda: stack.api.get(f"/api/devices/jt808/{phone}").is_success, "the device")
    page.goto(f"/#/devices/jt808/{phone}")
    expect(page.locator(".notes")).to_contain_text(re.compile(r"clock is \d\d years behind\. It has not been set"))


def test_a_dashcams_files_are_shown_beside_their_alarm(page, stack):
    flags = "-p jt808 -n 1 --dashcams 1 --first 7000 --reports 4 --interval 0.05 --alarm-every 0 --patience 90"
    page.goto("/#/alarms")
    assert stack.run("simulate", *flags.split()).returncode == 0
    opener = page.get_by_role("row").filter(has_text="苏A07001").get_by_role("button", name="2 files")
    expect(opener.locator("img")).to_have_js_property("naturalWidth", 64)
    opener.click()
    gallery = page.locator(".alarm-gallery")
    expect(gallery.locator("figure")).to_have_count(2)
    with page.expect_download() as saved:
        gallery.locator("figure", has_text="video/h264").get_by_role("button", name="Save").click()
    assert saved.value.path().read_bytes().startswith(b"\0\0\0\1")
    gallery.get_by_role("button", name="Close").click()
    expect(gallery).to_have_count(0)
