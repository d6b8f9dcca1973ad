"""A device's socket. TCP and UDP are both read as a stream, since every reply shows its own length."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any, NamedTuple

CONNECT_SECONDS = 10


class DeviceSocket(NamedTuple):
    reader: asyncio.StreamReader
    send: Callable[[bytes], None]
    unsent: Callable[[], int]
    """How many bytes the operating system has not taken yet."""


class _Datagrams(asyncio.DatagramProtocol):
    def __init__(self, reader: asyncio.StreamReader) -> None:
        self._reader = reader

    def datagram_received(self, data: bytes, addr: Any) -> None:
        self._reader.feed_data(data)

    def error_received(self, exc: Exception) -> None:
        self._reader.set_exception(exc)


@asynccontextmanager
async def connect(host: str, port: int, udp: bool, udp_source: str | None = None) -> AsyncIterator[DeviceSocket]:
    loop = asyncio.get_running_loop()
    reader = asyncio.StreamReader()
    transport: Any
    async with asyncio.timeout(CONNECT_SECONDS):
        if udp:
            source = (udp_source, 0) if udp_source else None
            transport, _ = await loop.create_datagram_endpoint(lambda: _Datagrams(reader), source, (host, port))
        else:
            transport, _ = await loop.create_connection(lambda: asyncio.StreamReaderProtocol(reader), host, port)

    def send(data: bytes) -> None:
        if transport.is_closing():
            raise ConnectionResetError("the gateway hung up")
        (transport.sendto if udp else transport.write)(data)

    try:
        yield DeviceSocket(reader, send, transport.get_write_buffer_size)
    finally:
        transport.abort()
