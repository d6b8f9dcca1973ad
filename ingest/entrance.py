"""What comes before a TCP connection's first frame: a load balancer's PROXY header, then the TLS handshake.

A port with neither has no entrance. Here the bare socket is read, and never past the header, because the event loop's
TLS cannot be given bytes that were already read.
"""

import asyncio
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ingest.gateway import IngestGateway
from ingest.port import peer_name
from ingest.proxy import MAX_HEADER_BYTES, Address, ProxyError, is_balancer, read_header
from schemas.raw import Origin

MAX_WAITING = 10_000
"""The most connections that may wait in one port's entrance. Past it, the oldest is dropped."""
SHOWN_BYTES = 256

Factory = Callable[[Address], Any]
"""Makes the connection's protocol, given the client's real address."""


class Entrance:
    def __init__(self, gateway: IngestGateway, protocol: str, shows_data: bool = True) -> None:
        """Without `shows_data`, a refused connection's first bytes stay out of `rejected`."""
        settings = gateway.settings
        self._gateway = gateway
        self._protocol = protocol
        self._shown_bytes = SHOWN_BYTES if shows_data else 0
        self._balancers = settings.proxy_networks if protocol in settings.proxy_protocol else []
        self._certificates = gateway.certificates if protocol in settings.tls else None
        self._waiting: dict[asyncio.Task[None], None] = {}

    @property
    def needed(self) -> bool:
        return bool(self._balancers or self._certificates)

    def before(self, factory: Factory) -> asyncio.Protocol:
        """The protocol for a server to give a new connection."""
        return _Handover(lambda accepted, address: self._enter(_Arrival(accepted, address), factory))

    def close(self) -> None:
        for task in self._waiting:
            task.cancel()

    def _enter(self, arrival: "_Arrival", factory: Factory) -> None:
        if len(self._waiting) >= MAX_WAITING:
            oldest = next(iter(self._waiting))
            del self._waiting[oldest]
            oldest.cancel()
        task = asyncio.create_task(self._admit(arrival, factory))
        self._waiting[task] = None
        task.add_done_callback(lambda done: self._waiting.pop(done, None))
        task.add_done_callback(lambda _: arrival.close())

    async def _admit(self, arrival: "_Arrival", factory: Factory) -> None:
        seconds = self._gateway.settings.frame_timeout
        step = "the PROXY header"
        try:
            async with asyncio.timeout(seconds):
                if self._balancers and is_balancer(arrival.client[0], self._balancers):
                    await arrival.take_header()
                step = "the TLS handshake"
                if self._certificates:
                    arrival.seen = await arrival.peek()
                await arrival.connect(factory, self._certificates.context() if self._certificates else None, seconds)
        except ProxyError as error:
            self._reject(arrival, str(error))
        except TimeoutError:
            self._reject(arrival, f"{step} was not complete after {seconds:g} s")
        except OSError as error:
            self._reject(arrival, f"{step} failed: {_explain(error, arrival.seen)}")

    def _reject(self, arrival: "_Arrival", cause: str) -> None:
        if arrival.seen:  # a health check connects and says nothing
            origin = Origin(frontend=self._gateway.frontend, peer=peer_name(arrival.client), transport="tcp")
            data = arrival.seen[: self._shown_bytes]
            if not self._gateway.reject_stray(data, self._protocol, origin):
                self._gateway.rejections.report_stranger(self._protocol, arrival.client[0], data, cause, origin)


class _Handover(asyncio.Protocol):
    """Takes a new connection from the event loop before a byte is read. The duplicate socket keeps it open."""

    def __init__(self, take: Callable[[socket.socket, Address], None]) -> None:
        self._take = take

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        with suppress(OSError):  # the client has gone, or there are no files left to open
            if address := transport.get_extra_info("peername"):
                self._take(transport.get_extra_info("socket").dup(), address[:2])
        transport.abort()  # type: ignore[attr-defined]


class _Arrival:
    def __init__(self, accepted: socket.socket, client: Address) -> None:
        accepted.setblocking(False)
        self._socket = accepted
        self._handed_on = False
        self.client = client
        self.seen = b""
        """The first bytes of the step that is under way."""

    async def peek(self) -> bytes:
        """Waits for bytes, and leaves them to be read."""
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        while True:
            try:
                if data := self._socket.recv(MAX_HEADER_BYTES, socket.MSG_PEEK):
                    return data
                raise ConnectionResetError
            except BlockingIOError:
                readable.clear()
            loop.add_reader(self._socket, readable.set)
            try:
                await readable.wait()
            finally:
                loop.remove_reader(self._socket)

    async def take_header(self) -> None:
        header = None
        while header is None:
            taken = len(self.seen)
            self.seen += await self.peek()
            header = read_header(self.seen)
            self._socket.recv((header.size if header else len(self.seen)) - taken)
        self.client, self.seen = header.client or self.client, b""

    async def connect(self, factory: Factory, tls: ssl.SSLContext | None, seconds: float) -> None:
        self._handed_on = True  # the loop closes it from here on; its own time limit must not come before ours
        await asyncio.get_running_loop().connect_accepted_socket(
            lambda: factory(self.client), self._socket, ssl=tls, ssl_handshake_timeout=2 * seconds if tls else None
        )

    def close(self) -> None:
        if not self._handed_on:
            self._socket.close()


def _explain(error: OSError, first_bytes: bytes) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the client's certificate was refused: {error.verify_message}"
    if not isinstance(error, ssl.SSLError):
        return "the client hung up"
    if not first_bytes.startswith(b"\x16"):  # the record type of a handshake
        return "the client does not speak TLS"
    return (error.reason or "unknown").lower().replace("_", " ")
