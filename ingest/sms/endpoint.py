"""The HTTP endpoint that an SMS gateway delivers to. It answers 200 only for what is durable."""

import asyncio
import base64
import hmac
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from http import HTTPStatus
from typing import Any, NamedTuple, cast
from urllib.parse import parse_qsl

import orjson
from aiohttp import web
from prometheus_client import Counter

from ingest.gateway import IngestGateway
from ingest.sms import kannel, twilio
from ingest.sms.deliveries import Fields, flatten, messages_in, read_delivery
from ingest.sms.inbox import Inbox, NotStored
from ingest.sms.parts import Parts
from ingest.sms.pdu import Sms, SmsError
from ingest.sms.settings import SmsSettings
from runtime.clock import now_ms
from runtime.errors import SetupError
from runtime.sockets import listening_hosts

MAX_REQUEST_BYTES = 128 * 1024
MAX_PART_BYTES = 1024
MAX_REQUESTS = 1000
REQUEST_SECONDS = 20
RETRY_AFTER_SECONDS = 30
DRAIN_SECONDS = 5
_FAILURES: dict[str, tuple[HTTPStatus, dict[str, str]]] = {
    "unreadable": (HTTPStatus.BAD_REQUEST, {}),
    "unauthorized": (HTTPStatus.UNAUTHORIZED, {"WWW-Authenticate": 'Basic realm="sms"'}),
    "retry": (HTTPStatus.SERVICE_UNAVAILABLE, {"Retry-After": str(RETRY_AFTER_SECONDS)}),
}

RECEIVED = Counter("fleetwire_sms_received", "Requests to the SMS endpoint, by their outcome.", ["status"])


class _Outcome(NamedTuple):
    status: str
    cause: str | None = None

    def as_json(self) -> dict[str, Any]:
        return {"status": self.status} | ({"cause": self.cause} if self.cause else {})


class Endpoint:
    def __init__(self, gateway: IngestGateway, token: str, inbox: Inbox, parts: Parts) -> None:
        self._gateway = gateway
        self._token = token.encode()
        self._inbox = inbox
        self._parts = parts
        self._requests = 0

    @asynccontextmanager
    async def listening(self, host: str, port: int) -> AsyncIterator[None]:
        app = web.Application(client_max_size=MAX_REQUEST_BYTES)
        app.add_routes([web.post("/sms", self._handle), web.get("/sms", self._handle, allow_head=False)])
        # There is no access log, as a URL may hold the token. It may also hold a whole long message.
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=DRAIN_SECONDS, max_line_size=MAX_REQUEST_BYTES)
        await runner.setup()
        try:
            for each in listening_hosts(host):
                await web.TCPSite(runner, each, port).start()
        except OSError as error:
            raise SetupError(f"cannot listen for SMS on {host}:{port}: {error.strerror}; set sms_port") from error
        try:
            yield
        finally:
            await runner.cleanup()

    async def _handle(self, request: web.Request) -> web.Response:
        if refusal := await self._refusal(request):
            return _answer(request, [_Outcome("unauthorized", refusal)])
        self._requests += 1
        try:
            if self._requests > MAX_REQUESTS or self._gateway.publisher.congested:
                raise NotStored("too much is waiting for Kafka")
            async with asyncio.timeout(REQUEST_SECONDS):
                outcomes = [await self._take(fields) for fields in await _messages(request)]
        except SmsError as error:
            outcomes = [_Outcome("unreadable", str(error))]
        except (NotStored, TimeoutError) as error:
            outcomes = [_Outcome("retry", str(error) or "the message was not durable in time")]
        finally:
            self._requests -= 1
        return _answer(request, outcomes)

    async def _take(self, fields: Fields) -> _Outcome:
        try:
            return await self._store(read_delivery(fields))
        except SmsError as error:
            return _Outcome("unreadable", str(error))

    async def _store(self, sms: Sms) -> _Outcome:
        at = now_ms()
        if sms.place:
            if len(sms.data) > MAX_PART_BYTES:
                raise SmsError(f"a part of {len(sms.data)} bytes is larger than {MAX_PART_BYTES}")
            if (whole := await self._parts.add(sms, sms.place, at)) is None:
                return _Outcome("part")
            sms = whole
        cause = await self._inbox.store(sms, at)
        return _Outcome("rejected" if cause else "accepted", cause)

    async def _refusal(self, request: web.Request) -> str | None:
        settings = cast(SmsSettings, self._gateway.settings)
        signature = request.headers.get(twilio.SIGNATURE_HEADER)
        if signature is None or not settings.sms_twilio_auth_token:
            return None if self._token and self._has_token(request) else "the token is missing or wrong"
        try:
            async with asyncio.timeout(REQUEST_SECONDS):
                body = (await request.read()).decode(errors="surrogateescape")
        except TimeoutError:
            return "the signed body did not arrive in time"
        form = parse_qsl(body, keep_blank_values=True, errors="surrogateescape")
        auth_token, query = settings.sms_twilio_auth_token.get_secret_value(), request.raw_path.partition("?")[2]
        if twilio.is_signed(signature, auth_token, settings.sms_twilio_url or "", query, form):
            return None
        return "the signature does not fit sms_twilio_auth_token and sms_twilio_url"

    def _has_token(self, request: web.Request) -> bool:
        """Many gateways let their user set nothing but a URL."""
        scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
        offered = [request.query.get("token", "").encode(errors="replace")]
        if scheme.lower() == "bearer":
            offered.append(credentials.strip().encode(errors="replace"))
        elif scheme.lower() == "basic":
            with suppress(ValueError):
                offered.append(base64.b64decode(credentials).partition(b":")[2])
        return any(hmac.compare_digest(token, self._token) for token in offered)


