"""The raw records that are no frames: a front-end's notes that a device came or went, or of what it did itself."""

from typing import Any

import orjson
from msgspec import convert

from decoders.protocol import FrameError
from schemas import work
from schemas.raw import Kind, Origin
from schemas.wire import Record

MAX_NOTE_BYTES = 128 * 1024
MAX_REASON_CHARS = 1000
OUTCOME_FIELDS = frozenset({"reports", "signals", "tags", "answer", "undelivered", "attachment"})
"""The fields of a work item that an `outcome` may set. The others name the item, or belong to other kinds of record."""


def note_fields(value: bytes, origin: Origin) -> Record:
    """What an `open`, `close` or `outcome` record adds to its work item. Raises FrameError."""
    if origin.kind is Kind.CLOSE:  # never refused, or the device would stay online
        return {"closed": value.decode(errors="replace")[:MAX_REASON_CHARS]}
    if len(value) > MAX_NOTE_BYTES:
        raise FrameError(f"the {origin.kind} record has {len(value)} bytes; the limit is {MAX_NOTE_BYTES}")
    try:
        if origin.kind is Kind.OPEN:
            traits = convert(orjson.loads(value or b"{}"), dict[str, str])
            where = {"frontend": origin.frontend, "peer": origin.peer, "transport": origin.transport}
            return {"opened": where | {"traits": traits}}
        fields = convert(orjson.loads(value), dict[str, Any])
        if foreign := fields.keys() & set(work.Item.__struct_fields__) - OUTCOME_FIELDS:
            raise ValueError(f"it may not set {', '.join(sorted(foreign))}")
    except (ValueError, RecursionError) as error:
        raise FrameError(f"the {origin.kind} record cannot be read: {error}") from None
    return fields
