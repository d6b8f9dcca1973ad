"""The records of `raw.<protocol>`: the value is the frame as received, and these headers say where it came from."""

from enum import StrEnum
from functools import lru_cache
from typing import Final, Literal, NamedTuple

Transport = Literal["tcp", "udp", "sms"]
Headers = list[tuple[str, bytes]]

RECEIVED_AT: Final = "received_at"
"""Unix milliseconds in decimal; also the record's timestamp."""


class Kind(StrEnum):
    FRAME = "frame"
    GREETING = "greeting"
    """A frame from a device that is not admitted yet, such as a registration. It moves no state."""
    OPEN = "open"
    """The device was admitted, or its traits changed. The value is the traits, a JSON object of text."""
    CLOSE = "close"
    """The value is the reason, in UTF-8."""
    OUTCOME = "outcome"
    """What the front-end itself has to tell the stream processors. The value is part of a work item, as JSON."""


class Origin(NamedTuple):
    kind: Kind = Kind.FRAME
    frontend: str = ""
    """Unique to one run of one front-end process."""
    connection: str = ""
    """Never reused, by any front-end."""
    peer: str = ""
    transport: Transport = "tcp"
    authenticated: bool = False

    def headers(self) -> Headers:
        return [
            _shared_header("kind", self.kind),
            _shared_header("frontend", self.frontend),
            ("connection", self.connection.encode()),
            ("peer", self.peer.encode()),
            _shared_header("transport", self.transport),
            _shared_header("authenticated", "true" if self.authenticated else "false"),
        ]


def made_by(frontend: str, connection: str) -> bool:
    """A front-end is named `<host>-<run>`, and its connections `<run>-<number>`."""
    return frontend.endswith("-" + connection.partition("-")[0])


@lru_cache(maxsize=64)
def _shared_header(name: str, value: str) -> tuple[str, bytes]:
    """One object for all connections, which saves memory and cache misses."""
    return name, value.encode()
