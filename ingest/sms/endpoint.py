"""The HTTP endpoint that an SMS gateway delivers to. It answers 200 only for what is durable."""

import asyncio
import base64
import hmac
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qsl

import orjson
from aiohttp import web
from prometheus_client import Counter

from ingest.gateway import Gateway
from ingest.sms.deliveries import flatten, read_delivery
from ingest.sms.inbox import Inbox, NotStored
from ingest.sms.parts import Parts
from ingest.sms.pdu import Sms, SmsError
from runtime.clock import now_ms
from runtime.errors import SetupError

MAX_REQUEST_BYTES = 128 * 1024
MAX_PART_BYTES = 1024
MAX_REQUESTS = 1000
REQUEST_SECONDS = 20
RETRY_AFTER_SECONDS = 30
DRAIN_SECONDS = 5

RECEIVED = Counter("fleetwire_sms_received", "Requests to the SMS endpoint, by their outcome.", ["status"])


class Endpoint:
    def __init__(self, gateway: Gateway, token: str, inbox: Inbox, parts: Parts) -> None:
        self._gateway = gateway
        self._token = token.encode()
        self._inbox = inbox
        self._parts = parts
        self._requests = 0

    @asynccontextmanager
    async def listening(self, host: str, port: int) -> AsyncIterator[None]:
        app = web.Application(client_max_size=MAX_REQUEST_BYTES)
        app.add_routes([web.post("/sms", self._handle), web.get("/sms", self._handle, allow_head=False)])
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=DRAIN_SECONDS)  # a URL may hold the token
        await runner.setup()
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise SetupError(f"cannot listen for SMS on {host}:{port}: {error.strerror}; set sms_port") from error
        try:
            yield
        finally:
            await runner.cleanup()

    async def _handle(self, request: web.Request) -> web.Response:
        if not self._is_authorized(request):
            challenge = {"WWW-Authenticate": 'Basic realm="sms"'}
            return _answer(HTTPStatus.UNAUTHORIZED, "unauthorized", "the token is missing or wrong", challenge)
        self._requests += 1
        try:
            if self._requests > MAX_REQUESTS or self._gateway.publisher.congested:
                raise NotStored("too much is waiting for Kafka")
            async with asyncio.timeout(REQUEST_SECONDS):
                return await self._store(read_delivery(flatten(await _pairs(request))))
        except SmsError as error:
            return _answer(HTTPStatus.BAD_REQUEST, "unreadable", str(error))
        except (NotStored, TimeoutError) as error:
            cause = str(error) or "the message was not durable in time"
            return _answer(HTTPStatus.SERVICE_UNAVAILABLE, "retry", cause, {"Retry-After": str(RETRY_AFTER_SECONDS)})
        finally:
            self._requests -= 1

    async def _store(self, sms: Sms) -> web.Response:
        at = now_ms()
        if sms.place:
            if len(sms.data) > MAX_PART_BYTES:
                raise SmsError(f"a part of {len(sms.data)} bytes is larger than {MAX_PART_BYTES}")
            if (whole := await self._parts.add(sms, sms.place, at)) is None:
                return _answer(HTTPStatus.OK, "part")
            sms = whole
        cause = await self._inbox.store(sms, at)
        return _answer(HTTPStatus.OK, "rejected" if cause else "accepted", cause)

    def _is_authorized(self, request: web.Request) -> bool:
        """Many gateways let their user set nothing but a URL."""
        scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
        offered = [request.query.get("token", "").encode(errors="replace")]
        if scheme.lower() == "bearer":
            offered.append(credentials.strip().encode(errors="replace"))
        elif scheme.lower() == "basic":
            with suppress(ValueError):
                offered.append(base64.b64decode(credentials).partition(b":")[2])
        return any(hmac.compare_digest(token, self._token) for token in offered)


async def _pairs(request: web.Request) -> list[tuple[str, Any]]:
    """The fields of the query, then those of the body."""
    pairs = _form(request.rel_url.raw_query_string)
    if request.content_type == "multipart/form-data":
        try:
            return [*pairs, *(await request.post()).items()]
        except (ValueError, LookupError):
            raise SmsError("the body is not a readable multipart form") from None
    body = (await request.read()).removeprefix(b"\xef\xbb\xbf")
    if not body.lstrip().startswith((b"{", b"[")):
        return pairs + _form(body.decode(errors="surrogateescape"))
    try:
        document = orjson.loads(body)
    except orjson.JSONDecodeError as error:
        raise SmsError(f"the body is not JSON: {error}") from None
    if not isinstance(document, dict):
        raise SmsError("the body must be one JSON object, for one message")
    return [*pairs, *document.items()]


def _form(text: str) -> list[tuple[str, Any]]:
    return list(parse_qsl(text, errors="surrogateescape"))


def _answer(code: int, status: str, cause: str | None = None, headers: dict[str, str] | None = None) -> web.Response:
    RECEIVED.labels(status).inc()
    return web.json_response({"status": status} | ({"cause": cause} if cause else {}), status=code, headers=headers)
