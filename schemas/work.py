"""The records of the internal `work` topic: what state needs from many frames of one partition, in order.

They are MessagePack, since only the stream processors read them. Workers write plain mappings, and the stream
processors read those as the structs here, which are quicker and smaller. Unknown keys are skipped.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from msgspec import Raw, Struct, convert, msgpack

from schemas.attachments import Manifest
from schemas.position import PositionStruct
from schemas.raw import Transport
from schemas.topics import MAX_VALUE_BYTES

VERSION = 1
MAX_RECORD_BYTES = 512 * 1024
ENVELOPE_BYTES = 32
MAX_ITEM_BYTES = MAX_VALUE_BYTES - ENVELOPE_BYTES
"""The largest item that Kafka takes as a record of its own. Only a larger one is split."""
PART_REPORT_BYTES = 240 * 1024
FRONTEND_BEAT_SECONDS = 5
CONFIRM = "/confirm"
"""Ends the id of a reply whose front-end is to say when it has left, by an answer with that id for its token."""
UNPACKABLE = (OverflowError, TypeError, UnicodeError)
"""What `pack_item` may raise."""

Position = PositionStruct
"""A record of `positions`, as the stream processors hold it."""


Names = tuple[str, ...]
Report = tuple[Position | None, Names, Names | None, Names]
"""As `decoders.events.Report`."""


class Opened(Struct):
    frontend: str
    peer: str
    transport: Transport
    traits: dict[str, str]


class Announcement(Struct):
    """A dashcam says that it has files of an alarm."""

    reference: str
    """The same each time that the alarm is reported."""
    label: str
    """The terminal's own label for the alarm, in hex, by which it finds the files."""
    trigger: str
    """The alarm's name, or what else made the files."""
    is_alarm: bool
    ends: bool
    """It came with the report that ends the alarm's condition."""
    position: Position


class Item(Struct, gc=False):
    """One raw record."""

    key: str
    at: int
    """Receive time, Unix milliseconds."""
    connection: str
    offset: int | None = None
    """Its offset in the raw topic, by which a redelivered item is known."""
    reports: tuple[Report, ...] = ()
    signals: dict[str, Any] | None = None
    opened: Opened | None = None
    closed: str | None = None
    """If its connection has closed, the reason."""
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
    signal_times: dict[str, int] | None = None
    """As in `decoders.events.Decoded`."""
    serial: int | None = None
    """The frame's serial number, which tells a resend from a new frame with the same reports."""
    place: Position | None = None
    """Where the relayed alarms of its reports happened, which is not where the device is."""
    overheard: bool = False
    """The device, a ship, has no connection: another one heard it."""
    subscription: tuple[int, bool] | None = None
    """As in `decoders.events.Decoded`."""
    announced: tuple[Announcement, ...] | None = None
    attachment: Manifest | None = None
    """A file of an alarm, all of whose bytes are durable."""

    def only_reports(self) -> bool:
        """Whether it has nothing but reports and signals, as nearly all have."""
        others = self.opened, self.closed, self.tags, self.answer, self.undelivered, self.frame, self.place
        rest = *others, self.subscription, self.announced, self.attachment
        return rest.count(None) == len(rest)


class File(Struct):
    """A file that a front-end could not put into the media store."""

    key: str
    data: bytes
    media: dict[str, Any]
    """Its record of the `media` topic, without `uri`, `sha256` and `size`."""


class Copy(Struct):
    """A durable frame that may hold an SOS, straight from its front-end."""

    key: str
    at: int
    frame: bytes
    transport: Transport


class Batch(Struct):
    """One record, which has one of the optional fields."""

    version: int
    items: tuple[Raw, ...] = ()
    """Items stay packed until each is applied: it is then in the CPU's cache, and a bad one harms no other."""
    beat: str | None = None
    """A front-end says that it lives; it tells every partition."""
    tick: int | None = None
    """Unix milliseconds, written by the partition's stream processor, whose only clock this is."""
    rest_ms: int = 0
    """With `tick`: for how long before it no tick was written, because none was needed."""
    command: dict[str, Any] | None = None
    """A checked record of `commands`, with `at`, the time it was read. Here it has a fixed place among the items."""
    forget: str | None = None
    """The key of a device that was deleted through the API."""
    file: File | None = None
    copy: Copy | None = None
    decoded: dict[str, int] | None = None
    """A worker says, by protocol, that it has passed on all frames received before these times."""


