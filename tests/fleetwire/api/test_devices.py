import pytest

from schemas import work
from tests.fleetwire.api.samples import NOON, all_pages, of, position, result, url


@pytest.mark.parametrize("body", [None, b"{}"])
def test_a_bare_put_enters_the_device_under_its_canonical_id(stack, api, body):
    assert api.put("/api/devices/jt808/013800000001", content=body).json()["device_id"] == "13800000001"
    assert stack.read("devices", key="jt808:13800000001")[-1]["enabled"] is True
    device = api.get("/api/devices/jt808/13800000001").json()
    assert (device["registered"], device["online"], device["state"]) == (True, False, None)


def test_a_replica_sees_each_write_at_once(api, replica):
    for number in range(10):
        writer, reader = (api, replica) if number % 2 else (replica, api)
        writer.put(url("jt808:20"), json={"name": str(number)}).raise_for_status()
        assert reader.get(url("jt808:20")).json()["name"] == str(number)
    assert api.delete(url("jt808:20")).status_code == 204
    assert [replica.get(url("jt808:20")).status_code, replica.delete(url("jt808:20")).status_code] == [404, 404]


@pytest.mark.parametrize(
    ("key", "body", "status", "cause"),
    [
        ("gt06:1", {}, 404, "no protocol"),
        ("teltonika:abc", {}, 422, "device_id"),
        ("jt808:21", {"time_zone": "Mars/Olympus"}, 422, "not a time zone"),
        ("jt808:21", {"colour": "red"}, 422, "colour"),
        ("jt808:21", {"options": {"editon": "2019"}}, 422, "time_zone, edition"),
        ("jt808:21", {"options": {"retries": 99}}, 422, "retries"),
        ("jt808:21", {"options": {"retries": 10**20}}, 422, "retries"),
        ("jt808:21", {"options": {"rsa_key_file": "key.pem"}}, 422, "only be set in the gateway's settings"),
        ("jt808:21", {"name": "x" * 201}, 422, "200 characters"),
    ],
)
def test_bad_entries_are_refused_with_the_cause(stack, api, key, body, status, cause):
    response = api.put(url(key), json=body)
    assert (response.status_code, cause in response.json()["detail"]) == (status, True)
    assert api.get(url(key)).is_client_error


def test_put_replaces_and_patch_merges(api):
    api.put(url("jt808:22"), json={"name": "Bus", "plate": "A", "options": {"edition": 2019, "strict_length": True}})
    patched = api.patch(url("jt808:22"), json={"plate": None, "options": {"strict_length": None, "retries": 1}}).json()
    assert (patched["name"], patched["plate"], patched["options"]) == ("Bus", None, {"edition": "2019", "retries": "1"})
    assert api.put(url("jt808:22"), json=api.get(url("jt808:22")).json()).json() == patched
    assert api.put(url("jt808:22"), json={}).json()["name"] is None


@pytest.mark.parametrize("blank", [None, "", " "])
def test_null_or_blank_text_clears_a_field(api, blank):
    entry = {"name": "Bus", "phone": "123", "groups": ["north"], "options": {"retries": 1}}
    api.put(url("jt808:29"), json=entry).raise_for_status()
    cleared = api.patch(url("jt808:29"), json=dict.fromkeys(entry, blank)).json()
    assert [cleared[name] for name in entry] == [None, None, [], {}]


def test_lists_hold_no_secrets(stack, api):
    api.put(url("jt808:23"), json={"auth_code": "hush-1", "groups": ["quiet"]})
    api.put(url("teltonika:356307042441023"), json={"options": {"sms_login": "me", "sms_password": "hush-2"}})
    stack.produce("registrations", "jt808:23", of("jt808:23", auth_code="hush-3", registered_at=NOON))
    radio = of("coastradio:23", auth_code="", registered_at=NOON, details={"ftp": "ftp://me:hush-4@192.0.2.1"})
    stack.produce("registrations", "coastradio:23", radio)
    listed = api.get("/api/devices").text
    assert "hush" not in listed and '"sms_login":"me"' in listed
    device = api.get(url("jt808:23")).json()
    assert (device["auth_code"], device["registration"]["auth_code"]) == ("hush-1", "hush-3")


