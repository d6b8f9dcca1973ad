"""Listening on both IP versions, which the host `::` asks for."""

import socket
from contextlib import suppress
from typing import Any

BOTH_VERSIONS = "::"
_MAPPED = "::ffff:"


def listening_hosts(host: str) -> list[str]:
    """The hosts for an asyncio TCP server to bind, since its IPv6 sockets take no IPv4."""
    return [host, "0.0.0.0"] if host == BOTH_VERSIONS else [host]


def take_ipv4_too(ipv6_socket: socket.socket) -> None:
    """Let an IPv6 socket take IPv4 too, in which systems differ by default. Call it before binding."""
    ipv6_socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)


def udp_address(host: str, port: int) -> dict[str, Any]:
    """The arguments that make `create_datagram_endpoint` listen there."""
    if host != BOTH_VERSIONS:
        return {"local_addr": (host, port)}
    both = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    try:
        take_ipv4_too(both)
        both.bind((host, port))
    except OSError:
        both.close()
        raise
    return {"sock": both}


def own_host_towards(peer: str, bound: str) -> str:
    """The address from which a UDP socket that is bound to `bound` answers the peer. Nothing is sent."""
    if bound in ("0.0.0.0", BOTH_VERSIONS):
        peer = unmapped(peer)
        family = socket.AF_INET6 if ":" in peer else socket.AF_INET
        with suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.connect((peer, 9))
            return str(probe.getsockname()[0])
    return bound


def unmapped(host: str) -> str:
    """A host without the prefix by which an IPv6 socket gives an IPv4 sender, as in ::ffff:192.0.2.7."""
    return host.removeprefix(_MAPPED) if "." in host else host


def mapped(host: str) -> str:
    """How an IPv6 socket reaches a host of either version."""
    return host if ":" in host else _MAPPED + host
