import asyncio
import re
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from fastapi.testclient import TestClient

from fleetwire.api import guards
from fleetwire.api.app import create_app
from fleetwire.api.guards import MAX_BODY_BYTES
from fleetwire.api.settings import ApiSettings
from fleetwire.local.embedded import MemoryKafka
from tests.fleetwire.api.samples import circle
from tests.support import Stack


def test_every_api_route_needs_the_token(stack, api):
    paths = api.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path in paths if path.startswith("/api/") for method in paths[path]]
    assert len(routes) > 30
    with httpx.Client(base_url=api.base_url, trust_env=False) as stranger:
        for method, path in routes:
            assert paths[path][method]["security"]
            assert stranger.request(method, re.sub(r"{\w+}", "1", path)).status_code == 401
        for wrong in (b"Bearer", f"Bearer {stack.token}x".encode(), stack.token.encode(), "Bearer é".encode()):
            assert stranger.get("/api/devices", headers={b"Authorization": wrong}).status_code == 401
        for path in ("/healthz", "/readyz", "/metrics", "/subjects", "/"):
            assert stranger.get(path).status_code == 200
    assert stack["api"].metric("fleetwire_api_requests_total", status="401") >= len(routes)


def test_it_does_not_start_without_a_token(cli):
    result = cli("api", FLEETWIRE_TOKEN=" ")
    assert (result.exit_code, "needs a token" in result.stderr) == (1, True)


def test_before_kafka_is_reached_it_is_alive_and_not_ready():
    http = TestClient(create_app(ApiSettings(), "token"), headers={"Authorization": "Bearer token"})
    assert [http.get(path).status_code for path in ("/healthz", "/readyz", "/api/devices")] == [200, 503, 503]


@pytest.mark.parametrize(("offered", "more"), [(True, " https://tile.openstreetmap.org"), (False, "")])
def test_only_the_offered_tile_hosts_are_added_to_the_content_policy(offered, more):
    settings = ApiSettings(tile_url="https://{s}.tiles.example.com/{z}/{x}/{y}.png?key=1", offer_openstreetmap=offered)
    policy = TestClient(create_app(settings, "token")).get("/").headers["Content-Security-Policy"]
    assert f"img-src 'self' blob: data: https://*.tiles.example.com{more};" in policy
    assert policy.count("http") == 1 + offered and "unsafe" not in policy


@pytest.mark.parametrize("declared", [True, False])
def test_a_body_past_the_limit_is_refused(api, declared):
    body = b" " * MAX_BODY_BYTES + b"{}"
    assert api.put("/api/devices/jt808/1", content=body if declared else iter([body])).status_code == 413


@pytest.mark.parametrize("path", ["/api/devices/jt808/2", "/api/geofences/bad"])
@pytest.mark.parametrize(
    "body",
    [b"{", b"[]", b"\xff\xfe\xfd", b"[" * 100_000, b'{"name": "\\ud800"}', b'{"\\ud800": 1}', b'{"enabled": NaN}'],
    ids=lambda body: ascii(body[:20]),
)
def test_a_malformed_body_gets_a_cause(api, path, body):
    response = api.put(path, content=body)
    assert response.status_code in (400, 422)
    assert isinstance(response.json()["detail"], str)
    assert api.get(path).status_code == 404


def test_a_request_that_gets_no_turn_is_refused_and_turns_come_back(monkeypatch):
    monkeypatch.setattr(guards, "MAX_AT_ONCE", 1)
    monkeypatch.setattr(guards, "QUEUE_SECONDS", 0.01)

    async def statuses():
        entered, released = asyncio.Event(), asyncio.Event()

        async def slow(scope, receive, send):
            entered.set()
            await released.wait()
            await guards.problem(200, "")(scope, receive, send)

        transport = httpx.ASGITransport(guards.Guards(slow, "token", ""))
        http = httpx.AsyncClient(transport=transport, base_url="http://test", headers={"Authorization": "Bearer token"})
        first = asyncio.create_task(http.get("/api/status"))
        await entered.wait()
        second = await http.get("/api/status")
        released.set()
        return [answer.status_code for answer in (await first, second, await http.get("/api/status"))]

    assert asyncio.run(statuses()) == [200, 503, 200]


@pytest.mark.servers
def test_without_kafka_nothing_is_confirmed_and_it_still_stops(tmp_path):
    broker = MemoryKafka()
    broker.start()
    with Stack(broker.servers, tmp_path) as stack:
        api = stack.start("api").api
        assert api.put("/api/devices/jt808/1").status_code == 200
        assert [api.get(path).status_code for path in ("/api/status", "/api/alarms")] == [200, 200]
        broker.stop()
        requests = [
            lambda: api.post("/api/devices/jt808/1/commands", json={"type": "text", "args": {"text": "a"}}),
            lambda: api.put("/api/devices/jt808/2"),
            lambda: api.put("/api/geofences/a", json=circle()),
            lambda: api.get("/api/alarms"),
        ]
        started = time.monotonic()
        with ThreadPoolExecutor(len(requests)) as pool:
            answers = list(pool.map(lambda request: request(), requests))
        assert [(each.status_code, "Kafka" in each.json()["detail"]) for each in answers] == [(503, True)] * 4
        assert time.monotonic() - started < 60
        assert [api.get(path).status_code for path in ("/healthz", "/schemas/ids/1")] == [200, 200]
        assert stack["api"].stop() == 0