async def _messages(request: web.Request) -> list[Fields]:
    """Each has the fields of the query, then its own from the body."""
    query = _form(request.rel_url.raw_query_string)
    messages: list[Fields] = [flatten([*query, *pairs]) for pairs in await _body(request)]
    return [kannel.incoming(fields) for fields in messages] if _is_from_kannel(request) else messages


async def _body(request: web.Request) -> list[list[tuple[str, Any]]]:
    if request.content_type == "multipart/form-data":
        try:
            return [list((await request.post()).items())]
        except (ValueError, LookupError):
            raise SmsError("the body is not a readable multipart form") from None
    body = (await request.read()).removeprefix(b"\xef\xbb\xbf")
    if not body.lstrip().startswith((b"{", b"[")):
        return [_form(body.decode(errors="surrogateescape"))]
    try:
        document = orjson.loads(body)
    except orjson.JSONDecodeError as error:
        raise SmsError(f"the body is not JSON: {error}") from None
    return [list(message.items()) for message in messages_in(document)]


def _form(text: str) -> list[tuple[str, Any]]:
    return list(parse_qsl(text, errors="surrogateescape"))


def _is_from_kannel(request: web.Request) -> bool:
    return kannel.is_kannel(request.headers.get("User-Agent", ""))


def _answer(request: web.Request, outcomes: list[_Outcome]) -> web.Response:
    for outcome in outcomes:
        RECEIVED.labels(outcome.status).inc()
    worst = next((outcome for outcome in outcomes if outcome.status in _FAILURES), None)
    if worst is None and twilio.SIGNATURE_HEADER in request.headers:
        return web.Response(text=twilio.NO_REPLY, content_type="text/xml")
    if worst is None and _is_from_kannel(request):
        return web.Response(text="")
    code, headers = _FAILURES[worst.status] if worst else (HTTPStatus.OK, {})
    each = {"messages": [outcome.as_json() for outcome in outcomes]}
    return web.json_response(outcomes[0].as_json() if len(outcomes) == 1 else each, status=code, headers=headers)
