"""What decoding yields, in the same form for every protocol. Times are Unix milliseconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Final, Generic

from decoders.options import OptionsT
from decoders.signals.naming import Naming
from schemas.position import PositionDict
from schemas.raw import Transport

EARLIEST_PLAUSIBLE_MS: Final = 1_262_304_000_000
"""2010-01-01. Trackers whose clock is unset say 2000, 2004 or 2007."""
CLOCK_LEAD_MS: Final = 600_000
LATEST_DATE_MS: Final = 253_402_214_400_000
"""9999-12-31. A later time overflows most readers, so it is published as null."""
_DAY_MS: Final = 86_400_000
GPS_ERA_MS: Final = 1024 * 7 * _DAY_MS
"""GPS counts weeks in ten bits, so old receivers give dates this much too early."""
MAX_CORRECTED_AGE_MS: Final = 30 * _DAY_MS
ROLLED_BACK_MS: Final = GPS_ERA_MS - CLOCK_LEAD_MS
"""Only a time that lies at least this far before its receive time is ever corrected."""

Position = PositionDict
"""A record of `positions`, as a decoder makes it: a plain dict."""


def plausible(time: int | None, received_at: int) -> bool:
    return time is not None and EARLIEST_PLAUSIBLE_MS <= time <= received_at + CLOCK_LEAD_MS


def without_rollover(time: int | None, received_at: int) -> int | None:
    """Add 1,024 weeks where that gives the time of a live report or of an ordinary backlog."""
    if time is None or received_at - time < ROLLED_BACK_MS:
        return time
    # An unset clock counts from some New Year, in any zone. Such a date must fit a live report to be believed.
    near_new_year = datetime.fromtimestamp(time // 1000 + 86_400, UTC).timetuple().tm_yday <= 8
    max_age = CLOCK_LEAD_MS if near_new_year else MAX_CORRECTED_AGE_MS
    return time + GPS_ERA_MS if received_at - time - GPS_ERA_MS <= max_age else time


Names = tuple[str, ...]
Report = tuple[Position | None, Names, Names | None, Names]
"""What a device says about one moment: `(position, active, inactive, momentary)`.

`active` alarms hold now. `inactive` ones are known not to; None means every other alarm, as with a word of flags.
`momentary` ones happened and have no duration, such as harsh braking. Without a position, the moment is the
receive time. A name may carry a detail, as `area_crossed=left area 9`; two details are two alarms.
It is a plain tuple because one is made for every position.
"""
Sample = tuple[Position | None, dict[str, Any], Naming]
"""What a device measured at one moment, which becomes a record of `signals`: `(position, values, naming)`."""


@dataclass(frozen=True)
class Answer:
    """A device's reply to a command. It belongs to the command whose `Outbound` lists `token`."""

    token: str
    ok: bool
    response: str | None = None
    """The reply as text. Without it, the command's response is the message's body as JSON."""
    missing: Sequence[int] | None = None
    """The command's frames that the device asks for again, counted from 1. Such a reply settles nothing."""


@dataclass(frozen=True)
class Fragment:
    """One part of a message that was split."""

    group: str
    """Equal for all parts of a message, though a device's next such message may have it too."""
    index: int
    """From 1."""
    total: int
    serial: int
    data: bytes


@dataclass(frozen=True)
class Media:
    kind: str
    """photo, audio or video."""
    content_type: str
    data: bytes
    media_id: int | None = None
    channel: int | None = None
    trigger: str | None = None
    position: Position | None = None


class Context(Generic[OptionsT]):
    """All that decoding may know beside the frame."""

    __slots__ = ("device_id", "options", "received_at", "transport")

    def __init__(self, device_id: str | None, received_at: int, transport: Transport, options: OptionsT) -> None:
        self.device_id = device_id
        """None only when a frame is decoded outside the pipeline."""
        self.received_at = received_at
        self.transport = transport
        self.options = options


class Decoded:
    """One decoded message. It is no dataclass, since mypyc does not compile the `__init__` of one."""

    def __init__(
        self,
        message_id: int,
        message: str,
        body_type: str,
        body: dict[str, Any],
        serial: int | None = None,
        reports: Sequence[Report] = (),
        signals: dict[str, bool | int | float | str | None] | None = None,
        tags: Sequence[str] = (),
        answer: Answer | None = None,
        fragment: Fragment | None = None,
        media: Media | None = None,
        device_id: str | None = None,
        signal_times: dict[str, int] | None = None,
        samples: Sequence[Sample] | None = None,
    ) -> None:
        self.message_id = message_id
        self.message = message
        """Its name, in snake_case."""
        self.body_type = body_type
        """The name of the Avro record that `body` is, among the protocol's `bodies`."""
        self.body = body
        self.serial = serial
        self.reports = reports
        self.signals = signals
        """Named values of which `device-state` keeps the latest."""
        self.signal_times = signal_times
        """The device time of each signal that does not come from the newest validly dated report."""
        self.samples = samples
        """What becomes records of `signals`. If None, `signals` is the one sample, at the message's last position."""
        self.tags = tags
        """Equipment tags seen."""
        self.answer = answer
        self.fragment = fragment
        self.media = media
        self.device_id = device_id
        """The device that the frame itself names, if it names one."""
        self.subscription: tuple[int, bool] | None = None
        """A kind of information, and whether the driver wants it from now on or no longer."""
        self.announced: Sequence[dict[str, Any]] = ()
        """Alarms that have files to fetch, each with the fields of a `schemas.work.Announcement`."""

    @property
    def positions(self) -> list[Position]:
        return [report[0] for report in self.reports if report[0] is not None]
