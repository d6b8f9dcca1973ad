"""The declaration of a dialect."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from decoders.jt808.dialects.found import Layout
from decoders.jt808.engine import USUAL_CODES
from decoders.jt808.framing import Frame

Outgoing = tuple[int, bytes]
"""A message's id and body."""


@dataclass(frozen=True)
class VendorMessage:
    """A message that the standard lacks, or more to read in one that it has.

    The values `latitude` and `longitude` make it a position, together with its `time` and any of `altitude_m`,
    `speed_kmh`, `heading_deg`, `satellites`, `fix_valid`, `ignition`, `odometer_m` and `stored`.
    """

    id: int
    name: str
    layout: Layout
    answers: Collection[int] = ()
    """Ids of the commands that it answers with its value `text`. Its value `reply_serial`, if any, says which."""
    reply: Callable[[Frame, int], Outgoing | None] | None = None
    """What is sent in place of 0x8001, given the frame and the time in Unix milliseconds. Not for standard ids."""


@dataclass(frozen=True)
class Dialect:
    name: str
    devices: str
    """Who speaks it, in a few words."""
    extras: Mapping[int, Layout] = field(default_factory=dict)
    """By the id of a location's extra. One that fits goes before the standard's reading of that id."""
    tail: Layout | None = None
    """What follows a location's first 28 bytes in place of extras."""
    messages: Sequence[VendorMessage] = ()
    alarm_bits: Mapping[int, str | None] = field(default_factory=dict)
    """The bits of the alarm word that mean something else than in the standard. None means no alarm."""
    status_bits: Mapping[int, str] = field(default_factory=dict)
    """The same for the status word, whose bits are flags."""
    engine: tuple[str, str] = USUAL_CODES
    """The codes that stop and resume the engine, written like the options `engine_stop` and `engine_resume`."""
    commands: Mapping[str, Callable[[Any], Outgoing]] = field(default_factory=dict)
    """How to write each command of `sending.COMMANDS` that the terminals have, given its arguments."""
    framings: Collection[str] = ()
    """Those of `variants.VENDOR_FRAMINGS` that the terminals use."""
    authenticates: bool = True
    """False for terminals that never send 0x0102. Being in the registry then admits them."""

    def message(self, message_id: int) -> VendorMessage | None:
        return next((message for message in self.messages if message.id == message_id), None)
