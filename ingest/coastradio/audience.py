"""Who may talk and listen: the addresses of terminals that are logged in, and the networks in the settings."""

import socket
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from ipaddress import IPv4Network, IPv6Network, ip_address

from ingest.coastradio.line import Failure

Address = tuple[str, int]

MAX_LISTENERS = 32


@lru_cache(maxsize=256)
def _is_ours(host: str) -> bool:
    try:
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind((host, 0))
    except OSError:
        return False
    return True


class Audience:
    def __init__(self, networks: Sequence[IPv4Network | IPv6Network]) -> None:
        self._networks = networks
        self._users: dict[str, list[str]] = {}
        self.listeners: dict[str, set[Address]] = defaultdict(set)
        """By radio, the addresses that its received audio is sent to."""
        self.inlets: dict[object, Address] = {}
        """By owner, the ports that must never be listeners: audio sent there would go on air, or round in a circle."""

    def allows(self, host: str) -> bool:
        return host in self._users or any(ip_address(host) in network for network in self._networks)

    def is_inlet(self, address: Address) -> bool:
        return any(
            port == address[1] and (host == address[0] or (ip_address(host).is_unspecified and _is_ours(address[0])))
            for host, port in self.inlets.values()
        )

    def name(self, address: Address) -> str:
        users = "+".join(sorted(set(self._users.get(address[0], ()))))
        return f"{users}@{address[0]}:{address[1]}".removeprefix("@")

    @contextmanager
    def logged_in(self, user: str, host: str) -> Iterator[None]:
        self._users.setdefault(host, []).append(user)
        try:
            yield
        finally:
            self._users[host].remove(user)
            if not self._users[host]:
                del self._users[host]
                for listeners in self.listeners.values():
                    listeners -= {address for address in listeners if not self.allows(address[0])}

    def check(self, address: Address) -> None:
        if not self.allows(address[0]):
            raise Failure(f"{address[0]} is not allowed: it is no terminal's address, nor in radio_audio_networks")
        if self.is_inlet(address):
            raise Failure("that is a transmitter's or the relay's own port, so received audio would go on air")

    def add(self, device_id: str, address: Address, replace: bool) -> None:
        self.check(address)
        listeners = self.listeners[device_id]
        if replace:
            listeners -= {other for other in listeners if other[0] == address[0]}
        if address not in listeners and len(listeners) >= MAX_LISTENERS:
            raise Failure(f"a radio may have {MAX_LISTENERS} listeners")
        listeners.add(address)

    def remove(self, device_id: str, address: Address) -> None:
        if address not in self.listeners[device_id]:
            raise Failure(f"{address[0]}:{address[1]} is not listening")
        self.listeners[device_id].remove(address)
