"""All that is remembered about one device.

Times named `due` or `..._due` are on the partition's uptime (see `streams.turn`); all others are Unix milliseconds.
"""

from dataclasses import dataclass, field
from sys import intern
from typing import Any, NamedTuple

from msgspec import Raw, Struct

from schemas.raw import Transport
from schemas.work import Names, Position


@dataclass(slots=True)
class Absence:
    """A link has closed, and its device is not overdue yet."""

    reason: str
    due: int


@dataclass(slots=True)
class LatestLink:
    """A device's latest connection."""

    connection: str
    frontend: str
    peer: str
    transport: Transport
    traits: dict[str, str]
    opened_at: int
    since: int
    """When the device last went online or offline."""
    held_from: int = 0
    """The uptime at which it was last brought online, which is also a sign of its front-end's life."""
    online: bool = True
    presumed_dead: bool = False
    """It is offline only because its front-end fell silent, or records were lost that may have closed it."""
    offline_id: str | None = None
    """The id of the event that raised `offline`, until that is cleared."""
    absence: Absence | None = None
    overdue_at: int = 0
    """When `offline` was raised, if that was later than `since`."""


@dataclass(slots=True)
class Episode:
    """One time that an alarm held, or one visit of a fence."""

    alarm: str
    """Its name, or the fence's id."""
    raised_id: str
    start: int
    end: int
    """Until it is cleared, the latest time at which it is known to have held."""
    since: int | None = None
    """When it really began, if late reports have shown that to be before the `start` that was published."""
    published_end: int = 0
    """The end that was published. Late reports may move `end` to before it."""
    undated: bool = False
    """It was raised by a report with a wrong date, which may be older than a backlog that follows."""
    held_at: int = 0
    """The last time before its end at which it is known to have held."""
    clear_at: int = 0
    """The last time before it at which it is known not to have held, or 0."""


@dataclass(slots=True)
class Doubt:
    """A report that suggests a jump of the device's clock, with its arrival."""

    time: int
    at: int
    trusted: int | None = None
    """If the report is dated in the future, the time of the newest one before it. None if it is dated in the past."""


@dataclass(slots=True)
class Standstill:
    """The last frame that its date could not tell from a resend."""

    time: int | None
    connection: str
    serial: int | None
    at: int
    ids: list[str]
    proven: bool
    """Whether the clock is known to stand still: new reports have kept this date while time went on."""


class Reading(Struct, array_like=True, gc=False):
    """A report with the time that it counts at. The last three are as in `decoders.events.Report`."""

    id: str
    time: int
    at: int
    position: Position | None
    active: Names
    inactive: Names | None
    momentary: Names


class Undo(NamedTuple):
    """The fields of a `Device` as they were before a gap."""

    time: int
    report_id: str | None
    spoken: Names | None
    pause: int
    pause_at: int


class Gap(Struct, array_like=True):
    """The live reports that followed a gap: see `streams.gaps`."""

    watch_at: int = 0
    """Reports dated before it have no bearing on the gap."""
    undo: Undo | None = None
    readings: list[Reading] = []
    """The reports applied since the gap. These and `undo` are kept only while the gap is open."""
    end: Raw = Raw(b"null")
    """Once it is closed, the `Reading` that ended it. That stays JSON, since every checkpoint writes it."""


@dataclass(slots=True)
class Relayed:
    """An alarm that was passed on for a third party."""

    alarm: str
    detail: str
    at: int
    superseded: bool = False
    """It was cancelled or renewed since, so the same words again are not a repeat."""


@dataclass(slots=True)
class Tag:
    seen_at: int
    due: int
    missing: Episode | None = None


@dataclass(slots=True)
class QueuedCommand:
    id: str
    type: str
    args: str
    created_at: int
    expires_at: int
    transport: Transport | None = None
    source: str | None = None
    step: int = 0
    step_at: int = 0
    finished: bool = False
    urgent: bool = False
    """It is sent now or never, and waits only for commands whose replies could be taken for its own."""
    attempts: int = 0
    void_attempts: int = 0
    """How many of the attempts never reached a connection."""
    retries: int = 0
    """How many more times it may be sent."""
    repeatable: bool = True
    sequence: int | None = None
    first_sent_at: int = 0
    sent_at: int = 0
    sent_by: Transport | None = None
    wait_ms: int = 0
    due: int | None = None
    """While a reply is awaited, when the wait ends."""
    answers: list[str] = field(default_factory=list)
    receipts: list[str] = field(default_factory=list)
    receipt: str | None = None
    frame_requests: int = 0
    """How often the device has asked for some of its frames again."""
    withdrawn: str | None = None
    """Why it must not be sent, or not again if the attempt under way turns out never to have left."""
    doubted_on: str | None = None
    """The connection of its last attempt, if that attempt is void only because the connection seemed to have ended."""
    overdue_at: int | None = None
    """When its wait ended, if the decoder workers were behind then."""
    doubtful: tuple[bool, str | None] | None = None
    """The success and the text of a reply that may be an earlier command's. It stands if no other comes."""
    confirmed: bool = False
    """It has no reply, and is complete when its front-end says that it has left."""
    job_wait_ms: int = 0
    """See `Outbound.job_timeout_s`."""

    @property
    def is_running_job(self) -> bool:
        return self.job_wait_ms > 0 and self.receipt is not None


