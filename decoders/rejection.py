"""Records of the `rejected` topic."""

from schemas.ids import event_id
from schemas.raw import Origin
from schemas.wire import Record

MAX_DATA_BYTES = 65_536
MAX_CAUSE_CHARS = 1000
MAX_NAME_CHARS = 256


def rejection(
    protocol: str,
    device_id: str | None,
    received_at: int,
    stage: str,
    cause: str,
    data: bytes,
    origin: Origin,
    place: tuple[int, int] | None = None,
) -> Record:
    """Every field is cut to a limit, so that Kafka takes the rejection of anything."""
    kept = data[:MAX_DATA_BYTES]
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
