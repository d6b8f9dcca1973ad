"""A TCP connection: reading at the pace of Kafka and of the peer, and cutting the stream into frames."""

import asyncio
from collections.abc import Sequence
from typing import Final, cast

from decoders.protocol import Junk
from ingest.connection import MAX_UNCONFIRMED_FRAMES, Connection
from ingest.port import Port, peer_name
from ingest.strays import MAX_OPENING_BYTES
from runtime.sockets import unmapped
from schemas.wire import Record

SLICE_BYTES: Final = 4096
"""A larger read is taken a slice at a time, so that one sender cannot hold up the others."""
MAX_UNSENT_BYTES = 2 * 2**20


class TcpConnection(Connection):
    __slots__ = (
        "_backlog",
        "_framer",
        "_last_data",
        "_opening",
        "_paused",
        "_peer",
        "_scheduled",
        "_transport",
        "_writable",
    )

    def __init__(self, port: Port, peer: str = "") -> None:
        """`peer` is the device's address, where that is not the socket's."""
        super().__init__(port)
        self._peer = peer
        self._framer = port.protocol.framer(port.options)
        self._transport: asyncio.Transport | None = None
        self._backlog: memoryview | None = None
        self._opening: bytes | None = b""
        """The bytes received so far, kept until they are known to be of the port's protocol; then None."""
        self._last_data = self.heard
        self._writable = True
        self._paused = False
        self._scheduled = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        peer = self._peer or peer_name(transport.get_extra_info("peername"))
        self.origin = self._port.gateway.new_origin(peer, "tcp")
        if not self._port.pool.enter(self):
            self.abort("too many connections")
        elif self._port.gateway.publisher.congested:
            asyncio.get_running_loop().call_soon(self.throttle)  # the loop starts reading after this call

    def data_received(self, data: bytes) -> None:
        self._last_data = self._port.pool.clock
        if self._backlog is None and len(data) <= SLICE_BYTES and self._unconfirmed < MAX_UNCONFIRMED_FRAMES:
            if pieces := self._cut(data):
                self._take(pieces)
            elif self.admitted and not self._framer.buffered:
                self.heard = self._last_data  # a keep-alive byte
        elif not self._closing:
            self._port.gateway.publisher.hold(len(data))
            self._backlog = memoryview(data if self._backlog is None else bytes(self._backlog) + data)
            self._take_backlog()

    def eof_received(self) -> bool:
        """Close, but go on sending: the peer may have closed only its half, and still wait for acknowledgements."""
        self._finish("closed by the device")
        return self._port.tls is None

    def connection_lost(self, error: Exception | None) -> None:
        self._transport = None
        self._finish("the connection broke")
        self._port.pool.leave(self)

    def pause_writing(self) -> None:
        self._writable = False
        self.throttle()

    def resume_writing(self) -> None:
        self._writable = True
        self.throttle()

    def send(self, data: bytes) -> None:
        if self._transport is not None and not self._transport.is_closing():
            self._transport.write(data)

    def deliver(self, reply: Record) -> None:
        if self._transport is not None and self._transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            self.abort("the device does not read what it is sent")
        super().deliver(reply)

    def is_receiving(self) -> bool:
        return self._paused or self._framer.buffered > 0

    def confirmed(self) -> None:
        self._unconfirmed = self._unconfirmed and self._unconfirmed - 1
        if self._backlog is not None:
            self._schedule_backlog()

    def throttle(self) -> None:
        """Read only while there is room for what comes."""
        pause = self._backlog is not None or not self._writable or self._port.gateway.publisher.congested
        if pause != self._paused and self._transport is not None and not self._transport.is_closing():
            self._paused = pause
            if pause:
                self._transport.pause_reading()
            else:
                self._transport.resume_reading()

    def sweep(self, clock: float) -> None:
        stalled = clock - self._last_data > self._port.gateway.settings.frame_timeout
        if stalled and self._framer.buffered and not self._paused:
            self._take(self._framer.finish())
        super().sweep(clock)

    def forgive(self, clock: float) -> None:
        super().forgive(clock)
        self._last_data = clock

    def _reached_host(self) -> str:
        address = self._transport.get_extra_info("sockname") if self._transport is not None else None
        return unmapped(address[0]) if address else super()._reached_host()

    def _cut(self, data: bytes) -> Sequence[bytes | Junk]:
        pieces = self._framer.feed(data)
        if self._opening is None:
            return pieces
        opening, self._opening = self._opening + data, None
        if self._holds_own_frame(pieces):
            return pieces
        if self._reject_stray(opening):
            self._framer, self._opening = self._port.protocol.framer(self._port.options), b""
            return ()
        if len(opening) < MAX_OPENING_BYTES:
            self._opening = opening
        return pieces

    def _schedule_backlog(self) -> None:
        if not self._scheduled and self._unconfirmed < MAX_UNCONFIRMED_FRAMES:
            self._scheduled = True
            asyncio.get_running_loop().call_soon(self._take_backlog)

    def _take_backlog(self) -> None:
        self._scheduled = False
        if self._backlog is not None and self._unconfirmed < MAX_UNCONFIRMED_FRAMES:
            piece, self._backlog = bytes(self._backlog[:SLICE_BYTES]), self._backlog[SLICE_BYTES:] or None
            self._port.gateway.publisher.hold(-len(piece))
            self._last_data = self._port.pool.clock
            if not self._closing:
                self._take(self._cut(piece))
        if self._backlog is not None:
            self._schedule_backlog()
        self.throttle()

    def _finish(self, reason: str) -> None:
        if self._backlog is not None:
            # Only a broken connection ends with a backlog, and none of it was acknowledged.
            self._port.gateway.publisher.hold(-len(self._backlog))
            self._backlog = None
        self._take(self._framer.finish())
        self.close(reason)

    def _hang_up(self, now: bool) -> None:
        if self._transport is not None:
            if now:
                self._transport.abort()
            else:
                self._transport.close()
