"""When a partition is due for a checkpoint."""

from runtime.pace import Pace
from streams.processor import Processor

IDLE_RECORDS = 60
"""After this many records a checkpoint is made though no device has changed, so that a restart has few to read."""
QUICK_CHECKPOINTS = 10
"""After a quiet time, this many checkpoints may come a second apart before `interval` spaces them out."""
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
        """Whether to make a checkpoint now; asked once a second.

        A partition that is catching up waits longer, since its next records would outdate each device's state at once.
        """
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
