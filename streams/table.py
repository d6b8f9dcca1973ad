"""A partition's table as records of the compacted changelog topic.

Each value starts with its revision. One that is too large for a record is written as pieces, under
`piece/<number>/<key>`, followed by a record under its own key that gives their count.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from confluent_kafka import Message

from streams.checkpoint import REVISION_BYTES, revision_of

CHANGELOG = "streams-state-changelog"
PIECE = "piece/"
PIECE_BYTES = 900_000
_IN_PIECES = b"+"
"""Starts a value that only counts pieces. It follows the revision, where JSON, zlib and MessagePack never have it."""


class Entry(NamedTuple):
    key: str
    value: bytes | None
    offsets: range
    """The stretch of the changelog that holds its records."""


class Changelog:
    """Turns values into records and back. It remembers which values are in pieces, to delete those with them."""

    def __init__(self) -> None:
        self._piece_counts: dict[str, int] = {}

    def records(self, values: Mapping[str, bytes | None]) -> Iterator[tuple[str, bytes | None]]:
        for key, value in values.items():
            count = 0
            if value and len(value) > PIECE_BYTES:
                for count, start in enumerate(range(0, len(value), PIECE_BYTES), 1):
                    yield _piece_key(key, count), value[start : start + PIECE_BYTES]
                value = value[:REVISION_BYTES] + _IN_PIECES + b"%d" % count
            yield key, value
            for surplus in range(count + 1, self._count_pieces(key, count) + 1):
                yield _piece_key(key, surplus), None

    def entries(self, messages: Iterable[Message]) -> Iterator[Entry]:
        """Every value and deletion, in the order written."""
        pieces: dict[str, tuple[int, bytes]] = {}
        for message in messages:
            key, value, offset = (message.key() or b"").decode(errors="replace"), message.value(), message.offset() or 0
            if key.startswith(PIECE):
                if value is not None:
                    pieces[key] = offset, value
                continue
            count = _pieces_named(value)
            self._count_pieces(key, count)
            own = [pieces.pop(name) for number in range(1, count + 1) if (name := _piece_key(key, number)) in pieces]
            if not count:
                yield Entry(key, value, range(offset, offset + 1))
            elif len(own) == count:  # else compaction has removed some, because a newer value follows
                yield Entry(key, b"".join(data for _, data in own), range(own[0][0], offset + 1))

    def _count_pieces(self, key: str, count: int) -> int:
        """Returns the count before."""
        before = self._piece_counts.pop(key, 0)
        if count:
            self._piece_counts[key] = count
        return before


def keep(table: dict[str, bytes], key: str, value: bytes | None) -> None:
    """Put a value into a table unless that has a higher revision: a process of format 1 could write an old one late."""
    if value is None:
        table.pop(key, None)
    elif key not in table or revision_of(value) >= revision_of(table[key]):
        table[key] = value


def _piece_key(key: str, number: int) -> str:
    return f"{PIECE}{number}/{key}"


def _pieces_named(value: bytes | None) -> int:
    if value is None or not value.startswith(_IN_PIECES, REVISION_BYTES):
        return 0
    digits = value[REVISION_BYTES + 1 :]
    return int(digits) if digits.isdigit() and len(digits) < 6 else 0
