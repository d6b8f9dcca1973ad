import pytest

from decoders.rejection import rejection
from fleetwire.api import history
from fleetwire.api.offsets import Offsets
from fleetwire.simulator.frames import jt808
from runtime.media import MediaStore
from schemas.raw import Kind, Origin
from tests.fleetwire.api.samples import NOON, alarm, all_pages, of, position, result, url


@pytest.fixture(scope="module")
def tracks(stack):
    """Six devices share the partitions, with 40 positions each."""
    keys = [f"jt808:90{number}" for number in range(6)]
    for number in range(40):
        for key in keys:
            stack.produce("positions", key, position(key, number))
    return keys


def test_a_devices_positions_are_paged_newest_first(api, tracks):
    for key in tracks[:3]:
        pages = all_pages(api, url(key, "/positions?limit=15"))
        assert [each["event_id"] for page in pages for each in page] == [f"{key}-{n}" for n in reversed(range(40))]
        assert len(pages[0]) == 15


def test_the_newer_link_gives_only_what_arrived_since(stack, api, replica, tracks):
    key = "jt808:910"
    newer = api.get(url(key, "/positions?limit=5")).links["newer"]["url"]
    assert replica.get(newer).json() == []
    stack.produce("positions", key, position(key))
    assert [each["event_id"] for each in replica.get(newer).json()] == [f"{key}-0"]
    assert api.get(url(key, "/positions?after=1.x")).status_code == 422


@pytest.mark.parametrize("limits", [{"MAX_SCANNED_RECORDS": 40}, {"MAX_KEPT_BYTES": 3000}])
def test_pages_cut_short_by_a_limit_lose_and_repeat_nothing(stack, tracks, monkeypatch, limits):
    monkeypatch.setattr(history, *limits.popitem())
    reader = history.RecentRecords(stack.settings, Offsets(stack.settings, stack.partitions))
    pages = [reader.read(history.Query("positions", 50, keep=lambda message: message.key() != b"jt808:900"))]
    while pages[-1].older:
        query = history.Query(
            "positions", 50, before=pages[-1].older, keep=lambda message: message.key() != b"jt808:900"
        )
        pages.append(reader.read(query))
    reader.close()
    expected = [message.value() for message in stack.messages("positions") if message.key() != b"jt808:900"]
    assert sorted(message.value() for page in pages for message in page.messages) == sorted(expected)


def test_alarms_are_listed_once_and_confirmed_once(stack, api):
    key = "jt808:100"
    for record in (alarm(key, "a1"), alarm(key, "a1"), alarm(key, "a2", "offline"), alarm(key, "a3", state="cleared")):
        stack.produce("alarms", key, record)
    listed = api.get(url(key, "/alarms")).json()
    assert [(each["event_id"], each["confirmable"]) for each in listed] == [("a3", False), ("a2", False), ("a1", True)]
    assert [each["event_id"] for each in api.get("/api/alarms?presence=false").json()] == ["a3", "a1"]
    assert [api.post(url(key, f"/alarms/{name}/confirm")).status_code for name in ("a2", "a9")] == [409, 404]

    first, again = (api.post(url(key, "/alarms/a1/confirm")).json() for _ in range(2))
    assert (first["type"], first["args"], again["id"]) == ("confirm_alarm", {"alarms": ["sos"]}, first["id"])
    stack.produce("command-results", key, result(key, first["id"], 2, "expired"))
    assert api.get(url(key, "/alarms")).json()[-1]["confirmation"]["status"] == "expired"
    assert api.post(url(key, "/alarms/a1/confirm")).json()["id"] != first["id"]


def test_an_old_alarm_is_not_confirmed_while_a_later_one_holds(stack, api):
    key = "jt808:101"
    backlog = alarm(key, "b0") | {"late": True}
    for record in (alarm(key, "b1"), alarm(key, "b2", state="cleared"), alarm(key, "b3"), backlog):
        stack.produce("alarms", key, record)
    assert [each["event_id"] for each in api.get(url(key, "/alarms")).json() if each["confirmable"]] == ["b3"]
    statuses = [api.post(url(key, f"/alarms/{name}/confirm")).status_code for name in ("b0", "b1", "b3")]
    assert statuses == [409, 409, 200]


