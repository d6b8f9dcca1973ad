"""The protocols that the gateway speaks."""

import re
from collections.abc import Iterator, Mapping
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any

from decoders.protocol import Protocol
from decoders.schema import add_to_catalog
from runtime.errors import SetupError
from schemas import catalog

ENTRY_POINT_GROUP = "fleetwire.protocols"

PACKAGES = {
    "jt808": "decoders.jt808",
    "teltonika": "decoders.teltonika",
    "firetruck": "decoders.firetruck",
    "coastradio": "decoders.coastradio",
}


class _Protocols(Mapping[str, Protocol[Any]]):
    """Name to the `PROTOCOL` of its package. Installed packages may add their own.

    One with a bundled schema is imported on first use; any other at once, so that its schema is known.
    """

    def __init__(self) -> None:
        self._packages = dict(PACKAGES)
        for point in entry_points(group=ENTRY_POINT_GROUP):
            if self._packages.setdefault(point.name, point.module) != point.module:
                raise SetupError(f"{point.module} and {self._packages[point.name]} both add the protocol {point.name}")
        for name, package in self._packages.items():
            if not catalog.versions(f"decoded_{name}"):
                _adopt(name, package)

    def __getitem__(self, name: str) -> Protocol[Any]:
        protocol: Protocol[Any] = import_module(self._packages[name]).PROTOCOL
        return protocol

    def __iter__(self) -> Iterator[str]:
        return iter(self._packages)

    def __len__(self) -> int:
        return len(self._packages)


def _adopt(name: str, package: str) -> None:
    try:
        module = import_module(package)
        if module.PROTOCOL.name != name or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
            raise ValueError("it must be registered under its own name, of lower-case letters, digits and _")
        add_to_catalog(module.PROTOCOL, getattr(module, "EARLIER_SCHEMAS", ()))
    except Exception as error:  # whatever another package's code raises
        raise SetupError(f"cannot load the protocol {name} from {package}: {error!r}") from error


PROTOCOLS: Mapping[str, Protocol[Any]] = _Protocols()
