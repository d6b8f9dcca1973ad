"""Files in the draft's form (table 66), where every packet repeats the head and has its own number in its body."""

from collections.abc import Sequence
from struct import Struct

from decoders.events import Fragment
from decoders.jt808.messages.location import BASIC_BYTES, has_location_at
from decoders.jt808.messages.media import DRAFT_HEAD_BYTES, HEAD_BYTES, SIGNATURES

_NUMBERS = Struct(">II")
_MAX_PACKETS = 0xFFFF


def numbers_in(body: bytes, is_draft: bool) -> tuple[int, int] | None:
    """The packet count and the packet's number, if this body is one of several packets.

    Later editions have a location's alarms and status in the same bytes, and those can look like such numbers.
    """
    if len(body) < DRAFT_HEAD_BYTES:
        return None
    total, index = _NUMBERS.unpack_from(body, HEAD_BYTES)
    if not (1 < total <= _MAX_PACKETS and 1 <= index <= total):
        return None
    if body.startswith(tuple(SIGNATURES), HEAD_BYTES + BASIC_BYTES) and not is_draft:
        return None
    return None if not is_draft and has_location_at(body, HEAD_BYTES) else (total, index)


def media_id_in(part: Fragment) -> int | None:
    """The file that a packet belongs to, if it has the draft's head."""
    if part.group.startswith("0801/") and part.data.startswith(_NUMBERS.pack(part.total, part.index), HEAD_BYTES):
        return int.from_bytes(part.data[:4])
    return None


def is_draft_file(parts: Sequence[Fragment]) -> bool:
    first = parts[0]
    return media_id_in(first) is not None and numbers_in(first.data, is_draft=first.index > 1) is not None


def join(parts: Sequence[Fragment]) -> bytes:
    """Join a file's packets. The first one's head is that of the whole, and the others' heads are left out."""
    return b"".join(
        part.data[DRAFT_HEAD_BYTES:] if part.index > 1 and media_id_in(part) is not None else part.data
        for part in parts
    )
