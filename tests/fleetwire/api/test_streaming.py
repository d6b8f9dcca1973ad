"""Downloads and ranges that do not end keep nobody else waiting."""

import asyncio
from itertools import repeat

import pytest

from fleetwire.api import guards, streaming
from fleetwire.api.errors import Unavailable
from fleetwire.api.streaming import StreamedFile
from runtime.errors import SetupError


def request(query=b""):
    headers = [(b"authorization", b"Bearer t")]
    return {"type": "http", "method": "GET", "path": "/api/alarms", "query_string": query, "headers": headers}


async def never(*_):
    await asyncio.Event().wait()


def test_a_file_that_fails_half_way_is_not_ended():
    def pieces():
        yield b"first"
        raise SetupError("the store is away")

    sent = []

    async def send(message):
        sent.append(message)

    asyncio.run(StreamedFile(pieces(), "day.csv", "text/csv")(request(), never, send))
    assert [(each["body"], each["more_body"]) for each in sent[1:]] == [(b"first", True)]


def test_clients_that_take_nothing_lose_their_turns(monkeypatch):
    monkeypatch.setattr(streaming, "STALLED_SECONDS", 0.01)
    for _ in range(2):
        files = [StreamedFile(repeat(b"row"), "day.csv", "text/csv") for _ in range(streaming.MAX_FILES)]
        with pytest.raises(Unavailable):
            StreamedFile(repeat(b"row"), "day.csv", "text/csv")
        for file in files:
            asyncio.run(file(request(), never, never))


def test_ranges_that_hang_refuse_only_ranges(monkeypatch):
    monkeypatch.setattr(guards, "QUEUE_SECONDS", 0.05)
    statuses = []

    async def app(scope, receive, send):
        await (
            never() if scope["query_string"] else send({"type": "http.response.start", "status": 200, "headers": []})
        )

    async def send(message):
        statuses.extend([message["status"]] if "status" in message else [])

    async def run():
        guarded = guards.Guards(app, "t", "")
        asked = [request(b"since=2026-06-09") for _ in range(50)] + [request()]
        await asyncio.wait([asyncio.create_task(guarded(scope, never, send)) for scope in asked], timeout=0.5)

    asyncio.run(run())
    assert statuses == [200] + [503] * (50 - guards.MAX_RANGES_AT_ONCE)
