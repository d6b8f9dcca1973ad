from itertools import permutations
from types import SimpleNamespace

import httpx
import orjson
import pytest
from confluent_kafka import TopicPartition

from fleetwire.api.open_alarms import OpenAlarms
from runtime.admin import Admin
from tests.fleetwire.api.samples import NOON, alarm, all_pages, of, url
from tests.support import wait_until


def open_ids(client, query=""):
    return [each["event_id"] for each in client.get(f"/api/alarms/open?{query}").raise_for_status().json()]


def raise_all(stack, api, key, group, *alarms):
    api.put(url(key), json={"groups": [group]}).raise_for_status()
    for place, each in enumerate(alarms):
        stack.produce("alarms", key, each | {"received_at": NOON + place * 1000})


def test_an_urgent_alarm_stays_open_until_the_first_acknowledgement(stack, api, replica, holder):
    key = "teltonika:356307042440001"
    raise_all(
        stack,
        api,
        key,
        "first",
        alarm(key, "a"),
        alarm(key, "a-end", state="cleared") | {"raised_id": "a"},
        alarm(key, "b", "crash") | {"momentary": True},
        alarm(key, "c", "overspeed") | {"detail": "sos"},
    )
    assert open_ids(api, "group=first") == open_ids(replica, "group=first") == ["b", "a"]
    assert open_ids(api, "group=first&alarm=sos,theft") == ["a"]
    assert all_pages(api, "/api/alarms/open?group=first&limit=1") == [
        [each] for each in api.get(url(key, "/alarms?urgent=true&state=raised")).json()
    ]
    done = holder("desk", "operator").post(url(key, "/alarms/a/acknowledge"), json={"note": "Called; all well"}).json()
    assert (done["by"], done["note"]) == ("desk", "Called; all well")
    assert api.post(url(key, "/alarms/a/acknowledge")).json() == done
    assert open_ids(api, "group=first") == ["b"]
    listed = [(it["event_id"], it["urgent"], it["acknowledgement"]) for it in api.get("/api/alarms?group=first").json()]
    assert listed == [("c", False, None), ("b", True, None), ("a-end", True, done), ("a", True, done)]
    assert [it["event_id"] for it in api.get(url(key, "/alarms?acknowledged=false&alarm=sos,crash")).json()] == ["b"]
    assert api.get("/api/alarms?group=first&protocol=jt808").json() == []
    assert [api.post(url(key, f"/alarms/{it}/acknowledge")).status_code for it in ("a-end", "z")] == [409, 404]
    assert api.post(url("jt808:1", "/alarms/b/acknowledge")).status_code == 404
    stack.produce("alarms", key, alarm(key, "a"))  # a resend
    assert open_ids(replica, "group=first") == ["b"]


def test_a_devices_alarms_are_acknowledged_together_up_to_the_last_one_seen(stack, api, replica):
    key, other = "jt808:201", "jt808:202"
    raise_all(stack, api, key, "flood", *(alarm(key, name) for name in "abc"))
    raise_all(stack, api, other, "flood", alarm(other, "d"))
    assert api.post(url(key, "/alarms/acknowledge"), json={"up_to": "2026-06-09T12:00:01Z"}).json()["acknowledged"] == 2
    assert open_ids(replica, "group=flood") == ["c", "d"]
    assert api.post(url(key, "/alarms/acknowledge")).json() == {"acknowledged": 1}


def test_open_alarms_outlive_their_topic_and_every_process(stack, api):
    key = "jt808:203"
    raise_all(stack, api, key, "old", alarm(key, "kept"), alarm(key, "closed"))
    for name in ("kept", "closed"):
        stack.messages("open-alarms", 1, key=f"{key}/{name}")
    api.post(url(key, "/alarms/closed/acknowledge")).raise_for_status()
    wait_until(lambda: stack.messages("open-alarms", key=f"{key}/closed")[-1].value() is None, "the copy to go")
    admin = Admin(stack.settings)
    ends = [TopicPartition(stack.topic("alarms"), number, -1) for number in range(stack.partitions)]
    for deletion in admin.client.delete_records(ends).values():
        deletion.result()
    late = stack.add("api", urgent_alarms=["theft"])
    with httpx.Client(base_url=late.url, headers=api.headers, timeout=60, trust_env=False) as client:
        assert client.get(url(key, "/alarms")).json() == []
        stack.produce("alarms", key, alarm(key, "stolen", "theft") | {"received_at": NOON + 5000})
        assert open_ids(client, "group=old") == ["stolen", "kept"]
        assert client.post(url(key, "/alarms/kept/acknowledge")).status_code == 200
    assert late.stop() == 0


def test_fence_events_are_filtered_by_fence_and_kind(stack, api):
    key, place = "jt808:204", {"position_id": "p", "latitude": 1.0, "longitude": 2.0, "since": NOON}
    for fence, kind in (("yard", "enter"), ("yard", "exit"), ("port", "exit")):
        event = of(key, event_id=f"{fence}-{kind}", geofence_id=fence, kind=kind, time=NOON, received_at=NOON)
        stack.produce("geofence-events", key, event | place)
    found = api.get("/api/geofence-events?geofence_id=yard&kind=exit,dwell").json()
    assert [each["event_id"] for each in found] == ["yard-exit"]


def message(record):
    return SimpleNamespace(value=lambda: orjson.dumps(record))


@pytest.mark.parametrize("order", list(permutations(["take_alarm", "take_copy", "take_acknowledgement"])))
def test_an_acknowledgement_closes_in_whatever_order_the_topics_are_read(order):
    book = OpenAlarms(["sos"], lambda _: orjson.loads)
    for take in order:
        getattr(book, take)("jt808:1/a", message(alarm("jt808:1", "a")))
    assert (book.newest_first(), book.unsaved()) == ([], [("open-alarms", "jt808:1/a", None)])


def test_a_flood_pushes_out_only_its_own_oldest_repeats():
    book = OpenAlarms(["sos", "crash"], lambda _: orjson.loads, limit=20)
    flood = [alarm("jt808:2", f"flood-{number}") for number in range(500)]
    for place, each in enumerate([alarm("jt808:1", "lone"), alarm("jt808:2", "hit", "crash"), *flood]):
        book.take_alarm("", message(each | {"received_at": place}))
    keys = [each.key for each in book.newest_first()]
    assert len(keys) <= 20
    assert (keys[0], *keys[-2:]) == ("jt808:2/flood-499", "jt808:2/hit", "jt808:1/lone")
