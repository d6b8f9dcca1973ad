"""What DSC, NAVTEX and fax transmitters share: taking turns, and ending what was asked before an abort.

A send passes through these states:

  waiting   It waits for its turn, and for the radio to be idle. An abort that was asked after it, or its own expiry,
            fails it, and nothing is sent.
  sent      It has left for the radio, whose answer is awaited. Without one it fails, though it may be on air.
  on air    The radio has accepted it, which completes the command. This lasts while the radio reports that it emits,
            and for at least `START_SECONDS`, unless an abort stops it.

Invariants:

- A send leaves at most once, and only after the radio has reported that it is idle.
- An abort ends what was asked before it, and nothing that was asked after it. The order is that of their ranks: see
  `ingest.coastradio.withdrawals`.
- A change of a setting waits for the sends before it to leave the air, or is refused as busy.
"""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Any

from decoders.coastradio.commands import START_WITHIN_SECONDS
from ingest.coastradio.line import NOT_ANSWERING, Failure, Line, NoReply, Values
from ingest.coastradio.withdrawals import ABORTED, NEVER, Rank, rank_now

Check = Callable[[], None]

START_SECONDS = 0.5
"""How long after accepting a message a radio may still call itself idle."""
BUSY = "the transmitter is busy"


class Overtaken(Exception):
    """A send that was asked after the abort has left. The radio was idle for it, so nothing is left to stop."""


class Transmitter:
    """One radio's sends and aborts. An abort also ends whatever was asked before it and has not been sent."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._turn = asyncio.Lock()
        self._waiting = 0
        """Sends that the radio has not answered yet."""
        self._aborted = asyncio.Event()
        self._last_abort = self._last_send = NEVER
        self._accepted_at = -math.inf
        self._ends_at = 0.0

    @property
    def next_abort(self) -> asyncio.Event:
        """Set when the next abort begins."""
        return self._aborted

    @property
    def on_air(self) -> bool:
        """Whether the radio is emitting, as far as is known without asking it."""
        return bool(self._line.status.get("emitting")) or time.monotonic() < self._accepted_at + START_SECONDS

    @property
    def may_be_on_air(self) -> bool:
        return self.on_air or time.monotonic() < self._ends_at

    @property
    def remaining_s(self) -> int:
        return max(0, math.ceil(self._ends_at - time.monotonic())) if self.on_air else 0

    def abort(self, rank: Rank | None = None) -> Coroutine[Any, Any, None]:
        """End what was asked before `rank`, by default before this call, however much later it is awaited."""
        self._drop_waiting(rank)
        return self._abort(only_if_busy=False)

    def abort_if_busy(self) -> Coroutine[Any, Any, None]:
        """Abort only if the radio is on air, or does not say whether it is. It serves an abort that names no radio."""
        self._drop_waiting(None)
        return self._abort(only_if_busy=True)

    async def _abort(self, only_if_busy: bool) -> None:
        if not self._line.link.is_open:
            raise Failure("offline: it has not answered yet")
        with suppress(Failure):
            if only_if_busy and not self.on_air and not await self._line.while_open(self._busy()):
                return
        with suppress(Overtaken):
            self._unless_overtaken()
            await self._line.while_open(self._stop())

    async def _stop(self) -> None:
        await self._line.insist("abort", check=self._unless_overtaken)
        self._off_air()

    def _off_air(self) -> None:
        self._accepted_at, self._ends_at = -math.inf, 0.0

    def _unless_overtaken(self) -> None:
        if self._last_send > self._last_abort:
            raise Overtaken

    @asynccontextmanager
    async def between_sends(self, check: Check) -> AsyncIterator[None]:
        """Wait until earlier sends are off the air, since a new setting could retune them or spoil their picture."""
        async with self._turn:
            while self._accepted_at > -math.inf and await self._busy():
                if self.remaining_s > START_WITHIN_SECONDS:
                    raise Failure(BUSY)
                check()
                await asyncio.sleep(self._line.options.busy_poll_s)
            yield

    @asynccontextmanager
    async def _in_turn(self) -> AsyncIterator[None]:
        self._waiting += 1
        try:
            async with self._turn:
                yield
        finally:
            self._waiting -= 1

    def _drop_waiting(self, rank: Rank | None) -> None:
        self._last_abort = max(self._last_abort, rank or rank_now())
        self._aborted.set()
        self._aborted = asyncio.Event()

    def _unless_aborted(self, check: Check, rank: Rank) -> Check:
        def both() -> None:
            if rank < self._last_abort:
                raise Failure(ABORTED)
            check()

        return both

    async def _busy(self) -> bool:
        try:
            await self._line.ask("query_status")
        except NoReply:
            raise Failure(NOT_ANSWERING) from None
        return self.on_air

    async def _require_idle(self) -> None:
        if await self._busy():
            raise Failure(BUSY)

    async def _transmit(self, name: str, values: Values, airtime: float, check: Check, rank: Rank) -> None:
        def leave() -> None:
            check()
            self._last_send = rank

        await self._line.ask(name, values, check=leave)
        self._accepted_at = time.monotonic()
        self._ends_at = self._accepted_at + airtime