def test_reset_forgets_the_registration_and_delete_forgets_all(stack, api):
    key = "jt808:24"
    api.put(url(key))
    for path, afterwards in ((url(key, "/registration"), 200), (url(key), 404)):
        stack.produce("registrations", key, of(key, auth_code="code", registered_at=NOON))
        stack.produce("device-state", key, of(key, online=False))
        assert api.delete(path).status_code == 204
        assert stack.messages("registrations", key=key)[-1].value() is None
        assert api.get(url(key)).status_code == afterwards


def test_a_device_that_only_a_waiting_command_names_can_be_deleted(stack, api):
    key = "jt808:25"
    command = api.post(url(key, "/commands"), json={"type": "query_location"}).json()
    assert api.delete(url(key)).status_code == 204
    assert [message.value() for message in stack.messages("work", key=key)] == [work.pack_forget(key)]
    stack.produce("command-results", key, result(key, command["id"], 2, "failed"))
    assert api.delete(url(key)).status_code == 404


def test_search_filters_and_pages_over_registry_and_live_state(stack, api):
    entries = [of(f"jt808:300{number}", name=f"Tanker {number}", groups=["depot"]) for number in range(5)]
    assert api.patch("/api/devices", json=entries).json() == {"added": 5, "changed": 0, "unchanged": 0}
    for key in ("jt808:3001", "jt808:3009"):
        stack.produce("device-state", key, of(key, online=True, position=position(key)))
    stack.produce("registrations", "jt808:3009", of("jt808:3009", auth_code="c", registered_at=NOON, plate="苏B77"))

    def ids(query):
        return [[device["device_id"] for device in page] for page in all_pages(api, f"/api/devices?{query}")]

    assert ids("group=depot&limit=2") == [["3000", "3001"], ["3002", "3003"], ["3004"]]
    assert ids("search=TANKER+4") == [["3004"]]
    assert ids("search=苏b") == ids("search=000000003009") == ids("search=:300&registered=false") == [["3009"]]
    assert ids("search=:300&online=true") == [["3001", "3009"]]
    assert api.get("/api/devices?group=depot&limit=1").headers["X-Total-Count"] == "5"
    assert api.get(url("jt808:3001")).json()["state"]["position"]["time"] == "2026-06-09T12:00:00.000Z"


def test_an_import_with_one_fault_writes_nothing(api):
    response = api.patch("/api/devices", json=[of("jt808:40"), of("jt808:x"), of("jt808:040", name="again")])
    assert [fault["index"] for fault in response.json()["faults"]] == [1, 2]
    assert api.get(url("jt808:40")).status_code == 404


def test_the_fleet_gives_only_what_changed_on_any_replica(stack, api, replica):
    stack.produce("device-state", "jt808:50", of("jt808:50", online=True))
    whole = api.get("/api/fleet").json()
    assert ["jt808:50", "50", True, [], None, None, None, None] in whole["rows"]
    stack.produce("device-state", "jt808:51", of("jt808:51", online=True, position=position("jt808:51")))
    changed = replica.get("/api/fleet", params={"after": whole["cursor"]}).json()
    assert changed["rows"] == [["jt808:51", "51", True, [], 32.0, 118.0, None, None]]


def test_a_damaged_record_harms_no_other_device(stack, api):
    for topic in ("devices", "device-state", "commands"):
        stack.produce(topic, "jt808:60", b"not Avro")
    assert [api.get(path).status_code for path in ("/api/devices", "/api/fleet", url("jt808:60", "/commands"))] == [
        200
    ] * 3
    assert api.delete(url("jt808:60")).status_code == 204
