"""Every route of the OpenAPI document, with every role, for the whole fleet and for one group."""

import pkgutil
import re
from contextlib import closing
from importlib import import_module
from types import SimpleNamespace

import httpx
import orjson
import pytest

import fleetwire.api
from decoders.rejection import rejection
from fleetwire.api.access import RULES
from fleetwire.api.callers import OWNER
from fleetwire.api.errors import NotFound
from fleetwire.api.history import Page
from fleetwire.api.media_access import require_file
from fleetwire.history.ranges import Records
from runtime.clock import now_ms
from runtime.media import MediaStore
from schemas.raw import Origin
from tests.fleetwire.api.samples import alarm, all_pages, circle, of, position, result, url

ROLES = ("viewer", "operator", "admin")
OURS, THEIRS, NOBODYS = "jt808:13100000001", "jt808:13977777777", "jt808:13966666666"
MARKS_OF_THEIRS = ("13977777777", "theirs")
SECRET = "s3cr3t"
CHANGE_NOTHING = {("POST", "/api/explain")}
ADMINS_ONLY = re.compile(r"/api/(tokens|audit|notifications)|.*/frames$")
NOW = now_ms()
WHEN = {"time": NOW - 60_000, "received_at": NOW - 60_000}
RANGE = {"since": NOW - 3_600_000, "until": NOW}


def furnish(stack, api, key, word):
    """A device with something in every list. Returns the values of path parameters that lead to those things."""
    entry = {"name": f"{word} truck", "groups": [word], "auth_code": SECRET}
    api.put(url(key), json=entry).raise_for_status()
    api.put(f"/api/geofences/{word}", json=circle(groups=[word])).raise_for_status()
    command = {"type": "set_parameters", "args": {"apn_password": SECRET}, "id": word}
    api.post(url(key, "/commands"), json=command).raise_for_status()
    answer = orjson.dumps({"apn_password": SECRET, "other": [{"id": 0xF001, "value": SECRET.encode().hex()}]}).decode()
    stored = MediaStore.from_settings(stack.settings).put(word.encode(), "image/jpeg")
    place = {"position_id": "p", "latitude": 1.0, "longitude": 2.0, "since": NOW}
    records = {
        "positions": position(key) | WHEN,
        "alarms": alarm(key, word) | WHEN,
        "geofence-events": of(key, event_id=word, geofence_id=word, kind="enter", **place, **WHEN),
        "media": of(key, event_id=word, kind="photo", content_type="image/jpeg", **WHEN, **stored._asdict()),
        "command-results": result(key, word, 1, "acknowledged", response=answer)
        | {"type": "set_parameters", "time": WHEN["time"]},
        "rejected": rejection(*key.split(":"), NOW, "ingest", "refused", SECRET.encode(), Origin()),
        "registrations": of(key, auth_code=SECRET, registered_at=NOW),
        "device-state": of(key, online=True, since=NOW, last_seen=NOW, revision=1),
    }
    for topic, record in records.items():
        stack.produce(topic, key, record)
    stack.produce("raw.jt808", key, SECRET.encode(), headers=Origin().headers())
    return things(key, word) | {"name": stored.sha256}


def things(key, word):
    return of(key, command_id=word, geofence_id=word, event_id=word, name="0" * 64)


@pytest.fixture(scope="module")
def world(stack, api):
    return {"ours": furnish(stack, api, OURS, "ours"), "theirs": furnish(stack, api, THEIRS, "theirs")}


@pytest.fixture(scope="module")
def routes(api):
    """The method, path, query parameters and rule of each route."""
    rules = {}
    for module in pkgutil.walk_packages(fleetwire.api.__path__, "fleetwire.api."):
        for route in getattr(getattr(import_module(module.name), "router", None), "routes", ()):
            rules |= {(method, f"/api{route.path_format}"): RULES.get(route.endpoint) for method in route.methods}
    return [
        (method.upper(), path, {it["name"] for it in facts.get("parameters", ())}, rules.get((method.upper(), path)))
        for path, methods in api.get("/openapi.json").json()["paths"].items()
        for method, facts in methods.items()
        if path.startswith("/api/")
    ]


