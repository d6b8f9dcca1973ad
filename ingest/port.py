"""One protocol's listening port on one transport: what its connections have in common."""

from dataclasses import dataclass
from ssl import SSLContext
from typing import Any

from decoders.options import Options
from decoders.protocol import Protocol
from ingest.gateway import IngestGateway
from ingest.pool import Pool
from runtime.sockets import unmapped
from schemas.raw import Transport


@dataclass(slots=True)
class Port:
    gateway: IngestGateway
    protocol: Protocol[Any]
    transport: Transport
    options: Options
    pool: Pool
    idle_timeout: float
    tls: SSLContext | None = None
    """Set if the port speaks TLS. Each handshake takes the current one from `IngestGateway.certificates`."""
    frames: int = 0
    """Frames published since the last count. It is a plain number, since a metric's lock would cost too much."""


def peer_name(address: Any) -> str:
    if not address:
        return ""
    host, port = unmapped(address[0]), address[1]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
