"""From a decoded message to its records of `signals`."""

from typing import Any

from decoders.events import Context, Decoded
from decoders.signals.measured import Measured
from decoders.signals.naming import UNDECLARED
from schemas.ids import content_id


def signal_records(decoded: Decoded, message_id: str, protocol: str, context: Context[Any]) -> list[dict[str, Any]]:
    """One for each sample that has a known value.

    With a position, the id follows from the position's, so it survives a resend. Without one, equal values at another
    time are another measurement, so it follows from `message_id`, which includes the receive time. But if the message
    dates them, it follows from that time and the values, so that a resent count is not added twice.
    """
    samples = decoded.samples
    if samples is None:
        if not decoded.signals:
            return []
        positions = decoded.positions
        samples = [(positions[-1] if positions else None, decoded.signals, UNDECLARED)]
    records: list[dict[str, Any]] = []
    for place, (position, values, naming) in enumerate(samples):
        maps = naming.sort(values)
        if not (maps.numbers or maps.flags or maps.texts):
            continue
        position_id = None if position is None else position["event_id"]
        time: int | None
        if position is not None:
            origin, time = position["event_id"], position["time"] if position["time_valid"] else context.received_at
        elif isinstance(values, Measured) and values.time is not None:
            origin, time = f"{protocol}:{context.device_id}@{values.time}/{values}", values.time
        else:
            origin, time = f"{message_id}/{place}", context.received_at
        records.append(
            {
                "event_id": content_id("signals", origin.encode()),
                "protocol": protocol,
                "device_id": context.device_id,
                "time": time,
                "received_at": context.received_at,
                "position_id": position_id,
                "numbers": maps.numbers,
                "flags": maps.flags,
                "texts": maps.texts,
            }
        )
    return records
