"""What all devices do: record fixes by the clock, and erase each only once it is acknowledged."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from random import Random
from typing import ClassVar

from fleetwire.simulator.link import DeviceSocket, connect
from fleetwire.simulator.plan import Plan, Tally
from fleetwire.simulator.route import Fix, Route

MAX_STORED_FIXES = 10_000
MAX_WAITING_REPLIES = 16
KEEP_ALIVE_SECONDS = 60
FIRST_RETRY_SECONDS = 0.2
LONGEST_RETRY_SECONDS = 3
CYCLE = 240
"""Fixes after which a device that misbehaves does so again."""


class WrongReply(Exception):
    """The gateway sent bytes other than those the standard calls for."""


class Refused(Exception):
    """The gateway does not admit the device."""


class Device(ABC):
    protocol: ClassVar[str]
    max_batch: ClassVar[int]
    speaks_udp: ClassVar[bool] = True
    way: ClassVar[str | None] = None
    """How it misbehaves."""
    least_backlog: ClassVar[int] = 0
    link: DeviceSocket

    def __init__(self, number: int, address: tuple[str, int], udp: bool, plan: Plan, tally: Tally) -> None:
        self.number = number
        self.device_id = self.id_of(number)
        self.key = f"{self.protocol}:{self.device_id}"
        self.udp = udp and self.speaks_udp
        self.plan = plan
        self.tally = tally
        self.connected_at = 0
        self._address = address
        self._udp_source: str | None = None
        self._route = self.route()
        self._chance = Random(f"{plan.seed}:{self.key}:timing")
        self._alarm_phase = self._chance.randrange(1, max(2, plan.alarm_every))
        self._stored: deque[Fix] = deque()
        self._count = 0
        self._awaiting = 0
        self._first_due = 0.0
        self._retry_seconds = FIRST_RETRY_SECONDS
        self._finishing = asyncio.Event()
        self._replies: asyncio.Queue[bytes] = asyncio.Queue()

    @staticmethod
    @abstractmethod
    def id_of(number: int) -> str: ...

    @abstractmethod
    async def log_in(self) -> None: ...

    @abstractmethod
    async def deliver(self, fixes: Sequence[Fix]) -> None:
        """Return once the device may erase them."""

    @abstractmethod
    async def keep_alive(self) -> None: ...

    @abstractmethod
    async def listen(self) -> None:
        """Read for as long as the link lasts: answer commands, and pass other frames to `received`."""

    def route(self) -> Route:
        """This device's route, from its start."""
        return Route(f"{self.plan.seed}:{self.key}", self.plan.centre)

    def resume(self, stored: Sequence[Fix], route: Route) -> None:
        """Before `run`: start with these fixes in memory, and drive on along `route`."""
        self._stored.extend(stored)
        self._route = route
        self.tally.recorded += len(stored)

    def alter(self, fix: Fix, step: int) -> Fix:
        """What the device records of a true fix, which is number `step` of its cycle."""
        return fix

    def recording(self) -> bool:
        self._record()
        return self._more_to_record()

    def finish(self) -> None:
        """Record no more; `run` returns when the rest is delivered."""
        self._record()
        self._finishing.set()

    async def run(self) -> None:
        spread = self._chance.random() * self.plan.interval  # so that a fleet does not report in step
        self._first_due = time.time() + spread - max(self.plan.backlog, self.least_backlog) * self.plan.interval
        await asyncio.sleep(min(spread, LONGEST_RETRY_SECONDS))
        while not self._done():
            try:
                await self._connection()
            except (OSError, EOFError, asyncio.LimitOverrunError, Refused, WrongReply) as error:
                self.tally.reconnects += 1
                self.note_problem(error)
                await asyncio.sleep(self._retry_seconds * self._chance.uniform(0.5, 1))
                self._retry_seconds = min(self._retry_seconds * 2, LONGEST_RETRY_SECONDS)

    def note_problem(self, error: Exception) -> None:
        self.tally.last_problem = f"{self.key}: {_describe(error)}"
        if isinstance(error, WrongReply):
            self.tally.wrong_replies += 1
            self.tally.last_wrong_reply = self.tally.last_problem

    def received(self, reply: bytes) -> None:
        if self._replies.qsize() >= MAX_WAITING_REPLIES:
            raise WrongReply(f"{reply.hex()} answers nothing")
        self._replies.put_nowait(reply)

    async def ask(self, frame: bytes) -> bytes:
        if not self._replies.empty():
            raise WrongReply(f"{self._replies.get_nowait().hex()} answers nothing")
        self.link.send(frame)
        async with asyncio.timeout(self.plan.reply_timeout):
            return await self._replies.get()

    @staticmethod
    def verify(reply: bytes, expected: bytes) -> None:
        if reply != expected:
            raise WrongReply(f"expected {expected.hex()}, got {reply.hex()}")

    async def _connection(self) -> None:
        async with connect(*self._address, self.udp, self._udp_source) as self.link:
            self.connected_at = int(time.time() * 1000)
            self._replies = asyncio.Queue()
            # A task group would swallow a cancellation that comes together with a failure of the link.
            jobs = asyncio.create_task(self._report()), asyncio.create_task(self.listen())
            try:
                ended, _ = await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
            finally:
                for job in jobs:
                    job.cancel()
                await asyncio.gather(*jobs, return_exceptions=True)
            next(job for job in jobs if job in ended).result()

    async def _report(self) -> None:
        await self.log_in()
        self.tally.online += 1
        try:
            while not self._done():
                await (self._deliver_oldest() if self._stored else self._rest())
        finally:
            self.tally.online -= 1

    async def _deliver_oldest(self) -> None:
        fixes = list(islice(self._stored, self.max_batch))
        await self._attempt(fixes)
        self._erase(len(fixes))

    async def _attempt(self, fixes: Sequence[Fix]) -> None:
        self.tally.resent += self._awaiting
        self._awaiting = len(fixes)
        await self.deliver(fixes)
        self._awaiting = 0
        self._retry_seconds = FIRST_RETRY_SECONDS

    def _erase(self, count: int) -> None:
        fixes = [self._stored.popleft() for _ in range(count)]
        self.tally.alarms += sum(fix.alarm for fix in fixes)
        self.tally.delivered += len(fixes)
        if self.plan.on_delivered:
            self.plan.on_delivered(self.key, fixes)

    async def _rest(self) -> None:
        seconds = self._next_due() - time.time()
        with suppress(TimeoutError):
            async with asyncio.timeout(min(seconds + 0.001, KEEP_ALIVE_SECONDS)):
                await self._finishing.wait()
        if seconds > KEEP_ALIVE_SECONDS:
            await self.keep_alive()

    def _next_due(self) -> float:
        return self._first_due + self._count * self.plan.interval

    def _done(self) -> bool:
        return not (self.recording() or self._stored)

    def _more_to_record(self) -> bool:
        return not self._finishing.is_set() and self._count != self.plan.reports

    def _record(self) -> None:
        """Make the fixes that have fallen due, each with the time at which it did."""
        now, every = time.time(), self.plan.alarm_every
        while self._first_due and self._more_to_record() and (due := self._next_due()) <= now:
            alarm = every > 0 and self._count % every == self._alarm_phase % every
            step = self._count % CYCLE
            self._count += 1
            if len(self._stored) < MAX_STORED_FIXES:
                fix = self._route.drive(max(1, self.plan.interval), int(due * 1000), alarm)
                self._stored.append(self.alter(fix, step))
                self.tally.recorded += 1
            else:
                self.tally.overflowed += 1


def _describe(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "no answer in time"
    return "the gateway hung up" if isinstance(error, EOFError) else str(error)