@pytest.fixture(scope="module")
def everywhere(holder):
    return {role: holder(f"{role} of all", role) for role in ROLES}


@pytest.fixture(scope="module")
def limited(holder):
    return {role: holder(f"{role} of ours", role, "ours") for role in ROLES}


def filled(path, values):
    return re.sub(r"{(\w+)}", lambda match: values.get(match[1], "1"), path)


def readings(client, routes, values):
    """What every route that reads answers, with each of the parameters that change what it shows."""
    for method, path, parameters, _ in routes:
        queries = [RANGE, RANGE | {"format": "csv"}] if "since" in parameters else []
        queries += [{"secrets": "true"}] if "secrets" in parameters else []
        for query in [{}, *queries] if method == "GET" else ():
            response = client.get(filled(path, values), params=query)
            assert response.status_code < 500, (path, query, response.text)
            yield path, f"{response.text} {response.headers}"


def test_every_route_states_a_rule_and_none_is_too_generous(routes):
    assert len(routes) > 40
    assert [(method, path) for method, path, _, rule in routes if rule is None] == [], "give it `@needs`"
    for method, path, _, rule in routes:
        assert rule.role != "viewer" or method == "GET" or (method, path) in CHANGE_NOTHING, path
        assert rule.role == "admin" or not ADMINS_ONLY.match(path), path


@pytest.mark.parametrize("role", ROLES)
def test_a_role_is_refused_exactly_the_routes_above_it(routes, everywhere, limited, role):
    for method, path, _, rule in routes:
        too_high = ROLES.index(role) < ROLES.index(rule.role)
        for client, refused in ((everywhere[role], too_high), (limited[role], too_high or rule.whole_fleet)):
            status = client.request(method, filled(path, things(NOBODYS, "none"))).status_code
            assert (status == 403, status in (401, 500, 503)) == (refused, False), (method, path, status)


@pytest.mark.parametrize("role", ROLES)
def test_a_limited_token_reads_nothing_of_other_devices(routes, world, limited, role):
    texts = list(readings(limited[role], routes, world["ours"]))
    assert [path for path, text in texts if any(mark in text for mark in MARKS_OF_THEIRS)] == []
    own = {path.removeprefix("/api/") for path, text in texts if "ours" in text}
    assert own >= {"devices", "fleet", "alarms", "alarms/open", "media", "media/{name}", "rejected", "summary"}
    assert own >= {"geofences", "geofence-events", "command-results", "commands/{command_id}"}


def test_what_is_anothers_is_answered_like_what_does_not_exist(api, routes, world, limited):
    def answer(method, path, values):
        response = limited["admin"].request(method, filled(path, values), json={})
        return response.status_code, re.sub(r"theirs|absent|139\d{8}", "", response.text)

    before = api.get(url(THEIRS)).json()
    for method, path, _, _ in routes:
        if "{" in path:
            assert answer(method, path, world["theirs"]) == answer(method, path, things(NOBODYS, "absent")), path
    assert api.get(url(THEIRS)).json() == before
    assert api.get("/api/geofences/theirs").status_code == 200
    pasted = {"protocol": "jt808", "hex": "7e", "device_id": THEIRS.split(":")[1]}
    assert limited["viewer"].post("/api/explain", json=pasted).status_code == 404


def test_counts_searches_and_cursors_tell_nothing_of_other_devices(world, limited, holder):
    viewer = limited["viewer"]
    for path in ("/api/devices", "/api/geofences", "/api/alarms/open"):
        assert viewer.get(path).headers["X-Total-Count"] == "1"
    assert viewer.get("/api/fleet").json()["total"] == 1
    for path in ("devices?search=theirs", "devices?group=theirs", "alarms?group=theirs", "rejected?search=13977"):
        assert viewer.get(f"/api/{path}").json() == []
    pages = all_pages(viewer, f"/api/alarms?since={RANGE['since']}&limit=1")
    assert [[each["event_id"] for each in page] for page in pages] == [["ours"]]
    lonely = holder("of an empty group", "viewer", "empty")
    assert [lonely.get(f"/api/{path}", params=RANGE).json() for path in ("alarms", "summary")] == [[], []]


