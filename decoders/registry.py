"""The protocols that the gateway speaks."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any

from decoders.protocol import Protocol

ENTRY_POINT_GROUP = "fleetwire.protocols"

PACKAGES = {
    "jt808": "decoders.jt808",
    "teltonika": "decoders.teltonika",
    "firetruck": "decoders.firetruck",
    "coastradio": "decoders.coastradio",
}


class _Protocols(Mapping[str, Protocol[Any]]):
    """Name to the `PROTOCOL` of its package, imported on first use. Installed packages may add their own."""

    def __init__(self) -> None:
        self._packages = PACKAGES | {point.name: point.module for point in entry_points(group=ENTRY_POINT_GROUP)}

    def __getitem__(self, name: str) -> Protocol[Any]:
        protocol: Protocol[Any] = import_module(self._packages[name]).PROTOCOL
        return protocol

    def __iter__(self) -> Iterator[str]:
        return iter(self._packages)

    def __len__(self) -> int:
        return len(self._packages)


PROTOCOLS = _Protocols()
