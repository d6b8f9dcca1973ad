"""The WebSocket ports on which operators' terminals log in, send requests and are pushed DSC calls."""

import asyncio
import logging
from contextlib import AsyncExitStack, nullcontext, suppress
from functools import partial
from http import HTTPStatus
from typing import Any

import orjson
from prometheus_client import Counter, Gauge
from websockets.asyncio.server import ServerConnection, broadcast, serve
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode
from websockets.http11 import Request, Response

from ingest.certificates import tls_context
from ingest.coastradio.audience import Audience
from ingest.coastradio.business import Business, Terminal, read_object, reply
from ingest.coastradio.line import Failure, Values
from ingest.coastradio.login import Logins, offered
from ingest.coastradio.settings import PROTOCOL_NAME, CoastSettings
from ingest.entrance import Entrance
from ingest.proxy import Address
from runtime.errors import SetupError
from runtime.sockets import listening_hosts

log = logging.getLogger(__name__)
_library_log = logging.getLogger(f"{__name__}.websockets")
_library_log.setLevel(logging.CRITICAL)  # below that it logs handshakes with their tokens, and every port probe

LOGIN = 0
LOGIN_SECONDS = 10
CLOSE_SECONDS = 2
MAX_MESSAGE_BYTES = 128 * 1024
MAX_UNANSWERED = 64
MAX_UNREAD_BYTES = 2**20

TERMINALS = Gauge("fleetwire_radio_terminals", "Terminals that are logged in.", ["service"])
REQUESTS = Counter("fleetwire_radio_requests", "Terminals' requests, by their result.", ["service", "result"])
REFUSED = Counter("fleetwire_radio_logins_refused", "Logins of terminals that failed.")


def _text(message: Values) -> str:
    return orjson.dumps(message).decode()


class _ClientConnection(ServerConnection):
    """A connection that knows its client's real address, which may be behind a load balancer."""

    def __init__(self, client: Address, *arguments: Any, **options: Any) -> None:
        self._client = client
        super().__init__(*arguments, **options)

    @property
    def remote_address(self) -> Address:
        return self._client


def _reception(settings: CoastSettings, entrance: Entrance | None) -> dict[str, Any]:
    """The server's arguments for what comes before the WebSocket handshake."""
    if entrance is None:
        return {"ssl": tls_context(settings) if PROTOCOL_NAME in settings.tls else None}

    def enter(*arguments: Any, **options: Any) -> asyncio.Protocol:
        return entrance.before(lambda client: _ClientConnection(client, *arguments, **options))

    return {"create_connection": enter} if entrance.needed else {}


class Terminals:
    def __init__(self, settings: CoastSettings, business: Business, audience: Audience) -> None:
        self._settings, self._business, self._audience = settings, business, audience
        self._logins = Logins(settings)
        self._connected: dict[ServerConnection, Terminal] = {}

    async def open(self, closing: AsyncExitStack, entrance: Entrance | None = None) -> None:
        settings = self._settings
        if not self._logins.possible:
            log.warning("the coast radio WebSocket ports stay shut: set a token or radio_accounts")
            return
        for service, port in settings.terminal_ports().items():
            server = serve(
                partial(self._serve, service),
                listening_hosts(settings.host),  # type: ignore[arg-type]
                port,
                process_request=self._screen,
                open_timeout=LOGIN_SECONDS,
                close_timeout=CLOSE_SECONDS,
                max_size=MAX_MESSAGE_BYTES,
                compression=None,
                server_header=None,
                logger=_library_log,
                **_reception(settings, entrance),
            )
            try:
                await closing.enter_async_context(server)
            except OSError as error:
                raise SetupError(
                    f"cannot listen for {service} terminals on {settings.host}:{port}: {error.strerror}; "
                    "stop what uses the port, or choose others with --port-offset"
                ) from error
            log.info("listening", extra={"protocol": PROTOCOL_NAME, "service": service, "port": port})
        if entrance:
            closing.callback(entrance.close)

    def push_call(self, device_id: str, symbols: bytes) -> None:
        """Send a received DSC call to the DSC terminals at once, ahead of Kafka and of any reply that is owed."""
        watching = [connection for connection, terminal in self._connected.items() if terminal.service == "dsc"]
        broadcast(watching, _text(self._business.call_received(device_id, symbols)))
        for connection in watching:
            if connection.transport.get_write_buffer_size() > MAX_UNREAD_BYTES:
                connection.transport.abort()

    def _screen(self, connection: ServerConnection, request: Request) -> Response | None:
        credentials = offered(request)
        if self._logins.user(credentials) is None and (credentials or not self._settings.radio_login_message):
            REFUSED.inc()
            response = connection.respond(HTTPStatus.UNAUTHORIZED, "Log in with the API token or an account.\n")
            response.headers["WWW-Authenticate"] = 'Basic realm="fleetwire"'
            return response
        return None

    async def _log_in(self, connection: ServerConnection) -> str | None:
        if connection.request and (user := self._logins.user(offered(connection.request))):
            return user
        user = None
        with suppress(TimeoutError, Failure):
            user = self._logins.user(read_object(await asyncio.wait_for(connection.recv(), LOGIN_SECONDS)))
        await connection.send(_text(reply(LOGIN, None if user else "the login is wrong or missing")))
        return user

    async def _serve(self, service: str, connection: ServerConnection) -> None:
        with suppress(ConnectionClosed):
            if (user := await self._log_in(connection)) is None:
                REFUSED.inc()
                await connection.close(CloseCode.POLICY_VIOLATION, "not logged in")
            elif len(self._connected) >= self._settings.radio_max_terminals:
                await connection.close(CloseCode.TRY_AGAIN_LATER, "too many terminals")
            else:
                host, role = connection.remote_address[0], self._logins.role(user)
                terminal = self._connected[connection] = Terminal(service, user, host, role)
                # The audience may talk, so a viewer is not in it.
                audience = self._audience.logged_in(user, host) if terminal.may_operate else nullcontext()
                try:
                    with audience, TERMINALS.labels(service).track_inprogress():
                        await self._converse(connection, terminal)
                finally:
                    del self._connected[connection]

    async def _converse(self, connection: ServerConnection, terminal: Terminal) -> None:
        """Requests run side by side, so an abort waits for nothing. Replies name no request, so they keep order."""
        answers: asyncio.Queue[asyncio.Task[Values]] = asyncio.Queue(MAX_UNANSWERED)
        replying = asyncio.create_task(self._reply(connection, terminal, answers))
        try:
            async for message in connection:
                await answers.put(asyncio.create_task(self._answer(message, terminal)))
        finally:
            replying.cancel()

    async def _answer(self, message: str | bytes, terminal: Terminal) -> Values:
        try:
            return await self._business.answer(message, terminal)
        except Exception as error:  # a fault of ours costs this request and no other
            log.exception("cannot answer a terminal", extra={"source": terminal.source})
            return reply(None, f"the gateway failed: {error!r}")

    async def _reply(
        self, connection: ServerConnection, terminal: Terminal, answers: asyncio.Queue[asyncio.Task[Values]]
    ) -> None:
        while True:
            # A terminal that sends an abort and hangs up still means it.
            answer = await asyncio.shield(await answers.get())
            REQUESTS.labels(terminal.service, answer["result"]).inc()
            with suppress(ConnectionClosed):
                await connection.send(_text(answer))