def test_a_file_is_given_only_for_an_event_of_ones_own(world, limited):
    viewer = limited["viewer"]
    (photo,) = viewer.get("/api/media").json()
    assert viewer.get(photo["url"]).content == b"ours"
    assert viewer.get(photo["url"].replace(world["ours"]["name"], world["theirs"]["name"])).status_code == 404


def test_the_url_of_a_file_leads_to_its_event_when_that_is_no_longer_among_the_newest(stack, world, limited):
    (photo,) = limited["viewer"].get("/api/media").json()
    hint, nothing_recent = httpx.URL(photo["url"]).params["event"], SimpleNamespace(read=lambda _: Page([], "", None))
    with closing(Records.from_settings(stack.settings)) as records:
        gateway = SimpleNamespace(history=nothing_recent, records=records, reader=lambda _: None)
        require_file(gateway, OWNER, photo["sha256"], hint)
        with pytest.raises(NotFound):
            require_file(gateway, OWNER, world["theirs"]["name"], hint)


def test_only_an_admin_reads_secrets(routes, world, everywhere):
    def leaks(role):
        texts = readings(everywhere[role], routes, world["ours"])
        return {path.rpartition("/")[2] for path, text in texts if SECRET in text or SECRET.encode().hex() in text}

    assert leaks("viewer") == leaks("operator") == set()
    assert leaks("admin") >= {"devices", "{device_id}", "frames", "rejected", "{command_id}"}
    assert everywhere["viewer"].get("/api/rejected", params={"search": SECRET[:3]}).json() == []


def test_a_limited_token_cannot_widen_its_reach(world, limited):
    admin = limited["admin"]
    assert admin.patch(url(OURS), json={"plate": "A1"}).status_code == 200
    for change in ({"groups": ["ours", "theirs"]}, {"phone": "+8613900000000"}):
        assert admin.patch(url(OURS), json=change).status_code == 403
        assert admin.patch("/api/devices", json=[of(OURS, **change)]).status_code == 422
    for key in (THEIRS, "jt808:13955555555"):
        assert admin.put(url(key), json={"groups": ["ours"]}).status_code == 404
        assert admin.patch("/api/devices", json=[of(key, groups=["ours"])]).status_code == 422
    assert admin.post("/api/tokens", json={"name": "wider", "role": "admin"}).status_code == 403
    assert admin.get("/api/devices").headers["X-Total-Count"] == "1"


def test_a_limited_token_changes_only_fences_that_are_wholly_its_own(api, world, limited):
    operator = limited["operator"]
    api.put("/api/geofences/shared", json=circle(groups=["ours", "theirs"], devices=[THEIRS])).raise_for_status()
    shared = operator.get("/api/geofences/shared").json()["properties"]
    assert (shared["groups"], shared["devices"]) == (["ours"], [])
    for name, scope, status in (
        ("new", {"groups": ["ours"]}, 200),
        ("new", {"devices": [OURS]}, 200),
        ("new", {}, 403),
        ("new", {"groups": ["ours"], "devices": [THEIRS]}, 403),
        ("shared", {"groups": ["ours"]}, 403),
        ("theirs", {"groups": ["ours"]}, 403),
    ):
        assert operator.put(f"/api/geofences/{name}", json=circle(**scope)).status_code == status
        assert operator.post("/api/geofences", json=circle(**scope) | {"id": name}).status_code == status
    assert operator.put(url(OURS, "/geofences/theirs")).status_code == 404
    assert [operator.delete(f"/api/geofences/{name}").status_code for name in ("shared", "new")] == [403, 204]
    api.delete("/api/geofences/shared").raise_for_status()
