"""A UDP port. Each sender's address counts as a connection until it falls silent."""

import asyncio
from typing import Any, cast

from prometheus_client import Counter

from ingest.connection import MAX_UNCONFIRMED_FRAMES, Connection
from ingest.port import Port, peer_name
from ingest.proxy import ProxyError, is_balancer, read_header
from runtime.sockets import own_host_towards
from schemas.raw import Origin

MAX_UNSENT_BYTES = 2**20

DROPPED = Counter("fleetwire_ingest_dropped_datagrams", "Datagrams dropped unacknowledged, for want of room.")


class UdpPort(asyncio.DatagramProtocol):
    def __init__(self, port: Port) -> None:
        self.port = port
        self.senders: dict[Any, _Sender] = {}
        self.accepting = True

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.DatagramTransport, transport)

    def stop_accepting(self) -> None:
        """The socket stays open for the acknowledgements still owed."""
        self.accepting = False

    def datagram_received(self, data: bytes, addr: Any) -> None:
        self._receive(data, addr, addr, addr)

    def _receive(self, data: bytes, key: Any, client: Any, reply_to: Any) -> None:
        if self.port.gateway.publisher.congested or not self.accepting:
            DROPPED.inc()
            return
        sender = self.senders.get(key)
        if sender is None:
            sender = _Sender(self, key, client, reply_to)
            if not self.port.pool.enter(sender):
                DROPPED.inc()
                return
            self.senders[key] = sender
        sender.receive(data)


class ProxiedUdpPort(UdpPort):
    """A load balancer's datagrams each start with a PROXY header. Replies go to the balancer, without one."""

    def datagram_received(self, data: bytes, addr: Any) -> None:
        gateway = self.port.gateway
        if not is_balancer(addr[0], gateway.settings.proxy_networks):
            self._receive(data, addr, addr, addr)
            return
        try:
            if (header := read_header(data)) is None:
                raise ProxyError("the datagram ends within its PROXY header")
        except ProxyError as error:
            origin = Origin(frontend=gateway.frontend, peer=peer_name(addr), transport="udp")
            gateway.rejections.report_stranger(self.port.protocol.name, addr[0], data, str(error), origin)
            return
        if payload := data[header.size :]:
            self._receive(payload, (addr, header.client), header.client or addr, addr)


class _Sender(Connection):
    __slots__ = ("_address", "_key", "_udp")

    def __init__(self, udp: UdpPort, key: Any, client: Any, reply_to: Any) -> None:
        super().__init__(udp.port)
        self._udp = udp
        self._key = key
        self._address = reply_to
        self.origin = udp.port.gateway.new_origin(peer_name(client), "udp")

    def receive(self, datagram: bytes) -> None:
        if self._unconfirmed >= MAX_UNCONFIRMED_FRAMES:
            DROPPED.inc()
        elif pieces := self._port.protocol.split_datagram(datagram, self._port.options):
            if self._current is not None or self._holds_own_frame(pieces) or not self._reject_stray(datagram):
                self._take(pieces)
        elif self.admitted:
            self.heard = self._port.pool.clock  # a keep-alive byte

    def send(self, data: bytes) -> None:
        transport = self._udp.transport
        if not transport.is_closing() and transport.get_write_buffer_size() < MAX_UNSENT_BYTES:  # type: ignore[attr-defined]
            transport.sendto(data, self._address)

    def close(self, reason: str) -> None:
        if self._udp.senders.get(self._key) is self:
            del self._udp.senders[self._key]
        self._port.pool.leave(self)
        super().close(reason)

    def _reached_host(self) -> str:
        return own_host_towards(self._address[0], self._udp.transport.get_extra_info("sockname")[0])

    def _hang_up(self, now: bool) -> None:
        """There is nothing to hang up: `close` has forgotten the address."""
