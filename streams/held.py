"""The reports that a partition holds back to sort them, and their records in the table."""

from collections.abc import Iterable
from typing import Any

from msgspec import Struct, field, msgpack

from schemas.work import Position
from streams.checkpoint import REVISION_BYTES
from streams.device import Reading

HELD = "held/"


class Backlog(Struct):
    """What one device has sent since its backlog began. `last_due` and `quiet_due` are on the partition's uptime."""

    last_due: int
    quiet_due: int = 0
    fed_at: int = 0
    """The receive time of the latest frame that was not live."""
    readings: list[Reading] = field(default_factory=list)
    """In the order received."""
    signals: dict[str, tuple[int, Any]] = field(default_factory=dict)
    """The newest value of each, with its device time."""
    newest_time: int = 0
    newest_at: int = 0
    """The device time and the receive time of the newest report."""
    position: Position | None = None
    """The newest report, if it is newer than all that were applied. Live ones must then wait behind it."""
    frames: int = 0
    """How many of its frames were not live."""
    first_span: int = 0
    """By how much the first of them moved the device's time on."""
    urgent: list[str] = field(default_factory=list)
    """The urgent alarms that hold in any of the reports."""
    raised_due: int = 0
    """The uptime at which a long backlog may next be searched for urgent alarms to raise."""
    raising_owed: bool = False
    era: tuple[int, int] | None = None
    """The device time and the receive time of an old position, which dates the undated frames that follow it."""


class Backlogs:
    """A partition's backlogs. A checkpoint saves only the reports that are new, so none is written twice."""

    def __init__(self) -> None:
        self.by_key: dict[str, Backlog] = {}
        self.size = 0
        """The number of reports held."""
        self._ids: dict[str, set[str]] = {}
        self._saved: dict[str, int] = {}
        self._records: dict[str, list[str]] = {}
        self._touched: set[str] = set()
        self._obsolete: list[str] = []

    def add(self, key: str, backlog: Backlog, readings: Iterable[Reading]) -> None:
        """Add reports to a backlog, skipping those that it has.

        Call it after any other change too, to have that saved.
        """
        self.by_key[key] = backlog
        self._touched.add(key)
        ids = self._ids.setdefault(key, set())
        for reading in readings:
            if reading.id not in ids:
                ids.add(reading.id)
                backlog.readings.append(reading)
                self.size += 1

    def pop(self, key: str) -> Backlog:
        backlog = self.by_key.pop(key)
        self.size -= len(backlog.readings)
        self._obsolete += self._records.pop(key, ())
        self._touched.discard(key)
        self._saved.pop(key, None)
        del self._ids[key]
        return backlog

    def checkpoint(self, revision: int) -> dict[str, bytes | None]:
        changes: dict[str, bytes | None] = dict.fromkeys(self._obsolete)
        for key in sorted(self._touched):
            backlog, name = self.by_key[key], f"{HELD}{key}/{revision:019}.{self._saved.get(key, 0):09}"
            whole, backlog.readings = backlog.readings, backlog.readings[self._saved.get(key, 0) :]
            changes[name] = revision.to_bytes(REVISION_BYTES, signed=True) + msgpack.encode(backlog)
            backlog.readings, self._saved[key] = whole, len(whole)
            self._records.setdefault(key, []).append(name)
        self._touched.clear()
        self._obsolete.clear()
        return changes

    def found(self, name: str, value: bytes) -> None:
        """Take the table's records, in the order of their keys."""
        key, backlog = device_of(name), msgpack.decode(value[REVISION_BYTES:], type=Backlog)
        added, backlog.readings = backlog.readings, self.by_key[key].readings if key in self.by_key else []
        self.add(key, backlog, added)
        self._touched.discard(key)
        self._saved[key] = len(backlog.readings)
        self._records.setdefault(key, []).append(name)


def device_of(name: str) -> str:
    return name.removeprefix(HELD).rpartition("/")[0]
