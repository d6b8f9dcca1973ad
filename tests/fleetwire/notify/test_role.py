"""The role and its routes, as processes on a real broker."""

import pytest
from standardwebhooks import Webhook

from decoders.registry import PROTOCOLS
from fleetwire.notify.places import require_notified
from runtime.admin import Admin
from runtime.errors import SetupError
from schemas.topics import topic_table
from tests.fleetwire.notify.receivers import alarm, crossing
from tests.pipeline.browsing import MARKUP, chromium, expect, signed_in
from tests.support.waiting import wait_until


@pytest.fixture(scope="module")
def stack(make_stack):
    return make_stack(notify_timeout=30).start("api", "notify")


@pytest.fixture(autouse=True)
def _no_rules_left(stack):
    yield
    for rule in stack.api.get("/api/notifications").json():
        stack.api.delete(f"/api/notifications/{rule['id']}").raise_for_status()


def put(stack, name, url, **fields):
    return stack.api.put(f"/api/notifications/{name}", json={"url": url, "alarms": ["sos"]} | fields)


def publish(stack, *events):
    for event in events:
        stack.produce("alarms" if "alarm" in event else "geofence-events", f"jt808:{event['device_id']}", event)
    return [event["event_id"] for event in events]


def ids(requests):
    return [request.json["data"]["event_id"] for request in requests]


def deliveries(stack, name):
    return stack.api.get(f"/api/notifications/{name}/deliveries").json()


def test_a_rule_sends_what_it_selects_once_and_nothing_from_before_it(stack, hooks):
    stack.api.put("/api/devices/jt808/13900000001", json={"name": "Truck 7", "groups": ["north"]}).raise_for_status()
    publish(stack, old := alarm(received_at=alarm()["received_at"] - 1))
    rule = put(stack, "north", hooks.url("/a"), groups=["north"], geofence_events=["exit"], geofences=["depot"]).json()
    publish(stack, alarm("13900000002"), alarm(name="idling"), alarm(state="cleared"), old)
    stack.produce("alarms", "jt808:13900000001", b"no record")
    publish(stack, crossing("13900000001", "depot", "enter"), crossing("13900000001", "port", "exit"))
    wanted = publish(stack, first := alarm(), crossing("13900000001", "depot", "exit"))
    hooks.taken("/a", 2)
    wanted += publish(stack, first, alarm())[1:]
    requests = hooks.taken("/a", 3)
    assert sorted(ids(requests)) == sorted(wanted)
    messages = [Webhook(rule["secret"]).verify(each.body, each.headers) for each in requests]
    assert {each["data"]["device_name"] for each in messages} == {"Truck 7"}
    wait_until(lambda: len(deliveries(stack, "north")) == 3)
    shown = {(each["subject"], each["device"], each["status"]) for each in deliveries(stack, "north")}
    assert shown == {("sos", "Truck 7", "delivered"), ("exit", "Truck 7", "delivered")}
    assert stack["notify"].metric("fleetwire_notify_messages_total", outcome="delivered") == 3


def test_retries_survive_a_kill_and_what_came_meanwhile_is_sent_but_no_replay(stack, hooks):
    put(stack, "desk", hooks.url("/a"))
    publish(stack, done := alarm("13900000003"))
    hooks.taken("/a", 1)
    hooks.answers["/a"] = 503
    wanted = [done["event_id"], *publish(stack, alarm("13900000003"))]
    wait_until(lambda: any(each["attempts"] > 1 for each in deliveries(stack, "desk")))
    assert deliveries(stack, "desk")[0]["cause"] == "HTTP 503"
    stack["notify"].kill()
    put(stack, "later", hooks.url("/b"))
    wanted += publish(stack, done, alarm("13900000003"))[1:]
    with pytest.raises(SetupError, match="notify has not read"):
        require_notified(stack.settings, lambda: None)
    del hooks.answers["/a"]
    stack["notify"].start()
    assert sorted(ids(hooks.taken("/a", 3))) == sorted(wanted)
    assert ids(hooks.taken("/b", 1)) == wanted[2:]
    tries = [each for each in hooks.requests["/a"] if ids([each]) == wanted[1:2]]
    assert len(tries) >= 3
    assert len({(each.headers["webhook-id"], each.body) for each in tries}) == 1


@pytest.mark.long
def test_a_second_process_sends_nothing_until_the_first_has_stopped(stack, hooks):
    put(stack, "desk", hooks.url("/a"))
    first, second = stack["notify"], stack.add("notify")
    wanted = publish(stack, *(alarm(f"1390000020{number}") for number in range(3)))
    hooks.taken("/a", 3)
    assert second.metric("fleetwire_notify_messages_total", outcome="delivered") == 0
    first.stop()
    wanted += publish(stack, alarm("13900000209"))
    hooks.taken("/a", 4)
    first.start()
    second.stop()
    assert sorted(ids(hooks.requests["/a"])) == sorted(wanted)


