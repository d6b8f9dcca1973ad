"""Holding commands while a device sends records, as it would take a command for their acknowledgement.

A link is busy while a frame is arriving or unanswered, and for the protocol's `Pause` after each acknowledgement.
Its commands leave in order once it is not. When they have waited long enough, they follow the next acknowledgement.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from decoders.protocol import Pause
from ingest.connection import Connection
from ingest.link import Link
from runtime.clock import now_ms
from schemas.wire import Record

MAX_HELD = 512
"""The most commands held for one link. The stream processors queue at most half as many for a device."""
BUSY_POLL_MS = 100
LONGEST_POLL_MS = 500
"""A link that has closed, or a command that has expired, is noticed within this time."""


@dataclass(slots=True)
class _Hold:
    replies: list[Record]
    overdue_at: int
    follows_next_answer: bool = False


class Holding:
    """The commands that are held, by link. Each ends in `deliver`, which checks its expiry, or in `drop`."""

    def __init__(self, deliver: Callable[[Link, Record], None], drop: Callable[[Record, str], None]) -> None:
        self._deliver = deliver
        self._drop = drop
        self._holds: dict[Link, _Hold] = {}

    def add(self, link: Link, reply: Record, pause: Pause) -> None:
        hold = self._holds.get(link)
        if hold is None:
            hold = self._holds[link] = _Hold([reply], now_ms() + pause.longest_ms)
            self._poll(link, hold, pause)
        elif len(hold.replies) < MAX_HELD:
            hold.replies.append(reply)
        else:
            self._drop(reply, "crowded")

    def withdraw(self, link: Link, command_id: str) -> None:
        if hold := self._holds.get(link):
            self._drop_where(hold, lambda reply: reply["command_id"] == command_id, "withdrawn")

    def abandon(self) -> None:
        """Drop all that is held, because the front-end is stopping."""
        while self._holds:
            for reply in self._holds.popitem()[1].replies:
                self._drop(reply, "stale")

    def _poll(self, link: Link, hold: _Hold, pause: Pause) -> None:
        if self._holds.get(link) is not hold:
            return
        now = now_ms()
        self._drop_where(hold, lambda reply: now > reply["expires_at"], "expired")
        wait_ms = _busy_for(link, pause, now) if link.is_open and hold.replies else 0
        if wait_ms <= 0:
            self._release(link, hold)
            return
        if now >= hold.overdue_at and not hold.follows_next_answer:
            hold.follows_next_answer = True
            link.after_next_write(partial(self._answered, link, hold, link.active_at))
        asyncio.get_running_loop().call_later(min(wait_ms, LONGEST_POLL_MS) / 1000, self._poll, link, hold, pause)

    def _answered(self, link: Link, hold: _Hold, active_before: int) -> None:
        hold.follows_next_answer = False
        if self._holds.get(link) is hold and link.active_at != active_before:  # not every frame is acknowledged
            self._release(link, hold)

    def _release(self, link: Link, hold: _Hold) -> None:
        del self._holds[link]
        for reply in hold.replies:
            self._deliver(link, reply)

    def _drop_where(self, hold: _Hold, unwanted: Callable[[Record], bool], fate: str) -> None:
        for reply in list(filter(unwanted, hold.replies)):
            hold.replies.remove(reply)
            self._drop(reply, fate)


def _busy_for(link: Link, pause: Pause, now: int) -> int:
    """The milliseconds until the link may be quiet."""
    connection = link.channel
    assert isinstance(connection, Connection)
    if link.unanswered or connection.is_receiving():
        return BUSY_POLL_MS
    return link.active_at + (pause.first_ms if connection.expects_records(link) else pause.next_ms) - now
