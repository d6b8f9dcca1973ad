"""The addresses that no notification may reach: link-local ones, where a cloud hands out a machine's credentials."""

import socket
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import Any
from urllib.parse import unquote

Resolver = Callable[[str], Iterable[str]]
"""From a host's name to its addresses. It raises OSError for an unknown name."""

REFUSED = tuple(map(ip_network, ("169.254.0.0/16", "fe80::/10", "fd00:ec2::254", "100.100.100.200")))
"""The last two serve the same purpose at AWS and at Alibaba Cloud."""
_ENDING_IN_IPV4 = tuple(map(ip_network, ("::/96", "::ffff:0:0/96", "::ffff:0:0:0/96", "64:ff9b::/32")))

_watcher: ContextVar[Callable[[socket.socket, Any], None] | None] = ContextVar("watcher", default=None)


class RefusedAddress(ValueError):
    """An address that may not be reached. It is no OSError, so that a client does not go on to the host's next one."""


def system_resolver(host: str) -> list[str]:
    return [str(found[4][0]) for found in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]


def check_host(host: str, resolve: Resolver = system_resolver) -> None:
    """Raise if a host has a refused address.

    A name that does not resolve passes, as `guarded` checks each connection.
    """
    name = unquote(host).strip("[]").partition("%")[0]
    with suppress(UnicodeError):
        name = name.encode("idna").decode()  # as sockets do, which turns full-width digits and dots into plain ones
    addresses = [_literal(name)]
    if addresses == [None]:
        with suppress(OSError, UnicodeError):
            addresses = [_literal(found.partition("%")[0]) for found in resolve(name)]
    for address in addresses:
        if address and any(form in network for form in _forms(address) for network in REFUSED):
            raise RefusedAddress(f"{host} leads to {address}, and link-local and metadata addresses are refused")


@contextmanager
def guarded(seconds: float, resolve: Resolver = system_resolver) -> Iterator[None]:
    """Check each connection that this thread opens, whatever library does so, and cut them all after `seconds`.

    The check sees the very address that is about to be connected, so a name cannot change its meaning in between.
    A socket's own timeout would not do, since it starts again with each byte of an answer that trickles.
    """
    opened: list[socket.socket] = []
    verdicts: list[Exception] = []
    lock = threading.Lock()

    def watch(connection: socket.socket, address: Any) -> None:
        try:
            if connection.family not in (socket.AF_INET, socket.AF_INET6):
                raise RefusedAddress("only addresses of the network are allowed")
            check_host(address[0], resolve)
        except RefusedAddress as refusal:
            verdicts.append(refusal)
        with lock:
            if verdicts:
                connection.close()
                raise verdicts[0]
            # A copy, since TLS takes the descriptor away from the original.
            opened.append(socket.fromfd(connection.fileno(), connection.family, connection.type))

    def cut() -> None:
        with lock:
            verdicts.append(TimeoutError(f"no answer in {seconds:g} s"))
            for connection in opened:
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)

    _watch_connections()
    timer, token = threading.Timer(seconds, cut), _watcher.set(watch)
    timer.daemon = True
    timer.start()
    try:
        yield
    except Exception:
        if verdicts:  # the library has put it in words of its own
            raise verdicts[0] from None
        raise
    finally:
        timer.cancel()
        _watcher.reset(token)
        with lock:
            for connection in opened:
                connection.close()


@cache
def _watch_connections() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("socket.connect", "socket.sendto") and (watch := _watcher.get()):
            watch(*arguments)

    sys.addaudithook(hook)


def _literal(name: str) -> IPv4Address | IPv6Address | None:
    with suppress(ValueError):
        return ip_address(name)
    with suppress(OSError, ValueError):
        return IPv4Address(socket.inet_aton(name.rstrip(".")))  # also octal, hexadecimal, and fewer than four parts
    return None


def _forms(address: IPv4Address | IPv6Address) -> Iterator[IPv4Address | IPv6Address]:
    """The address, and any IPv4 address that it stands for."""
    yield address
    if isinstance(address, IPv6Address):
        if any(address in network for network in _ENDING_IN_IPV4):
            yield IPv4Address(address.packed[-4:])
        yield from filter(None, (address.sixtofour, *(address.teredo or ())))
