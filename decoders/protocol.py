"""The interface between a protocol and the rest of the gateway. Nothing behind it does I/O or reads a clock."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from decoders.directory import Directory
from decoders.events import Decoded, Fragment
from decoders.options import Options, describe
from schemas.catalog import Schema
from schemas.raw import Transport
from schemas.wire import Record

OptionsT = TypeVar("OptionsT", bound=Options)
Traits = Mapping[str, str]
"""What a connection has shown of how to speak to its device, such as the header form."""


class FrameError(ValueError):
    """The peer's fault: bytes that cannot be read. The only error that bytes can cause."""


class EncodeError(ValueError):
    """The caller's fault: a message or command that cannot be written."""


class Junk(NamedTuple):
    """Bytes of a stream that are no frame."""

    data: bytes
    cause: str
    fatal: bool = False
    """The peer plainly speaks something else, such as HTTP: hang up."""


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


@dataclass(slots=True)
class Envelope:
    """What the front-end learns from a frame's header. A protocol adds the fields that its session needs."""

    device_id: str | None
    """None when the frame does not say: it belongs to the device that the connection last named."""


@dataclass(slots=True)
class Verdict:
    """What the front-end does with one frame."""

    reply: bytes | None = None
    """Sent once the frame, and any registration, is durable."""
    refusal: str | None = None
    """Why the frame goes to `rejected` and not to the raw topic. `reply` must then not acknowledge it."""
    close: bool = False
    """Hang up after the reply."""
    register: Record | None = None
    """A record for `registrations`."""
    unregister: bool = False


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


@dataclass(slots=True)
class Context(Generic[OptionsT]):
    """All that decoding may know beside the frame."""

    device_id: str | None
    """None only when a frame is decoded outside the pipeline."""
    received_at: int
    transport: Transport
    options: OptionsT


class Span(NamedTuple):
    """One row of a frame's byte-by-byte explanation. The rows follow one another and cover the frame."""

    data: bytes
    name: str
    value: str


@dataclass(frozen=True, slots=True)
class Target(Generic[OptionsT]):
    """The device that a command is written for."""

    device_id: str
    transport: Transport
    options: OptionsT
    traits: Traits = field(default_factory=dict)
    sequence: int = 0
    """How many frames the stream processors have sent this device. Serial numbers follow from it."""
    command_id: str = ""


@dataclass(frozen=True, slots=True)
class Outbound:
    """A command ready to be sent."""

    frames: Sequence[bytes]
    answers: Sequence[str] = ()
    """Tokens of the replies that complete it. With none, it is complete once sent."""
    receipts: Sequence[str] = ()
    """Tokens of replies that end the retries, though a fuller answer may follow. A refusal fails the command."""
    timeout_s: float = 30
    """The wait for the first attempt's reply."""
    retries: int = 0
    repeatable: bool = True
    """False when sending it twice does harm: it is then sent at most once, whatever fails."""
    queue_offline: bool = True
    """False fails the command at once when the device is offline."""


class Protocol(ABC, Generic[OptionsT]):
    name: ClassVar[str]
    port: ClassVar[int | None]
    """None when the gateway dials out and does not listen."""
    transports: ClassVar[Sequence[Transport]]
    idle_timeout_s: ClassVar[float] = 600
    options: type[OptionsT]
    commands: ClassVar[Mapping[str, type[BaseModel]]] = {}
    """Command type to the model of its arguments, whose docstring says what it does."""

    @abstractmethod
    def bodies(self) -> Sequence[Schema]:
        """The Avro record of every kind of message body, at least two. New ones are appended."""

    @abstractmethod
    def canonical_id(self, text: str) -> str:
        """A device id as people write it, in the form used for keys; ValueError if it cannot be one."""

    @abstractmethod
    def framer(self, options: OptionsT) -> Framer: ...

    def split_datagram(self, datagram: bytes, options: OptionsT) -> Sequence[bytes | Junk]:
        framer = self.framer(options)
        return [*framer.feed(datagram), *framer.finish()]

    @abstractmethod
    def inspect(self, frame: bytes, transport: Transport, options: OptionsT) -> Envelope:
        """Verify the checksum and read the header, under the protocol's default options."""

    @abstractmethod
    def session(self, device_id: str, transport: Transport, directory: Directory) -> Session: ...

    @abstractmethod
    def decode(self, frame: bytes, context: Context[OptionsT]) -> Decoded: ...

    def reply(self, frame: bytes, context: Context[OptionsT]) -> bytes | None:
        """The acknowledgement, where the frame alone decides it."""
        return None

    def explain(self, frame: bytes, context: Context[OptionsT]) -> Sequence[Span]:
        """Never raises: the last row holds what could not be read, with the cause."""
        return [Span(frame, "frame", f"{self.name} does not explain its frames")]

    def encode(self, message: Mapping[str, Any], transport: Transport, options: OptionsT) -> Sequence[bytes]:
        """The frames of a message given in the JSON form that `fleetwire decode` prints."""
        raise EncodeError(f"{self.name} does not write messages")

    def parse_command(self, command_type: str, args: Mapping[str, Any]) -> BaseModel:
        if command_type not in self.commands:
            raise EncodeError(f"{self.name} has no command {command_type!r}; it has: {', '.join(self.commands)}")
        try:
            return self.commands[command_type].model_validate(args)
        except ValidationError as error:
            raise EncodeError(f"{command_type}: {describe(error)}") from None

    def encode_command(self, command_type: str, args: BaseModel, target: Target[OptionsT]) -> Outbound:
        raise EncodeError(f"{self.name} takes no commands")

    # Only protocols that yield fragments or media need the rest.

    def decode_joined(self, first: Fragment, data: bytes, context: Context[OptionsT]) -> Decoded:
        """Decode the data of all parts of a message."""
        raise FrameError(f"{self.name} does not split messages")

    def request_missing(
        self, parts: Sequence[Fragment], missing: Sequence[int], target: Target[OptionsT]
    ) -> Sequence[bytes]:
        """Frames that ask for missing parts. `parts` is in order, and only the first needs its data."""
        return ()

    def confirm(self, whole: Decoded, target: Target[OptionsT]) -> Sequence[bytes]:
        """Frames to send once a joined or media message is stored."""
        return ()


class UnauthenticatedSession(Session):
    """For protocols whose devices only claim an id: the registry alone decides."""

    __slots__ = ("_directory", "_key")

    def __init__(self, key: str, directory: Directory) -> None:
        super().__init__()
        self._key = key
        self._directory = directory

    def admit(self) -> str | None:
        """Asked for every frame, so removing a device takes effect at once. Returns any refusal."""
        refusal = self._directory.refusal(self._key)
        self.admitted = refusal is None
        return refusal
