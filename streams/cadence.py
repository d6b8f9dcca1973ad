"""When a partition is due for a checkpoint."""

from runtime.pace import Pace
from streams.processor import Processor

IDLE_RECORDS = 60
"""Ticks and beats change no device, and are saved only so that a restart has few to read again."""
QUICK_CHECKPOINTS = 10
"""So many follow each other tick by tick after a quiet time."""
BEHIND_MS = 3000
BEHIND_TICKS = 5


class Cadence:
    def __init__(self, processor: Processor, interval: float = 0) -> None:
        """`interval` is the least time between checkpoints under a lasting load, in seconds."""
        self._processor = processor
        self.saved = processor.offset
        """The offset of the last checkpoint."""
        self.settled = self.saved
        """Up to this offset, every record is saved or has changed nothing."""
        self._pace = Pace(interval, QUICK_CHECKPOINTS)
        self._ticks = 0

    def due(self, unix_ms: int, rested_ms: int = 0) -> bool:
        """Asked once a second. A backlog waits longer, since it would outdate each device's state at once."""
        processor = self._processor
        self._ticks += 1
        if unix_ms - rested_ms - processor.clock > BEHIND_MS and self._ticks < BEHIND_TICKS:
            return False
        if self._pace.wait(unix_ms / 1000):
            return False
        self._ticks = 0
        if due := processor.unsaved or processor.offset - self.saved >= IDLE_RECORDS:
            self._pace.note(unix_ms / 1000)
        return due

    @property
    def pending(self) -> bool:
        """Whether anything at all would be done again after a restart."""
        return self._processor.unsaved or self._processor.offset > self.saved