def test_hanging_targets_delay_no_other(stack, hooks, mailbox):
    hooks.answers["/stuck"] = "trickle"
    for name, url in {"a": hooks.url("/stuck"), "b": f"json://{hooks.host}/stuck", "c": mailbox.url}.items():
        put(stack, name, url).raise_for_status()
    put(stack, "d", hooks.url("/fine"))
    publish(stack, *(alarm(f"1390000010{number}") for number in range(8)))
    hooks.taken("/fine", 8)
    wait_until(lambda: len(mailbox.mails) == 8)
    assert len(hooks.requests["/stuck"]) < 16, "the others were served before these had all been tried"


def test_a_rule_is_tested_rewritten_and_deleted(stack, hooks):
    rule = put(stack, "desk", hooks.url("/a")).json()
    assert stack.api.post("/api/notifications/desk/test").json()["status"] == "delivered"
    assert hooks.taken("/a")[0].json["type"] == "test"
    assert put(stack, "desk", hooks.url("/a")).json() == rule
    [listed] = stack.api.get("/api/notifications").json()
    assert stack.api.put("/api/notifications/desk", json=listed).json() == rule
    hooks.answers["/a"] = 404
    assert stack.api.post("/api/notifications/desk/test").json()["cause"] == "HTTP 404"
    assert [each["status"] for each in deliveries(stack, "desk")] == ["failed", "delivered"]
    assert stack.api.delete("/api/notifications/desk").status_code == 204
    assert stack.api.get("/api/notifications/desk").status_code == 404
    put(stack, "desk", hooks.url("/a"))
    assert deliveries(stack, "desk") == []


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"url": "file:///tmp/a"}, "url: 'file' is no known kind"),
        ({"alarms": []}, "name alarms"),
        ({"alarms": ["sos, crash"]}, "alarms.0"),
        ({"alarms": ["Panic"]}, "no alarm is called panic; its name is sos"),
        ({"geofence_events": ["leave"]}, "'exit'"),
        ({"secret": "short"}, "secret: write whsec_"),
        ({"group": ["north"]}, "group: Extra"),
    ],
)
def test_a_wrong_rule_is_refused_with_the_cause(stack, hooks, fields, cause):
    response = put(stack, "desk", **{"url": hooks.url("/a")} | fields)
    assert (response.status_code, cause in response.json()["detail"]) == (422, True), response.text


@pytest.mark.long
def test_after_an_upgrade_the_missing_topic_is_named_until_it_is_made(durable_kafka, make_stack):
    old = make_stack(create_topics=False)
    admin = Admin(old.settings.model_copy(update={"create_topics": True}))
    admin.ensure_topics([topic for topic in topic_table(PROTOCOLS) if not topic.optional])
    role, _ = old.add("notify", wait=False), old.add("api")
    wait_until(lambda: old.topic("notifications") in role.probe("/readyz")[1])
    assert role.probe("/readyz?exclude=notify")[0] == 200
    response = old.api.get("/api/notifications")
    assert (response.status_code, old.topic("notifications") in response.text) == (503, True)
    admin.ensure_topics(topic_table(PROTOCOLS))
    role.wait_ready()
    wait_until(lambda: old.api.get("/api/notifications").json() == [])


def test_a_rule_is_made_tested_and_deleted_in_the_console(stack, hooks):
    stack.api.put("/api/devices/jt808/13900000009", json={"name": MARKUP}).raise_for_status()
    with chromium() as browser, signed_in(browser, stack) as page:
        page.get_by_role("link", name="Notifications").click()
        page.get_by_role("button", name="Add a rule").click()
        page.get_by_label("Name").fill("Night desk")
        page.get_by_label("Target").fill(hooks.url("/a"))
        page.get_by_role("button", name="Save").click()
        page.get_by_role("button", name="Send a test").click()
        expect(page.get_by_role("row").filter(has_text="Test")).to_contain_text("delivered")
        publish(stack, alarm("13900000009"))
        expect(page.get_by_role("row").filter(has_text="SOS")).to_contain_text(MARKUP)
        page.get_by_role("button", name="Delete").click()
        page.get_by_role("dialog").get_by_role("button", name="Delete").click()
        expect(page.get_by_text("Nobody is notified yet")).to_be_visible()
    assert [each.json["type"] for each in hooks.taken("/a")] == ["test", "alarm.raised"]
