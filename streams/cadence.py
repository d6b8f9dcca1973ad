"""When a partition is due for a checkpoint."""

from streams.processor import Processor

IDLE_RECORDS = 10
BEHIND_MS = 3000
BEHIND_TICKS = 5


class Cadence:
    def __init__(self, processor: Processor) -> None:
        self._processor = processor
        self.saved = processor.offset
        """The offset of the last checkpoint."""
        self._ticks = 0

    def due(self, unix_ms: int) -> bool:
        """Asked once a tick. A backlog waits longer, since it would outdate each device's state at once."""
        processor = self._processor
        self._ticks += 1
        if unix_ms - processor.clock > BEHIND_MS and self._ticks < BEHIND_TICKS:
            return False
        self._ticks = 0
        return processor.unsaved or processor.offset - self.saved >= IDLE_RECORDS

    @property
    def pending(self) -> bool:
        """Whether anything at all would be done again after a restart."""
        return self._processor.unsaved or self._processor.offset > self.saved
