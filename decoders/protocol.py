"""The interface between a protocol and the rest of the gateway. Nothing behind it does I/O or reads a clock."""

import typing
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple

from pydantic import BaseModel, ValidationError

from decoders.dialogue import Framer, Junk, Session, Traits, Verdict
from decoders.directory import Directory
from decoders.events import Context, Decoded, Fragment
from decoders.options import OptionsT, describe
from schemas.catalog import Schema
from schemas.raw import Transport

__all__ = [
    "Addressed",
    "Context",
    "EncodeError",
    "Envelope",
    "FrameError",
    "Framer",
    "Judge",
    "Junk",
    "Outbound",
    "Pause",
    "Protocol",
    "Session",
    "Span",
    "Target",
    "Traits",
    "UnauthenticatedSession",
    "Verdict",
]


class FrameError(ValueError):
    """The peer's fault: bytes that cannot be read. The only error that bytes can cause."""


class EncodeError(ValueError):
    """The caller's fault: a message or command that cannot be written."""


@dataclass(slots=True)
class Envelope:
    """What the front-end learns from a frame's header. A protocol adds the fields that its session needs."""

    device_id: str | None
    """None when the frame does not say: it belongs to the device that the connection last named."""


class Addressed(typing.Protocol):
    """An `Envelope`, or a class of the protocol's own with the same field."""

    @property
    def device_id(self) -> str | None: ...


class Span(NamedTuple):
    """One row of a frame's byte-by-byte explanation. The rows follow one another and cover the frame."""

    data: bytes
    name: str
    value: str


class Pause(NamedTuple):
    """How long the front-end holds a command for a device that takes none while it sends records."""

    first_ms: int
    """The quiet that ends the wait for records that the session expects."""
    next_ms: int
    """The quiet after an acknowledgement that shows that no more are coming."""
    longest_ms: int
    """A command that has waited so long follows the next acknowledgement, quiet or not."""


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


Judge = Callable[[str], str | None]
"""Given a command's response, says why it shows that the command did not take effect, if it does."""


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
    judge: Judge | None = None
    """For a reply that means success or failure only beside what was asked, such as the state of a lock."""
    job_timeout_s: float = 0
    """If not 0, a receipt starts a job whose answer may take so long. Later commands do not wait for it."""


class Protocol(ABC, Generic[OptionsT]):
    name: ClassVar[str]
    port: ClassVar[int | None]
    """None when the gateway dials out and does not listen."""
    transports: ClassVar[Sequence[Transport]]
    idle_timeout_s: ClassVar[float] = 600
    options: type[OptionsT]
    commands: ClassVar[Mapping[str, type[BaseModel]]] = {}
    """Command type to the model of its arguments, whose docstring says what it does."""
    dated_by_position: ClassVar[bool] = False
    """Frames without a time of their own are as old as the position before them."""
    commands_name_device: ClassVar[bool] = False
    """Whether commands name their device. If not, one goes only to the device last heard on its connection."""
    reports_in_utc: ClassVar[bool] = False
    """Whether times are surely UTC. If not, a report that seems hours old may be live, from a clock in another zone."""
    command_pause: ClassVar[Pause | None] = None
    """How long commands are held while the device sends. If None, they wait only for the acknowledgements owed."""
    hears_others: ClassVar[bool] = False
    """Its devices' positions are not their own: see `decoders.sightings`."""
    secret_ids: ClassVar[frozenset[int]] = frozenset()
    """Messages that are published as `masked_body` gives them."""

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
    def inspect(self, frame: bytes, transport: Transport, options: OptionsT) -> Addressed:
        """Verify the checksum and read the header, under the protocol's default options."""

    def may_hold_sos(self, envelope: Any) -> bool:
        """Whether a frame may hold an SOS, by what `inspect` gave.

        That SOS does not wait for workers that are behind.
        """
        return False

    def hides_reports(self, envelope: Any) -> bool:
        """Whether a frame that may hold an SOS takes more than one cheap decoding to read. It waits for the workers."""
        return False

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

    def suggest_dialects(self, frame: bytes, options: OptionsT) -> Sequence[str]:
        """Values of the option `dialect` under which more of a sound frame would be read than under `options`."""
        return ()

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

    def masked_body(self, decoded: Decoded, options: OptionsT) -> dict[str, Any]:
        return decoded.body

    def masked_bytes(self, data: bytes, is_own: bool, options: OptionsT | None) -> bytes:
        """Rejected bytes without this protocol's secrets. Unless `is_own`, they may be anything."""
        return data

    def subscription_intervals(self, options: OptionsT) -> Mapping[int, float]:
        """For each kind of information that is on offer, the seconds between two copies."""
        return {}

    def subscribed_frames(self, kind: int, target: Target[OptionsT]) -> Sequence[bytes]:
        return ()

    # Only protocols that yield fragments or media need the rest.

    def message_of(self, part: Fragment) -> int | None:
        """What tells a part's message from others of its group, if the part says."""
        return None

    def is_secret_part(self, part: Fragment, options: OptionsT) -> bool:
        return False

    def join(self, parts: Sequence[Fragment]) -> bytes:
        """The data of parts that are in order."""
        return b"".join(part.data for part in parts)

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
        """Admit the device, or return the refusal.

        Ask at every frame, so that removing a device takes effect at once.
        """
        refusal = self._directory.refusal(self._key)
        self.admitted = refusal is None
        return refusal