def test_any_crossing_of_one_report_can_be_confirmed_and_an_earlier_one_cannot(stack, api):
    key = "jt808:102"
    for name, time in (("c8", NOON), ("c9", NOON + 1000), ("c10", NOON + 1000)):
        stack.produce("alarms", key, alarm(key, name, "area_crossed") | {"detail": name, "time": time})
    assert [each["event_id"] for each in api.get(url(key, "/alarms")).json() if each["confirmable"]] == ["c10", "c9"]
    assert api.post(url(key, "/alarms/c8/confirm")).status_code == 409
    assert api.post(url(key, "/alarms/c9/confirm")).json()["args"] == {"alarms": ["area_crossed"]}


def test_media_is_listed_and_downloaded(stack, api):
    key, data = "jt808:110", bytes(range(256)) * 3000
    stored = MediaStore.from_settings(stack.settings).put(data, "image/jpeg")
    event = of(key, event_id="m", kind="photo", content_type="image/jpeg", time=NOON, received_at=NOON)
    stack.produce("media", key, event | stored._asdict())
    (listed,) = api.get(url(key, "/media")).json()
    for path in (listed["url"], f"/api/media/{stored.sha256}"):
        download = api.get(path)
        assert (download.content, download.headers["Content-Type"]) == (data, "image/jpeg")
    assert [api.get(f"/api/media/{name}").status_code for name in ("0" * 64, "api-0.log")] == [404, 404]


@pytest.mark.parametrize("search", ["13700000120", "jt808:13700000120", "192.0.2.7", "wrong checksum"])
def test_a_rejection_is_found_by_the_id_in_its_bytes_its_peer_or_its_cause(stack, api, search):
    frame = jt808.frame("13700000120", jt808.HEARTBEAT, 1)
    for cause, data, peer in (("wrong checksum", frame, "192.0.2.7:9"), ("noise", b"GET", "192.0.2.8:9")):
        stack.produce("rejected", "jt808:", rejection("jt808", None, NOON, "ingest", cause, data, Origin(peer=peer)))
    assert [each["data"] for each in api.get("/api/rejected", params={"search": search}).json()] == [frame.hex()]


def test_frames_come_with_their_decoding_and_count_as_lag(stack, api):
    before = api.get("/api/status").json()
    frame = jt808.frame("130", jt808.HEARTBEAT, 7)
    stack.produce("raw.jt808", "jt808:130", frame, headers=Origin(peer="192.0.2.1:5").headers())
    stack.produce("raw.jt808", "jt808:130", b"idle", headers=Origin(Kind.CLOSE).headers())
    closed, heard = api.get(url("jt808:130", "/frames")).json()
    assert (closed["kind"], closed["text"]) == ("close", "idle")
    assert (heard["hex"], heard["decoded"]["message"], heard["decoded"]["serial"]) == (frame.hex(), "heartbeat", 7)
    after = api.get("/api/status").json()
    assert after["records"]["raw.jt808"] - before["records"]["raw.jt808"] == 2
    assert after["lag"]["workers"]["raw.jt808"] - before["lag"]["workers"]["raw.jt808"] == 2


def test_explain_covers_every_byte(api):
    frame = jt808.frame("13800138000", jt808.HEARTBEAT, 7)
    rows = api.post("/api/explain", json={"protocol": "jt808", "hex": frame.hex(" ")}).json()["rows"]
    assert ("".join(row["hex"] for row in rows), rows[-1]["offset"]) == (frame.hex(), len(frame) - 1)
    assert "not hex" in api.post("/api/explain", json={"protocol": "jt808", "hex": "zz"}).json()["detail"]
