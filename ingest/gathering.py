"""When the records that a front-end has gathered are handed to Kafka."""

import asyncio
from collections.abc import Callable
from typing import Final

from runtime.pace import Pace

QUICK_BATCHES: Final = 20
"""After a quiet time, this many batches go out without delay before the pace spaces them out."""
FULL_RECORDS: Final = 2000


class Gathering:
    """Calls `send` when the pace allows it, and sooner if waiting would gather nothing more.

    That is so when the batch is full, and when every device of the last batch has sent again: those devices have a
    backlog, and send no further frame until this one is acknowledged.
    """

    def __init__(self, seconds: float, send: Callable[[], None]) -> None:
        self._loop = asyncio.get_running_loop()
        self._pace = Pace(seconds, QUICK_BATCHES)
        self._send = send
        self._timer: asyncio.Handle | None = None
        self._hurried = False
        self._count = 0
        self._senders: set[bytes] = set()
        self._awaited: set[bytes] = set()

    def add(self, key: bytes | None) -> None:
        self._count += 1
        if self._timer is None:
            self._timer = self._loop.call_later(self._pace.wait(self._loop.time()), self._finish)
        if key is not None:
            self._senders.add(key)
            if key in self._awaited:
                self._awaited.remove(key)
                if not self._awaited:
                    self.hurry()
        if self._count == FULL_RECORDS:
            self.hurry()

    def hurry(self) -> None:
        """Send what there is, once the event loop has read what is ready."""
        if self._timer is not None and not self._hurried:
            self._timer.cancel()
            self._timer, self._hurried = self._loop.call_soon(self._finish), True

    def _finish(self) -> None:
        self._pace.note(self._loop.time())
        self._timer, self._hurried, self._count = None, False, 0
        if self._senders:
            self._awaited, self._senders = self._senders, set()
        self._send()
