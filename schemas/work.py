"""The records of the internal `work` topic: what state needs from many frames of one partition, in order.

A record is lines of JSON, since only the stream processors read them and orjson reads ten times faster than fastavro.
Bytes travel as base64.
"""

from collections.abc import Iterable, Iterator, Sequence
from io import BytesIO
from typing import Any, NotRequired, TypedDict

import orjson

VERSION = 1
MAX_RECORD_BYTES = 512 * 1024
LINE_BYTES = 16 * 1024
"""The objects of one line stay in the CPU's cache while it is applied, and those of a whole record would not."""
FRONTEND_BEAT_SECONDS = 5


class Opened(TypedDict):
    frontend: str
    peer: str
    transport: str
    traits: dict[str, str]


class Item(TypedDict):
    """One raw record. Apart from the first three, keys are present only where they apply."""

    key: str
    at: int
    """Receive time, Unix milliseconds."""
    connection: str
    offset: NotRequired[int]
    """In the raw topic, by which a redelivered item is known."""
    opened: NotRequired[Opened]
    closed: NotRequired[str]
    """The reason."""
    reports: NotRequired[Sequence[Sequence[Any]]]
    """Each a `decoders.events.Report` as a list."""
    signals: NotRequired[dict[str, Any]]
    tags: NotRequired[Sequence[str]]
    answer: NotRequired[dict[str, Any]]
    """The fields of a `decoders.events.Answer`."""
    undelivered: NotRequired[str]
    """The id of a reply that its front-end has not delivered, and never will."""
    frame: NotRequired[str]
    """A sub-packet or a media message, in base64: the stream processors decode it again for its bytes."""
    transport: NotRequired[str]
    """Comes with `frame`."""


class Batch(TypedDict):
    """One line."""

    version: int
    items: NotRequired[list[Item]]
    beat: NotRequired[str]
    """A front-end says that it lives; it tells every partition."""
    tick: NotRequired[int]
    """Unix milliseconds, written each second by the partition's stream processor, whose only clock this is."""
    command: NotRequired[dict[str, Any]]
    """A checked record of `commands`, with `at`, the time it was read. Here it has a fixed place among the items."""
    forget: NotRequired[str]
    """The key of a device that was deleted through the API."""


def pack_item(item: Item) -> bytes:
    return orjson.dumps(item)


def join_items(items: Iterable[bytes]) -> Iterator[bytes]:
    """The record of packed items, or several where one would pass the size cap."""
    lines = (b'{"version":%d,"items":[%b]}' % (VERSION, line) for line in _joined(items, b",", LINE_BYTES))
    return _joined(lines, b"\n", MAX_RECORD_BYTES)


def _joined(pieces: Iterable[bytes], separator: bytes, limit: int) -> Iterator[bytes]:
    """A piece that is larger than the limit goes alone."""
    group: list[bytes] = []
    size = 0
    for piece in pieces:
        if group and size + len(piece) > limit:
            yield separator.join(group)
            group, size = [], 0
        group.append(piece)
        size += len(piece) + len(separator)
    if group:
        yield separator.join(group)


def pack_beat(frontend: str) -> bytes:
    return orjson.dumps({"version": VERSION, "beat": frontend})


def pack_tick(unix_ms: int) -> bytes:
    return orjson.dumps({"version": VERSION, "tick": unix_ms})


def pack_command(command: dict[str, Any]) -> bytes:
    return orjson.dumps({"version": VERSION, "command": command})


def pack_forget(key: str) -> bytes:
    return orjson.dumps({"version": VERSION, "forget": key})


def unpack(data: bytes) -> Iterator[Batch]:
    """Each line is parsed only when its turn comes."""
    if not data:
        raise ValueError("the work record is empty")
    for line in BytesIO(data):
        batch: Batch = orjson.loads(line)
        if not isinstance(batch, dict) or batch.get("version") != VERSION:
            raise ValueError(f"not a work batch of version {VERSION}")
        yield batch
