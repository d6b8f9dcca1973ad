"""Opening the TCP and UDP ports, tending their connections, and draining them at the end."""

import asyncio
import logging
import resource
import socket
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Any

from prometheus_client import Counter

from decoders.registry import PROTOCOLS
from ingest.entrance import MAX_WAITING, Entrance
from ingest.gateway import IngestGateway
from ingest.pool import Pool
from ingest.port import Port, peer_name
from ingest.settings import IngestSettings
from ingest.tcp import TcpConnection
from ingest.udp import ProxiedUdpPort, UdpPort
from runtime.errors import SetupError
from runtime.sockets import listening_hosts, udp_address

log = logging.getLogger(__name__)

ACCEPT_BACKLOG = 4096
UDP_BUFFER_BYTES = 4 * 2**20
SPARE_FILES = 256
SWEEP_SECONDS = 1
FLUSH_SECONDS = 10

FRAMES = Counter("fleetwire_ingest_frames", "Frames published to a raw topic.", ["protocol", "transport"])


@asynccontextmanager
async def serve(gateway: IngestGateway) -> AsyncIterator[None]:
    settings = gateway.settings
    pools = {"tcp": Pool("tcp", _connection_limit(settings)), "udp": Pool("udp", settings.max_connections)}
    ports: dict[tuple[str, str], Port] = {}

    def throttle() -> None:
        for pool in pools.values():
            pool.throttle()

    gateway.publisher.on_congestion = throttle
    async with AsyncExitStack() as sockets:
        stop_accepting = []
        for name, number in settings.listening_ports().items():
            protocol = PROTOCOLS[name]
            for transport in (each for each in protocol.transports if each in pools):
                if transport == "udp" and not settings.takes_udp(name):
                    log.info("UDP stays shut, as the port demands client certificates", extra={"protocol": name})
                    continue
                port = ports[name, transport] = Port(
                    gateway,
                    protocol,
                    transport,
                    gateway.directory.defaults[name],
                    pools[transport],
                    settings.idle_timeout_of(name, transport),
                    gateway.certificates.context() if name in settings.tls and transport == "tcp" else None,
                )
                try:
                    stop_accepting.append(await (_tcp if transport == "tcp" else _udp)(port, number, sockets))
                except OSError as error:
                    raise SetupError(
                        f"cannot listen for {name} on {transport.upper()} {settings.host}:{number}: {error.strerror}; "
                        "stop what uses the port, or choose others with --port-offset"
                    ) from error
                log.info("listening", extra={"protocol": name, "transport": transport, "port": number})
        sockets.callback(asyncio.create_task(_tend(gateway, pools, ports)).cancel)
        yield
        for stop in stop_accepting:
            stop()
        for pool in pools.values():
            pool.close("the front-end is stopping")
        await gateway.publisher.flush(FLUSH_SECONDS)


async def _tcp(port: Port, number: int, sockets: AsyncExitStack) -> Callable[[], None]:
    entrance = Entrance(port.gateway, port.protocol.name)
    factory: Any = partial(TcpConnection, port)
    if entrance.needed:
        factory = partial(entrance.before, lambda client: TcpConnection(port, peer_name(client)))
    hosts = listening_hosts(port.gateway.settings.host)
    server = await asyncio.get_running_loop().create_server(factory, hosts, number, backlog=ACCEPT_BACKLOG)

    def stop_accepting() -> None:
        server.close()
        entrance.close()

    sockets.callback(stop_accepting)
    return stop_accepting


async def _udp(port: Port, number: int, sockets: AsyncExitStack) -> Callable[[], None]:
    settings = port.gateway.settings
    udp = (ProxiedUdpPort if settings.proxy_udp and port.protocol.name in settings.proxy_protocol else UdpPort)(port)
    address = udp_address(settings.host, number)
    transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(lambda: udp, **address)
    transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, UDP_BUFFER_BYTES)
    sockets.callback(transport.close)
    return udp.stop_accepting


async def _tend(gateway: IngestGateway, pools: dict[str, Pool], ports: dict[tuple[str, str], Port]) -> None:
    while True:
        for pool in pools.values():
            pool.clock = time.monotonic()
            if not gateway.publisher.congested:
                pool.sweep()
        for labels, port in ports.items():
            FRAMES.labels(*labels).inc(port.frames)
            port.frames = 0
        await asyncio.sleep(SWEEP_SECONDS)


def _connection_limit(settings: IngestSettings) -> int:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = settings.max_connections + ACCEPT_BACKLOG + MAX_WAITING + SPARE_FILES
    if soft != resource.RLIM_INFINITY and soft < wanted:
        files = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (files, hard))
        except (OSError, ValueError):
            files = soft
        if (limit := max(files - SPARE_FILES, files // 2)) < settings.max_connections:
            log.warning("the limit on open files lowers max_connections", extra={"max_connections": limit})
            return limit
    return settings.max_connections
