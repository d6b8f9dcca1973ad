"""What uploads may take of one front-end."""

import asyncio
import time
from collections import OrderedDict

from decoders.protocol import FrameError

MEGABYTE = 2**20
MAX_FILES = 64
"""The most files of one alarm. Terminals have about five."""
LARGEST_FILES_PER_ALARM = 8
"""An alarm's quota of bytes is this many times the largest file allowed. A stored file counts twice."""
REMEMBERED_ALARMS = 10_000


class Quota:
    """The files and bytes that one alarm number may still use, over all its connections."""

    def __init__(self, size: int) -> None:
        self._left = size
        self._files: set[str] = set()

    def spend(self, file_id: str, size: int) -> None:
        if file_id not in self._files and len(self._files) >= MAX_FILES:
            raise FrameError(f"an alarm may have {MAX_FILES} files")
        if size > self._left:
            raise FrameError("the alarm has used up its share of bytes, which follows from attachment_file_mb")
        self._files.add(file_id)
        self._left -= size


class Quotas:
    def __init__(self, file_mb: float) -> None:
        self._size = int(max(file_mb, 16) * MEGABYTE) * LARGEST_FILES_PER_ALARM
        self._quotas: OrderedDict[tuple[str, str], Quota] = OrderedDict()

    def of(self, key: str, reference: str) -> Quota:
        quota = self._quotas.setdefault((key, reference), Quota(self._size))
        self._quotas.move_to_end((key, reference))
        if len(self._quotas) > REMEMBERED_ALARMS:
            self._quotas.popitem(last=False)
        return quota


class SharedRate:
    """Lets connections read in turn, at a rate that they share."""

    BURST_SECONDS = 0.05

    def __init__(self, rate_mb: float) -> None:
        self._rate = rate_mb * MEGABYTE
        self._free_at = 0.0

    async def wait(self, size: int) -> None:
        now = time.monotonic()
        self._free_at = max(self._free_at, now - self.BURST_SECONDS) + size / self._rate
        await asyncio.sleep(max(self._free_at - now, 0))
