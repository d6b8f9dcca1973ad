"""Devices that lose coverage now and then, and deliver what they stored out of order."""

from abc import abstractmethod
from collections import deque
from collections.abc import Sequence
from itertools import zip_longest

from fleetwire.simulator.devices.base import CYCLE, Device
from fleetwire.simulator.route import Fix

STORED_FIXES = 60
"""How many fixes at the start of each cycle are recorded without coverage."""
LIVE_FIXES = 3
SMALL_BATCH = 7

Frames = list[Sequence[Fix]]


class Disorderly(Device):
    """A device that starts with a backlog, and sends it in the order that `arrange` gives.

    After a lost connection it carries on with the first unacknowledged frame.
    """

    least_backlog = STORED_FIXES

    _frames: deque[Sequence[Fix]] | None = None
    _framed = 0

    @abstractmethod
    def arrange(self, fixes: Sequence[Fix], size: int) -> Frames:
        """Frames of at most `size` fixes, in the order in which they are sent."""

    def out_of_coverage(self) -> bool:
        return self._count % CYCLE < STORED_FIXES and self._more_to_record()

    async def _deliver_oldest(self) -> None:
        if not self._frames:
            if self.out_of_coverage():
                return await self._rest()
            if len(self._stored) <= LIVE_FIXES:
                return await super()._deliver_oldest()
            size = self._chance.choice((1, SMALL_BATCH, self.max_batch))
            self._frames, self._framed = deque(self.arrange(list(self._stored), size)), len(self._stored)
        while self._frames:
            await self._attempt(self._frames[0])
            self._frames.popleft()
        return self._erase(self._framed)


class NewestFirst(Disorderly):
    def arrange(self, fixes: Sequence[Fix], size: int) -> Frames:
        return _batches(fixes[::-1], size)


class Shuffled(Disorderly):
    def arrange(self, fixes: Sequence[Fix], size: int) -> Frames:
        return _batches(self._chance.sample(fixes, len(fixes)), size)


class SentTwice(Disorderly):
    """Sends its backlog twice, the second time in other batches."""

    def arrange(self, fixes: Sequence[Fix], size: int) -> Frames:
        return _batches(fixes, size) + _batches(fixes, self.max_batch - 1)


class MixedWithLive(Disorderly):
    def arrange(self, fixes: Sequence[Fix], size: int) -> Frames:
        turns = zip_longest(_batches(fixes[-LIVE_FIXES:], 1), _batches(fixes[:-LIVE_FIXES], size))
        return [frame for turn in turns for frame in turn if frame]


class StoredCan(Disorderly):
    """A truck sends its present first. The CAN data that follows has no date but that of the position before it."""

    def arrange(self, fixes: Sequence[Fix], size: int) -> Frames:
        return _batches(fixes, self.max_batch)[::-1]


def _batches(fixes: Sequence[Fix], size: int) -> Frames:
    return [fixes[start : start + size] for start in range(0, len(fixes), size)]