_unpack_batch = msgpack.Decoder(Batch).decode
_unpack_fields = msgpack.Decoder(dict[str, Raw]).decode
_unpack_list = msgpack.Decoder(list[Raw]).decode

pack_item = msgpack.Encoder().encode
"""Takes a mapping with the fields of an `Item`."""
unpack_item = msgpack.Decoder(Item, strict=False).decode


def position_of(record: Mapping[str, Any] | None) -> Position | None:
    return None if record is None else convert(record, Position, strict=False)


def join_items(items: Iterable[bytes]) -> Iterator[bytes]:
    """The record of packed items, or several where one would pass the size cap.

    An item above the cap goes alone, and one that Kafka would refuse is split as by `split_item`.
    """
    parts = list(items)
    if max(map(len, parts), default=0) > MAX_ITEM_BYTES:
        parts = [part for item in parts for part in split_item(item)]
    for group in _groups(parts, MAX_RECORD_BYTES - ENVELOPE_BYTES):
        yield _record(items=group)


def split_item(packed: bytes) -> list[bytes]:
    """The item itself if Kafka takes it, or else parts that, applied in turn, have the same effect.

    Raises ValueError if it is too large for another reason than the number of its reports.
    """
    if len(packed) <= MAX_ITEM_BYTES:
        return [packed]
    fields = _unpack_fields(packed)
    reports = _unpack_list(fields.pop("reports", b"\x90"))
    times = [_valid_time(report) for report in unpack_item(packed).reports]
    # The stream processors would sort the whole, but see only a part at a time.
    reports = [reports[place] for place in sorted(range(len(times)), key=times.__getitem__)]
    # Signals count if any report is live, and any part may hold that report. The other fields act after the reports.
    names = "key", "at", "connection", "offset", "signals", "signal_times"
    shared = {name: fields[name] for name in names if name in fields}
    groups = list(_groups(reports, PART_REPORT_BYTES))
    parts = []
    for number, group in enumerate(groups or [[]]):
        part = pack_item({**(shared if number < len(groups) - 1 else fields), "reports": group, "part": number})
        if len(part) > MAX_ITEM_BYTES:
            raise ValueError(f"it takes {len(packed)} bytes, and cannot be cut into parts of {MAX_ITEM_BYTES}")
        parts.append(part)
    return parts


def _valid_time(report: Report) -> float:
    position = report[0]
    return position.time if position and position.time_valid and position.time is not None else math.inf


def _groups(values: Iterable[bytes | Raw], limit: int) -> Iterator[list[Raw]]:
    """Consecutive values of at most `limit` bytes together. A larger value is a group of its own."""
    group: list[Raw] = []
    size = 0
    for value in values:
        if group and size + len(value) > limit:
            yield group
            group, size = [], 0
        group.append(Raw(value))
        size += len(value)
    if group:
        yield group


def pack_beat(frontend: str) -> bytes:
    return _record(beat=frontend)


def pack_tick(unix_ms: int, rest_ms: int = 0) -> bytes:
    return _record(tick=unix_ms, rest_ms=rest_ms) if rest_ms else _record(tick=unix_ms)


def pack_decoded(until: dict[str, int]) -> bytes:
    return _record(decoded=until)


def pack_command(command: dict[str, Any]) -> bytes:
    return _record(command=command)


def pack_forget(key: str) -> bytes:
    return _record(forget=key)


def pack_file(key: str, data: bytes, media: dict[str, Any]) -> bytes:
    return _record(file=File(key, data, media))


def pack_copy(copy: Copy) -> bytes:
    return _record(copy=copy)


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
