"""Recognising a device that was pointed at another protocol's port, by the first bytes that it sends."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from decoders.options import Options
from decoders.protocol import FrameError, Junk
from decoders.registry import PROTOCOLS
from ingest.settings import IngestSettings
from schemas.ids import device_key
from schemas.raw import Transport

MAX_OPENING_BYTES = 4096
"""A connection whose first frame has not ended by then is not looked at any more."""
_TITLES = {"jt808": "JT/T 808", "teltonika": "Teltonika", "firetruck": "the fire-truck protocol"}


class Stray(NamedTuple):
    protocol: str
    device_id: str | None
    cause: str


def holds_frame(pieces: Iterable[bytes | Junk], protocol: str, transport: Transport, options: Options) -> bool:
    for piece in pieces:
        if isinstance(piece, bytes):
            with suppress(Exception):  # the connection reports it, whoever's fault it is
                PROTOCOLS[protocol].inspect(piece, transport, options)
                return True
    return False


def recognise(
    opening: bytes, host: str, transport: Transport, settings: IngestSettings, defaults: Mapping[str, Options]
) -> Stray | None:
    """The other protocol that `opening` is in, if any. It came to the port of the protocol `host`.

    Only a sound frame at its very start counts. Further in, noise would too often pass a checksum of one byte.
    """
    for name, protocol in PROTOCOLS.items():
        if name == host or protocol.port is None:
            continue
        options = defaults[name]
        with suppress(FrameError):
            if transport == "udp":
                pieces = protocol.split_datagram(opening, options)
            else:
                pieces = protocol.framer(options).feed(opening)
            if pieces and isinstance(first := pieces[0], bytes):
                device_id = protocol.inspect(first, transport, options).device_id
                sender = f" from {device_key(name, device_id)}" if device_id else ""
                what = f"this is {_TITLES.get(name, name)}{sender}, on the port for {_TITLES.get(host, host)}"
                return Stray(name, device_id, f"{what}; {_advice(name, protocol.port, transport, settings)}")
    return None


def _advice(protocol: str, usual_port: int, transport: Transport, settings: IngestSettings) -> str:
    port = f"port {settings.ports.get(protocol, settings.port(usual_port))}"
    if not settings.serves(protocol):
        return f"this front-end does not serve it; use one that does, probably on {port}"
    if transport == "udp" and settings.takes_udp(protocol):
        return f"use {port}"
    if protocol in settings.tls:
        return f"use {port} with TLS"
    return f"use {port} over TCP" if transport == "udp" else f"use {port}"
