"""SOS and crash, which depend on more of a record than the value of one IO."""

from collections.abc import Sequence

from decoders.alarms import CRASH, SOS
from decoders.events import Names
from decoders.teltonika.avl import Reading
from decoders.teltonika.io.elements import Table
from schemas.wire import Record

CRASH_IDS = (247, 257)
"""The IO that cause the records of a crash and of its trace."""
TRACE_MS = 30_000
"""A trace reaches at most this far before and after its crash."""
_TRACE_VALUES = (2, 3, 4, 5)


def is_panic_press(record: Record, table: Table) -> bool:
    """Whether a record of panic priority is an SOS. Any scenario can be given that priority, so its cause decides."""
    cause = record.get("event_io_id")
    if not cause:
        return not (record["values"].get("crash_event") or "crash_trace" in record)
    element, value = table.elements.get(cause), record["io"].get(str(cause))
    if element and element.alarm:  # it raises its own alarm, unless the record leaves its value out
        return value is None and SOS in element.alarm.names.values()
    return cause in table.buttons and (value is None or (value != 0 and _is_one_byte(record, cause)))


def trace_alarms(record: Record, readings: Sequence[Reading]) -> Names:
    """`crash` for a record of a trace, unless the frame has the crash's own record, which may be lost or come later."""
    value = record["values"].get("crash_event")
    if value not in _TRACE_VALUES and not (value is None and "crash_trace" in record):
        return ()
    time = record["time"] or 0
    explained = any(_is_verdict(other) and abs((other["time"] or 0) - time) <= TRACE_MS for other, _, _ in readings)
    return () if explained else (CRASH,)


def _is_verdict(record: Record) -> bool:
    """The device says that there was a crash, or dismisses a jolt."""
    return record["values"].get("crash_event") not in (None, 0, *_TRACE_VALUES)


def _is_one_byte(record: Record, io_id: int) -> bool:
    """Whether an IO has one byte. At another width, the id of an input is a counter of another family."""
    width, _, ids = record["io_layout"].partition(" ")[0].partition(":")
    return width == "1" and str(io_id) in ids.split(",")
