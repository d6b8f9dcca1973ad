"""What every request passes before it reaches a route: the token, the size limit and the browser's rules."""

import hmac
import json
import time
from collections.abc import Mapping, Sequence
from http import HTTPStatus

from fastapi import HTTPException, Response
from prometheus_client import Counter, Histogram
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 4 * 1024 * 1024
MAX_IMPORT_BYTES = 128 * 1024 * 1024
IMPORT_PATHS = ("/api/devices", "/api/geofences")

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
        self._token = token.encode()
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

        app = self._app
        if scope["path"].startswith("/api/") and not self._authorized(Headers(scope=scope)):
            cause = "the token is missing or wrong; send `Authorization: Bearer <token>`"
            app = problem(HTTPStatus.UNAUTHORIZED, cause, {"WWW-Authenticate": "Bearer"})
        # Every body is JSON, so `curl -d` works without naming a content type.
        MutableHeaders(scope=scope)["Content-Type"] = "application/json"
        await app(scope, _limited(scope, receive), send_with_headers)

    def _authorized(self, headers: Headers) -> bool:
        scheme, _, token = headers.get("Authorization", "").partition(" ")
        return scheme.lower() == "bearer" and hmac.compare_digest(token.strip().encode("latin-1"), self._token)


def _limited(scope: Scope, receive: Receive) -> Receive:
    limit = MAX_IMPORT_BYTES if scope["path"] in IMPORT_PATHS else MAX_BODY_BYTES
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
