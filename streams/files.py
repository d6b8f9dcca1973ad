"""A partition's files on their way to the media store, which may be away for days while everything else goes on.

A file is first *fresh*: its bytes are in memory. If it is not stored by the next checkpoint, that checkpoint *parks*
it in the table, and only its place in the changelog stays in memory. Once it is stored and announced, the next
checkpoint deletes it there. So at every checkpoint each file is either announced or parked.
"""

from collections import OrderedDict
from dataclasses import dataclass

from msgspec import Struct, msgpack

from schemas.attachments import Manifest
from schemas.wire import Record
from streams.checkpoint import REVISION_BYTES

FILE = "file/"
OVERHEAD_BYTES = 2000
"""Counted for each file beside its bytes, so that the limit also bounds their number."""


class File(Struct):
    key: str
    """The key of its device."""
    data: bytes
    media: Record
    """Its record of `media`, without the fields that the store decides."""
    replies: list[bytes]
    """Records of `replies` that tell the terminal that the file has arrived."""
    manifest: Manifest | None = None
    """For an alarm's file, where its bytes are, in place of `data`: they stay in their topic until it is stored."""

    @property
    def name(self) -> str:
        """Its key in the table. A terminal that sends a file again only replaces it."""
        return f"{FILE}{self.media['event_id']}"


@dataclass(slots=True, eq=False)
class Waiting:
    name: str
    size: int
    place: File | range
    """The file while it is fresh, and then its offsets in the changelog."""


def unpack_file(value: bytes) -> File:
    return msgpack.decode(value[REVISION_BYTES:], type=File)


class WaitingFiles:
    def __init__(self) -> None:
        self.size = 0
        self._waiting: OrderedDict[str, Waiting] = OrderedDict()
        self._failed: OrderedDict[str, Waiting] = OrderedDict()
        self._parked: set[str] = set()
        self._changed: dict[str, Waiting | None] = {}
        """What the next checkpoint has to park, or with None to delete."""

    def __len__(self) -> int:
        return len(self._waiting) + len(self._failed)

    @property
    def unsaved(self) -> bool:
        return bool(self._changed)

    def add(self, file: File) -> None:
        self._changed[file.name] = self._put(Waiting(file.name, len(file.data), file))

    def found(self, name: str, value: bytes | None, offsets: range) -> None:
        """Take an entry of the changelog, while the partition is loaded."""
        if value is None:
            self._remove(name)
            self._parked.discard(name)
        else:
            self._put(Waiting(name, len(value), offsets))
            self._parked.add(name)

    def next(self, again: bool) -> Waiting | None:
        """The oldest that has not been tried; with `again`, the one that failed longest ago."""
        return next(iter((self._failed if again else self._waiting).values()), None)

    def failed(self, waiting: Waiting) -> None:
        if self._is_current(waiting):
            self._waiting.pop(waiting.name, None)
            self._failed[waiting.name] = waiting
            self._failed.move_to_end(waiting.name)

    def done(self, waiting: Waiting) -> None:
        if self._is_current(waiting):
            self._remove(waiting.name)
            self._changed.pop(waiting.name, None)
            if waiting.name in self._parked:
                self._changed[waiting.name] = None

    def checkpoint(self, revision: int) -> dict[str, bytes | None]:
        """The table's changes. Call `parked` for each file among them once they are durable."""
        changes: dict[str, bytes | None] = {}
        for name, waiting in self._changed.items():
            if waiting is None:
                changes[name] = None
                self._parked.discard(name)
            else:
                changes[name] = revision.to_bytes(REVISION_BYTES, signed=True) + msgpack.encode(waiting.place)
                self._parked.add(name)
        self._changed.clear()
        return changes

    def parked(self, name: str, offsets: range) -> None:
        if name not in self._changed and (waiting := self._get(name)):
            waiting.place = offsets

    def _get(self, name: str) -> Waiting | None:
        return self._waiting.get(name) or self._failed.get(name)

    def _is_current(self, waiting: Waiting) -> bool:
        return self._get(waiting.name) is waiting

    def _put(self, waiting: Waiting) -> Waiting:
        self._remove(waiting.name)
        self._waiting[waiting.name] = waiting
        self.size += waiting.size + OVERHEAD_BYTES
        return waiting

    def _remove(self, name: str) -> None:
        if waiting := self._waiting.pop(name, None) or self._failed.pop(name, None):
            self.size -= waiting.size + OVERHEAD_BYTES