@dataclass(slots=True)
class Owed:
    """A reply that may still come to a command that was cancelled or timed out."""

    reply_id: str
    """The id under which the command's last attempt went to the front-end."""
    answers: list[str]
    way: str
    """The connection, or `sms`."""
    due: int
    until: int
    """The uptimes at which the command's wait would have ended, and at which the reply is no longer expected."""


@dataclass(slots=True)
class Upload:
    """Split messages of one kind and length that are not whole yet. Their parts are stored apart."""

    id: str
    group: str
    total: int
    final_due: int
    request_due: int = 0
    requests: int = 0
    examined: int = 0
    """How many parts there were when they were last sorted into messages."""
    requested_at_count: int = 0


@dataclass(slots=True)
class Evidence:
    """An alarm that has files: see `streams.evidence`."""

    reference: str
    label: str | None
    """The terminal's own label for the alarm. None once there is no need to ask for the files."""
    issued_at: int
    media: dict[str, Any]
    """What the files' records say of the alarm."""
    asked_on: str | None = None
    attempts: int = 0
    """How many requests were sent on the connection `asked_on`."""
    answers: tuple[str, ...] = ()
    due: int | None = None


@dataclass(slots=True)
class Device:
    key: str
    protocol: str
    device_id: str
    revision: int = -1
    """The offset in `work` up to which all of this is applied."""

    # Any frame may change these, so they are kept in `device-state` and its header, and cause no table write.
    last_seen: int = 0
    report_time: int = 0
    report_id: str | None = None
    position: Position | None = None
    signals: dict[str, Any] = field(default_factory=dict)
    blind_lag: int | None = None
    """How long after its date a report without a fix last arrived, if that differed from the latest position."""
    pause: int = 0
    pause_at: int = 0
    """The longest recent time between its frames, or 0 if they come often; and when it last came."""
    gap: Gap | None = None
    spoken: Names | None = None
    """The alarms of which the newest report said whether they hold; None for all."""
    said_at: dict[str, int] = field(default_factory=dict)
    signals_at: dict[str, int] = field(default_factory=dict)
    """For alarms and signals that the newest report is silent about, the time of the newest that was not."""

    # These change on transitions.
    earlier_ids: list[str] = field(default_factory=list)
    """Reports that were followed by another of the very same time."""
    standstill: Standstill | None = None
    doubt: Doubt | None = None
    landmarks: list[Reading] = field(default_factory=list)
    """Reports that followed a gap. They end what a late backlog leaves open."""
    taken_back: tuple[int, str | None] | None = None
    """The time and id of an applied report that went into its backlog. `device-state` goes on showing them."""
    held_position: Position | None = None
    """A copy of its backlog's `position`."""
    link: LatestLink | None = None
    replaced: list[str] = field(default_factory=list)
    """Connections that a newer one took over from, until their front-ends say that they are closed."""
    stray_at: int = 0
    """When it was last heard on a connection that is not its link, and that connection was told to close."""
    alarms: dict[str, Episode] = field(default_factory=dict)
    late_alarms: dict[str, Episode] = field(default_factory=dict)
    """By `raised_id`, alarms that are known to be over, but whose `cleared` is not published yet."""
    episodes: list[Episode] = field(default_factory=list)
    tags: dict[str, Tag] = field(default_factory=dict)
    fences: dict[str, Any] | None = None
    entries: dict[str, Episode] = field(default_factory=dict)
    visits: list[Episode] = field(default_factory=list)
    """Its present and its past visits of fences, for late positions to be fitted into."""
    commands: list[QueuedCommand] = field(default_factory=list)
    commands_ready: bool = False
    """The queue can move, and does at the next tick."""
    finished_commands: list[str] = field(default_factory=list)
    owed: list[Owed] = field(default_factory=list)
    sequence: int = 0
    uploads: list[Upload] = field(default_factory=list)
    uploads_begun: int = 0
    joined_parts: list[int] = field(default_factory=list)
    """Checksums by which a repeat of a finished message's part is known."""
    joined_parts_due: int | None = None
    deleted_at: int | None = None
    """When an operator deleted it, if it was online then. It is forgotten once it has left."""
    forgotten_due: int | None = None
    """When this blank entry of a forgotten device is dropped, unless the device has come back."""
    relayed: list[Relayed] = field(default_factory=list)
    subscriptions: dict[int, int | None] = field(default_factory=dict)
    """By kind of information, the uptime at which it was last sent."""
    evidence: tuple[Evidence, ...] = ()

    def __post_init__(self) -> None:
        self.protocol = intern(self.protocol)  # every item reads it, and a copy per device would miss the cache

    @property
    def newest(self) -> Position | None:
        """The newest position known, though it may still wait in a backlog."""
        return self.held_position or self.position

    @property
    def online(self) -> bool:
        return self.link is not None and self.link.online


def remember(recent: list[Any], entry: Any, limit: int) -> None:
    recent.append(entry)
    del recent[:-limit]
