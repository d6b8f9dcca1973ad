"""Putting an alarm's file together from its pieces in `attachment-bytes`."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from msgspec import DecodeError

from decoders.jt808.attachments.coverage import Coverage
from decoders.jt808.attachments.describing import describe
from runtime.reader import Reader
from runtime.settings import Settings
from schemas.attachments import BYTES_TOPIC, Manifest, unpack_piece
from schemas.ids import event_id, split_key
from schemas.wire import Record
from streams.files import File
from streams.turn import rejection_of

MAX_SKIPPED_RECORDS = 8
"""Past so many records of other uploads it is cheaper to seek than to read."""
BUFFER_KBYTES = 2048


class Pieces:
    """Reads files' pieces, for one thread at a time. It holds a Kafka client from its first use until `close`."""

    def __init__(self, settings: Settings, waiting: Callable[[], None] = lambda: None) -> None:
        self._settings = settings
        self._waiting = waiting
        self._reader: Reader | None = None

    @property
    def is_open(self) -> bool:
        return self._reader is not None

    def close(self) -> None:
        reader, self._reader = self._reader, None
        if reader:
            reader.close()

    def fill(self, file: File, manifest: Manifest) -> File | None:
        """The file with its bytes, or None if Kafka no longer has them all. Blocks while Kafka is away."""
        runs, found = [], Coverage(manifest.size)
        for start, data in self._runs(manifest):
            if start >= 0 and start + len(data) <= manifest.size:
                runs.append((start, data))
                found.add(start, start + len(data))
        if found.gaps():
            return None
        content = _joined(runs)
        own_id = event_id(manifest.file_id, hashlib.sha256(content).digest())
        media = file.media | describe(manifest.name, manifest.kind, content) | {"event_id": own_id}
        return File(file.key, content, media, [])

    def _runs(self, manifest: Manifest) -> Iterator[tuple[int, bytes]]:
        if not manifest.offsets:
            return
        reader = self._reader = self._reader or Reader(self._settings, self._waiting, buffer_kbytes=BUFFER_KBYTES)
        if manifest.partition not in reader.partitions(BYTES_TOPIC):
            return
        wanted, stored = set(manifest.offsets), reader.offsets(BYTES_TOPIC, manifest.partition)
        if not (min(wanted) in stored and max(wanted) in stored):
            return
        for stretch in _stretches(sorted(wanted)):
            for message in reader.messages(BYTES_TOPIC, manifest.partition, stretch):
                if message.offset() in wanted:
                    with suppress(DecodeError):  # a topic that was made anew has other records at these offsets
                        piece = unpack_piece(message.value() or b"")
                        yield from piece.runs if piece.file_id == manifest.file_id else ()


def loss(file: File) -> Record:
    """The record of `rejected` for a file that `fill` could not put together."""
    cause = f"the bytes of the file {file.media['name']!r} are no longer in the topic {BYTES_TOPIC}"
    return rejection_of(*split_key(file.key), file.media["received_at"], "streams", cause, file.name.encode())


def _joined(runs: list[tuple[int, bytes]]) -> bytes:
    parts, end = [], 0
    for start, data in sorted(runs, key=lambda run: run[0]):
        if start + len(data) > end:
            parts.append(data[end - start :])
            end = start + len(data)
    return b"".join(parts)


def _stretches(offsets: Sequence[int]) -> Iterator[range]:
    first = offsets[0]
    for offset, following in zip(offsets, [*offsets[1:], None], strict=True):
        if following is None or following - offset > MAX_SKIPPED_RECORDS:
            yield range(first, offset + 1)
            first = following or 0
