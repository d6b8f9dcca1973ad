"""Records of the `rejected` topic."""

import re
from collections.abc import Mapping

from decoders.options import Options
from decoders.registry import PROTOCOLS
from schemas.ids import event_id
from schemas.raw import Origin
from schemas.wire import Record

MAX_DATA_BYTES = 65_536
MAX_CAUSE_CHARS = 1000
MAX_NAME_CHARS = 256
_SECRET_ARGUMENT = re.compile(rb"""((?:password|auth_code)\\*["']?\s*[:=]\s*)(.*)""", re.DOTALL)
"""A secret and all that follows it: a refused command may be no JSON, so there is no telling where the value ends."""


def rejection(
    protocol: str,
    device_id: str | None,
    received_at: int,
    stage: str,
    cause: str,
    data: bytes,
    origin: Origin,
    place: tuple[int, int] | None = None,
    options: Mapping[str, Options] | None = None,
) -> Record:
    """A record of `rejected`. Every field is cut to a limit, so that Kafka takes the rejection of anything.

    Secrets are masked, unless the `options` of their protocol show them. A device may be on another protocol's port.
    """
    kept = data[:MAX_DATA_BYTES]
    for name, each in PROTOCOLS.items():
        is_own = name == protocol and stage in ("ingest", "decode")
        kept = each.masked_bytes(kept, is_own, options.get(name) if options else None)
    if stage == "streams":
        kept = _SECRET_ARGUMENT.sub(lambda match: match[1] + b"*" * len(match[2]), kept)
    return {
        "event_id": event_id(protocol, device_id or "", origin.connection, received_at, stage, kept),
        "protocol": protocol[:MAX_NAME_CHARS],
        "device_id": device_id and device_id[:MAX_NAME_CHARS],
        "received_at": received_at,
        "stage": stage,
        "cause": cause[:MAX_CAUSE_CHARS].encode(errors="replace").decode(),
        "data": kept,
        "size": len(data),
        "transport": origin.transport,
        "peer": origin.peer[:MAX_NAME_CHARS] or None,
        "frontend": origin.frontend[:MAX_NAME_CHARS] or None,
        "raw_partition": place and place[0],
        "raw_offset": place and place[1],
    }
