"""The ports that `up` needs."""

import socket

from decoders.registry import PROTOCOLS
from fleetwire.local.ports import require_free
from fleetwire.local.settings import LocalSettings
from runtime.settings import API_PORT, KAFKA_PORT


def role_ports(settings: LocalSettings) -> dict[str, int]:
    devices = (
        settings.listening_ports() | settings.attachment_ports() | settings.terminal_ports() | settings.sms_ports()
    )
    return devices | {"api": settings.api_port or settings.port(API_PORT)}


def transports(name: str, settings: LocalSettings | None = None) -> list[str]:
    has_udp = name in PROTOCOLS and (settings.takes_udp(name) if settings else "udp" in PROTOCOLS[name].transports)
    return ["tcp", "udp"] if has_udp else ["tcp"]


def check_ports(settings: LocalSettings) -> None:
    """Raise if a port is taken. Call it before anything starts, so that this costs one line and no waiting."""
    for name, port in role_ports(settings).items():
        for transport in transports(name, settings):
            require_free(settings.host, port, name, socket.SOCK_DGRAM if transport == "udp" else socket.SOCK_STREAM)
    if not settings.kafka and settings.broker == "embedded":
        require_free(settings.broker_host, settings.port(KAFKA_PORT), "the embedded Kafka")
