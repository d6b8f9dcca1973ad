"""What the stateful functions get beside a device: the time, the registry, and somewhere to put what they yield."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from decoders.directory import Directory
from decoders.events import LATEST_DATE_MS
from decoders.fanout import Fanout
from decoders.protocol import Target
from decoders.rejection import rejection
from runtime.media import MediaStore, Stored
from schemas.compiler import Writer
from schemas.raw import Origin, Transport
from schemas.topics import MAX_VALUE_BYTES
from schemas.wire import Record
from schemas.work import Position
from streams.device import Device, LatestLink, QueuedCommand
from streams.files import File
from streams.geofences import FenceIndex
from streams.held import Backlogs
from streams.settings import StreamsSettings

MAX_TICK_MS = 2000
"""The most that one tick adds to a partition's uptime, beside the rest that it declares."""
MAX_REST_SECONDS = 4


@dataclass
class Services:
    """What all partitions of a process share."""

    directory: Directory
    writer_of: Callable[[str], Writer]
    media: MediaStore
    fences: FenceIndex
    settings: StreamsSettings = field(default_factory=StreamsSettings.model_construct)
    upload_bytes: int = 0

    def __post_init__(self) -> None:
        self.writer_of = cache(self.writer_of)
        self.fanout = cache(lambda protocol: Fanout(protocol, self.directory, self.writer_of))


class Effects(NamedTuple):
    files: list[tuple[bytes, str]]
    """Bytes and content type, to be in the media store before any of the records is written."""
    records: list[tuple[str, str, bytes]]
    """Topic without its prefix, key and value."""


class Turn:
    """The time, the services and the output so far, as one partition's functions see them while a record is applied.

    Time comes from the input alone, so the same input gives the same output after any restart.
    """

    def __init__(self, services: Services, live: bool) -> None:
        self.services = services
        self.settings = services.settings
        self.live = live
        self._longest_tick_ms = MAX_TICK_MS + MAX_REST_SECONDS * 1000 * live
        self.clock = 0
        """Unix milliseconds of the latest tick."""
        self.now = 0
        """The clock, or the time of the record in hand if that is later."""
        self.uptime = 0
        """Milliseconds that ticks have flowed. It stands still in an outage, so an outage times nothing out."""
        self.decoded: dict[str, int] = {}
        """By protocol, the receive time up to which the workers have come. Workers of format 1 do not say."""
        self.effects = Effects([], [])
        self.files: list[File] = []
        self.attachments: list[File] = []
        self.backlogs = Backlogs()
        self.published_early: set[str] = set()
        """Ids of alarm events that are out already: see `streams.shortcut`."""
        self.changed: dict[str, Device] = {}
        self.marked: set[str] = set()
        """The devices whose marks may have moved since the last checkpoint: see `streams.checkpoint.marks_of`."""

    def after(self, seconds: float) -> int:
        """The uptime so long from now."""
        return self.uptime + min(self.now - self.clock, self._longest_tick_ms) + int(seconds * 1000)

    def change(self, device: Device) -> None:
        """Note a transition, which the table must keep."""
        self.changed[device.key] = device

    def options(self, device: Device) -> Any:
        return self.services.directory.options(device.protocol, device.key)

    def target(self, device: Device, transport: Transport, command: QueuedCommand | None = None) -> Target[Any]:
        traits = device.link.traits if device.link else {}
        sequence = command.sequence if command and command.sequence is not None else device.sequence
        return Target(
            device.device_id, transport, self.options(device), traits, sequence, command.id if command else ""
        )

    def emit(self, topic: str, device: Device, record: Record) -> None:
        whole = {"protocol": device.protocol, "device_id": device.device_id} | record
        value = self.services.writer_of(topic)(whole)
        if len(value) <= MAX_VALUE_BYTES:
            self.effects.records.append((topic, device.key, value))
        else:
            cause = f"a record of {topic} takes {len(value)} bytes; the limit is {MAX_VALUE_BYTES}"
            self.reject(device, self.now, "streams", cause, value)

    def reject(self, device: Device, at: int, stage: str, cause: str, data: bytes) -> None:
        self.emit("rejected", device, rejection_of(device.protocol, device.device_id, at, stage, cause, data))

    def reply(self, device: Device, link: LatestLink | None, reply_id: str, expires_at: int, **fields: Any) -> None:
        """Have a front-end act on one connection, or without one send an SMS."""
        if self.live:
            route = {
                "transport": link.transport if link else "sms",
                "frontend": link.frontend if link else "",
                "connection": link.connection if link else "",
            }
            head = {"event_id": reply_id, "action": "send", "expires_at": expires_at}
            self.emit("replies", device, head | route | fields)


def rejection_of(protocol: str, device_id: str, at: int, stage: str, cause: str, data: bytes) -> Record:
    at = min(max(at, 0), LATEST_DATE_MS)  # the time may be the very thing that is wrong
    return rejection(protocol, device_id, at, stage, cause, data, Origin()) | {"transport": None}


def announcement(services: Services, file: File, stored: Stored | None = None) -> list[tuple[str, str, bytes]]:
    """The records to write once a file is in the media store."""
    stored = stored or services.media.describe(file.data, file.media["content_type"])
    media = services.writer_of("media")(file.media | stored._asdict())
    return [("media", file.key, media), *(("replies", file.key, reply) for reply in file.replies)]


def whereabouts(position: Position | None) -> Record:
    """The fields by which alarms and media say where they happened."""
    if position is None:
        return {}
    known = ("latitude", "longitude", "speed_kmh") if position.fix_valid else ()
    return {"position_id": position.event_id} | {name: getattr(position, name) for name in known}
