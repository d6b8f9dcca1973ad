"""What a protocol gives the front-end: frames cut from a stream, and a verdict on each."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mypy_extensions import mypyc_attr

from schemas.wire import Record

Traits = Mapping[str, str]
"""What a connection has shown of how to speak to its device, such as the header form."""


class Junk(NamedTuple):
    """Bytes of a stream that are no frame. A `fatal` one shows that the peer speaks something else, such as HTTP."""

    data: bytes
    cause: str
    fatal: bool = False


@mypyc_attr(allow_interpreted_subclasses=True)
class Framer(ABC):
    """Cuts one stream into frames, the same ones however it is split. Its buffer is bounded."""

    __slots__ = ()

    @abstractmethod
    def feed(self, data: bytes) -> Sequence[bytes | Junk]:
        """The frames that `data` completes, byte for byte as they came. Keep-alive bytes yield nothing."""

    @abstractmethod
    def finish(self) -> Sequence[bytes | Junk]:
        """No more is coming for now: give up on the unfinished frame and cut what lies behind its start."""

    @property
    @abstractmethod
    def buffered(self) -> int:
        """How many bytes wait for the rest of their frame."""


class Verdict:
    """What the front-end does with one frame."""

    __slots__ = ("close", "refusal", "register", "reply", "unregister")

    def __init__(
        self,
        reply: bytes | None = None,
        refusal: str | None = None,
        close: bool = False,
        register: Record | None = None,
        unregister: bool = False,
    ) -> None:
        self.reply = reply
        """Sent once the frame, and any registration, is durable."""
        self.refusal = refusal
        """Why the frame goes to `rejected` and not to the raw topic. `reply` must then not acknowledge it."""
        self.close = close
        """Hang up after the reply."""
        self.register = register
        """A record for `registrations`."""
        self.unregister = unregister


@mypyc_attr(allow_interpreted_subclasses=True)
class Session(ABC):
    """The front-end's dialogue with one device on one connection."""

    __slots__ = ("admitted", "authenticated", "traits")

    def __init__(self) -> None:
        self.admitted = False
        """The device is online and replaces its older connection. Until then, its frames move no state."""
        self.authenticated = False
        """The device proved who it is."""
        self.traits: Traits = {}
        """Replaced, never changed in place: the front-end publishes each new value."""

    @abstractmethod
    def receive(self, envelope: Any, received_at: int) -> Verdict:
        """Judge a frame by the envelope that the protocol's `inspect` made of it."""

    def expects_records(self) -> bool:
        """Whether the device has greeted, and has yet to send the records that it connected for."""
        return False
