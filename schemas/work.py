"""The records of the internal `work` topic: what state needs from many frames of one partition, in order.

They are MessagePack, since only the stream processors read them. Workers write plain mappings, and the stream
processors read those as the structs here, which are quicker and smaller. Unknown keys are skipped.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from msgspec import Raw, Struct, convert, msgpack

from schemas.raw import Transport

VERSION = 1
MAX_RECORD_BYTES = 512 * 1024
ENVELOPE_BYTES = 32
FRONTEND_BEAT_SECONDS = 5
UNPACKABLE = (OverflowError, TypeError, UnicodeError)
"""What `pack_item` may raise."""


class Position(Struct, gc=False):
    """A record of `positions`; its schema documents the fields."""

    event_id: str
    protocol: str
    device_id: str
    received_at: int
    time: int | None = None
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    speed_kmh: float | None = None
    heading_deg: float | None = None
    satellites: int | None = None
    fix_valid: bool = False
    ignition: bool | None = None
    odometer_m: int | None = None
    alarms: tuple[str, ...] = ()
    time_valid: bool = False
    stored: bool | None = None


Names = tuple[str, ...]
Report = tuple[Position | None, Names, Names | None, Names]
"""As `decoders.events.Report`."""


class Opened(Struct):
    frontend: str
    peer: str
    transport: Transport
    traits: dict[str, str]


class Item(Struct, gc=False):
    """One raw record."""

    key: str
    at: int
    """Receive time, Unix milliseconds."""
    connection: str
    offset: int | None = None
    """In the raw topic, by which a redelivered item is known."""
    reports: tuple[Report, ...] = ()
    signals: dict[str, Any] | None = None
    opened: Opened | None = None
    closed: str | None = None
    """The reason."""
    tags: Names | None = None
    answer: dict[str, Any] | None = None
    """The fields of a `decoders.events.Answer`."""
    undelivered: str | None = None
    """The id of a reply that its front-end has not delivered, and never will."""
    frame: bytes | None = None
    """A sub-packet or a media message: the stream processors decode it again for its bytes."""
    transport: Transport | None = None
    """Comes with `frame`."""
    part: int = 0
    """Which piece of its raw record this is, counted from 0, where one work record could not hold it all."""

    def only_reports(self) -> bool:
        """Whether it has nothing but reports and signals, as nearly all have."""
        others = self.opened, self.closed, self.tags, self.answer, self.undelivered, self.frame
        return others.count(None) == len(others)


class File(Struct):
    """A file that a front-end could not put into the media store."""

    key: str
    data: bytes
    media: dict[str, Any]
    """Its record of the `media` topic, without `uri`, `sha256` and `size`."""


class Batch(Struct):
    """One record, which has one of the optional fields."""

    version: int
    items: tuple[Raw, ...] = ()
    """Still packed: read in its turn, each is in the CPU's cache when applied, and a bad one harms no other."""
    beat: str | None = None
    """A front-end says that it lives; it tells every partition."""
    tick: int | None = None
    """Unix milliseconds, written each second by the partition's stream processor, whose only clock this is."""
    command: dict[str, Any] | None = None
    """A checked record of `commands`, with `at`, the time it was read. Here it has a fixed place among the items."""
    forget: str | None = None
    """The key of a device that was deleted through the API."""
    file: File | None = None


_unpack_batch = msgpack.Decoder(Batch).decode

pack_item = msgpack.Encoder().encode
"""Takes a mapping with the fields of an `Item`."""
unpack_item = msgpack.Decoder(Item, strict=False).decode


def position_of(record: Mapping[str, Any] | None) -> Position | None:
    return None if record is None else convert(record, Position, strict=False)


def join_items(items: Iterable[bytes]) -> Iterator[bytes]:
    """The record of packed items, or several where one would pass the size cap. A larger item goes alone."""
    group: list[Raw] = []
    size = ENVELOPE_BYTES
    for item in items:
        if group and size + len(item) > MAX_RECORD_BYTES:
            yield _record(items=group)
            group, size = [], ENVELOPE_BYTES
        group.append(Raw(item))
        size += len(item)
    if group:
        yield _record(items=group)


def pack_beat(frontend: str) -> bytes:
    return _record(beat=frontend)


def pack_tick(unix_ms: int) -> bytes:
    return _record(tick=unix_ms)


def pack_command(command: dict[str, Any]) -> bytes:
    return _record(command=command)


def pack_forget(key: str) -> bytes:
    return _record(forget=key)


def pack_file(key: str, data: bytes, media: dict[str, Any]) -> bytes:
    return _record(file=File(key, data, media))


def _record(**content: object) -> bytes:
    return msgpack.encode({"version": VERSION} | content)


def unpack(data: bytes) -> Batch:
    try:
        batch = _unpack_batch(data)
    except ValueError as error:
        raise ValueError(f"not a work record of version {VERSION}: {error}") from None
    if batch.version != VERSION:
        raise ValueError(f"a work record of version {batch.version}, where {VERSION} is known")
    return batch
