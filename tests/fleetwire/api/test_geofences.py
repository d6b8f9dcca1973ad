import json

import pytest

from tests.fleetwire.api.samples import all_pages, circle, url

BOW_TIE = {"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [1, 0], [0, 1], [0, 0]]]}


def test_put_get_and_delete(stack, api, replica):
    api.put("/api/geofences/仓库 1", json=circle(name="Depot", groups=["north"])).raise_for_status()
    (record,) = stack.read("geofences", key="仓库 1")
    assert (record["coordinates"], record["radius_m"], record["groups"]) == ([[[118.8, 32.0]]], 250, ["north"])
    feature = circle(name="Depot", groups=["north"]) | {"id": "仓库 1"}
    assert replica.get("/api/geofences/仓库 1").json() == feature
    assert feature in replica.get("/api/geofences").json()["features"]
    assert replica.delete("/api/geofences/仓库 1").status_code == 204
    assert [api.request(method, "/api/geofences/仓库 1").status_code for method in ("GET", "DELETE")] == [404, 404]


def test_no_property_of_one_fence_fails_the_list(api):
    api.put("/api/geofences/plot", json=circle(parcel=32010200100200300040, fid=7)).raise_for_status()
    nested = api.put("/api/geofences/nested", json=circle(note=json.loads("[" * 252 + "]" * 252)))
    assert (nested.status_code, "nested too deeply" in nested.text) == (422, True)
    assert circle(parcel="32010200100200300040", fid=7) | {"id": "plot"} in api.get("/api/geofences").json()["features"]


def test_an_import_is_whole_or_nothing_and_lists_are_paged(api):
    features = [circle() | {"id": f"bulk-{number}"} for number in range(5)]
    bad = {"type": "Feature", "id": "bulk-bad", "geometry": BOW_TIE, "properties": {}}
    refusal = api.post("/api/geofences", json={"type": "FeatureCollection", "features": [*features, bad]})
    assert (refusal.status_code, refusal.json()["detail"][:9]) == (422, "feature 6")
    assert "bulk" not in api.get("/api/geofences").text
    accepted = api.post("/api/geofences", json={"type": "FeatureCollection", "features": features})
    assert accepted.json() == {"added": 5, "replaced": 0}
    pages = all_pages(api, "/api/geofences?limit=2")
    assert max(len(page["features"]) for page in pages) == 2
    assert [each for page in pages for each in page["features"] if each["id"].startswith("bulk")] == features


@pytest.mark.parametrize(("method", "command_type"), [("PUT", "set_circles"), ("DELETE", "delete_circles")])
def test_pushing_a_fence_queues_the_terminals_command(api, method, command_type):
    api.put("/api/geofences/77", json=circle())
    command = api.request(method, url("jt808:80", "/geofences/77")).json()
    assert (command["type"], command["status"]) == (command_type, "queued")
    assert "77" in json.dumps(command["args"])
    assert api.request(method, url("teltonika:356307042441013", "/geofences/77")).status_code == 422
    assert api.request(method, url("jt808:80", "/geofences/none")).status_code == 404


def test_an_unchanged_list_is_not_sent_again_by_any_replica(api, replica):
    api.put("/api/geofences/tagged", json=circle(groups=list("abcdefgh"), devices=["1", "2", "3"])).raise_for_status()
    held = {"If-None-Match": api.get("/api/geofences").headers["ETag"]}
    again = replica.get("/api/geofences", headers=held)
    assert (again.status_code, again.content, again.headers["ETag"]) == (304, b"", held["If-None-Match"])
    first_page = {"If-None-Match": api.get("/api/geofences?limit=1").headers["ETag"]}
    api.put("/api/geofences/龟", json=circle()).raise_for_status()
    assert replica.get("/api/geofences", headers=held).status_code == 200
    assert replica.get("/api/geofences?limit=1", headers=first_page).status_code == 200, "its total changed"


def test_a_limited_tokens_etag_follows_only_what_it_sees(api):
    token = api.post("/api/tokens", json={"name": "etag", "role": "viewer", "groups": ["east"]}).json()["token"]
    limited = {"Authorization": f"Bearer {token}"}
    limited["If-None-Match"] = api.get("/api/geofences", headers=limited).headers["ETag"]
    api.put("/api/geofences/western", json=circle(groups=["west"])).raise_for_status()
    assert api.get("/api/geofences", headers=limited).status_code == 304
    api.put("/api/geofences/western", json=circle(groups=["west", "east"])).raise_for_status()
    assert "western" in api.get("/api/geofences", headers=limited).text


@pytest.mark.parametrize(("accepted", "used"), [("br, gzip;q=0.5", "gzip"), ("gzip;q=0", None), ("identity", None)])
def test_the_list_is_compressed_for_clients_that_accept_it(api, accepted, used):
    api.put("/api/geofences/wordy", json=circle(note="word " * 5000)).raise_for_status()
    answer = api.get("/api/geofences", headers={"Accept-Encoding": accepted})
    assert "wordy" in [feature["id"] for feature in answer.json()["features"]]
    assert answer.headers.get("Content-Encoding") == used
    assert (answer.num_bytes_downloaded < len(answer.content) / 2) == bool(used)
