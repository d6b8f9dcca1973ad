"""What every request passes before it reaches a route: the token, the limits and the browser's rules."""

import asyncio
import json
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from http import HTTPStatus

from fastapi import HTTPException, Response
from prometheus_client import Counter, Histogram
from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fleetwire.api.identification import Identification
from runtime.access import includes

MAX_BODY_BYTES = 4 * 1024 * 1024
MAX_IMPORT_BYTES = 128 * 1024 * 1024
MAX_PUBLIC_BODY_BYTES = 1024 * 1024
IMPORTS = (("PATCH", "/api/devices"), ("POST", "/api/devices"), ("POST", "/api/geofences"))
MAX_AT_ONCE = 32
"""Fewer than the 40 threads that run routes, so schemas are still served while every other request waits for Kafka."""
MAX_IMPORTS_AT_ONCE = 2
MAX_RANGES_AT_ONCE = 4
"""Requests with `since` take turns of their own, so a slow archive keeps no other request waiting."""
QUEUE_SECONDS = 10

REQUESTS = Counter("fleetwire_api_requests", "HTTP requests answered.", ["status"])
SECONDS = Histogram("fleetwire_api_request_seconds", "Time until a response starts.")


def problem(
    status: int, cause: str, headers: Mapping[str, str] | None = None, faults: Sequence[object] = ()
) -> Response:
    body = {"detail": cause, "faults": faults} if faults else {"detail": cause}
    return Response(json.dumps(body), status, headers, "application/json")  # ASCII, so any text of a request fits


class Guards:
    def __init__(self, app: ASGIApp, token: str, content_policy: str) -> None:
        self._app = app
        self._identify = Identification(token).caller
        self._turns = asyncio.Semaphore(MAX_AT_ONCE)
        self._import_turns = asyncio.Semaphore(MAX_IMPORTS_AT_ONCE)
        self._range_turns = asyncio.Semaphore(MAX_RANGES_AT_ONCE)
        self._headers = {
            "Content-Security-Policy": content_policy,
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "strict-origin",
            "Cache-Control": "no-store",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.monotonic()

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in self._headers.items():
                    MutableHeaders(scope=message).setdefault(name, value)
                REQUESTS.labels(int(message["status"])).inc()
                SECONDS.observe(time.monotonic() - started)
            await send(message)

        # Every body is JSON, so `curl -d` works without naming a content type.
        MutableHeaders(scope=scope)["Content-Type"] = "application/json"
        await self._admit(scope, receive, send_with_headers)

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not scope["path"].startswith("/api/"):
            await self._app(scope, _limited(scope, receive, MAX_PUBLIC_BODY_BYTES), send)
            return
        try:
            scope["caller"] = caller = await self._identify(scope)
        except HTTPException as refusal:
            await problem(refusal.status_code, refusal.detail, refusal.headers)(scope, receive, send)
            return
        if (scope["method"], scope["path"]) in IMPORTS and includes(caller.role, "operator"):
            await self._in_turn(self._import_turns, scope, _limited(scope, receive, MAX_IMPORT_BYTES), send)
        else:
            turns = self._range_turns if "since" in QueryParams(scope["query_string"]) else self._turns
            await self._in_turn(turns, scope, _limited(scope, receive, MAX_BODY_BYTES), send)

    async def _in_turn(self, turns: asyncio.Semaphore, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            async with asyncio.timeout(QUEUE_SECONDS):
                await turns.acquire()
        except TimeoutError:
            slow = "Kafka or the archive" if turns is self._range_turns else "Kafka"
            cause = f"too many requests are waiting; {slow} may be slow or away"
            await problem(HTTPStatus.SERVICE_UNAVAILABLE, cause, {"Retry-After": "5"})(scope, receive, send)
            return
        with ExitStack() as turn:
            turn.callback(turns.release)

            async def end_turn_and_send(message: Message) -> None:
                turn.close()  # a slow download keeps nobody waiting
                await send(message)

            await self._app(scope, receive, end_turn_and_send)


def _limited(scope: Scope, receive: Receive, limit: int) -> Receive:
    declared = int(Headers(scope=scope).get("Content-Length", 0))
    received = 0

    async def receive_within_limit() -> Message:
        nonlocal received
        if declared <= limit:
            message = await receive()
            received += len(message.get("body", b""))
            if received <= limit:
                return message
        raise HTTPException(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"the body is larger than {limit} bytes")

    return receive_within_limit
