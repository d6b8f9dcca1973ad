"""The records of `raw.<protocol>`: the value is the frame as received, and these headers say where it came from."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Literal, NamedTuple

Transport = Literal["tcp", "udp", "sms"]
Headers = list[tuple[str, bytes]]

RECEIVED_AT = "received_at"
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


_KINDS = {kind.value: kind for kind in Kind}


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
            ("kind", self.kind.encode()),
            ("frontend", self.frontend.encode()),
            ("connection", self.connection.encode()),
            ("peer", self.peer.encode()),
            ("transport", self.transport.encode()),
            ("authenticated", b"true" if self.authenticated else b"false"),
        ]

    @classmethod
    def from_headers(cls, headers: Sequence[tuple[str, bytes | None]]) -> "Origin":
        """Missing headers take their defaults, so other programs can feed a raw topic with bare frames."""
        text = {name: value.decode(errors="replace") for name, value in headers if value is not None}
        transport = text.get("transport")
        return cls(
            _KINDS.get(text.get("kind", ""), Kind.FRAME),
            text.get("frontend", ""),
            text.get("connection", ""),
            text.get("peer", ""),
            "udp" if transport == "udp" else "sms" if transport == "sms" else "tcp",
            text.get("authenticated") == "true",
        )
