"""Which sends an abort has withdrawn.

Sends and aborts do not reach a radio in the order in which they were asked: some come straight from a terminal, and
others wait on the command path. So each is given a rank when the front-end first learns of it, and an abort withdraws
the sends of lower rank.
"""

import asyncio
import time
from collections import OrderedDict
from dataclasses import dataclass
from itertools import count

from ingest.coastradio.line import Failure
from runtime.clock import now_ms

Rank = tuple[int, int]
"""When a command was asked, in Unix milliseconds, and a number that orders those of one millisecond."""

NEVER: Rank = (0, 0)
REMEMBERED_COMMANDS = 100_000
ON_THE_PATH_MS = 42_000
"""A send that has not arrived by then has expired."""
POLL_SECONDS = 0.02
ABORTED = "aborted before it went on air"
BEFORE_START = "it was asked before the front-end started, and may have been aborted since; nothing was sent"

_numbers = count(1)


def rank_now() -> Rank:
    return now_ms(), next(_numbers)


def is_send(command_type: str) -> bool:
    return command_type.startswith("send_")


@dataclass(slots=True)
class _Asked:
    rank: Rank
    taken: bool = False


class Withdrawals:
    def __init__(self) -> None:
        self._started = rank_now()
        self._asked: OrderedDict[tuple[str, str], _Asked] = OrderedDict()
        self._last_abort: dict[str, Rank] = {}
        self._last_send: dict[str, _Asked] = {}

    def __contains__(self, command_id: object) -> bool:
        """Whether a command of that id was asked before its radio's latest abort."""
        return any(
            each == command_id and self._withdrawn(device_id, asked.rank)
            for (device_id, each), asked in self._asked.items()
        )

    def note(self, device_id: str, command_id: str, command_type: str, asked_at: int) -> None:
        """Rank a send or an abort when it is first heard of. A time ahead of our clock counts as now."""
        if (device_id, command_id) in self._asked or not (command_type == "abort" or is_send(command_type)):
            return
        asked = self._asked[device_id, command_id] = _Asked((min(asked_at, now_ms()), next(_numbers)))
        if len(self._asked) > REMEMBERED_COMMANDS:
            self._asked.popitem(last=False)
        if command_type == "abort":
            self.withdraw(device_id, asked.rank)
        else:
            self._last_send[device_id] = asked

    def withdraw(self, device_id: str, before: Rank) -> None:
        self._last_abort[device_id] = max(before, self._last_abort.get(device_id, NEVER))

    def awaits_send(self, device_id: str) -> bool:
        """Whether the radio's latest send is still on the command path, and may yet go on air."""
        send = self._last_send.get(device_id)
        if send is None or send.taken or self._withdrawn(device_id, send.rank):
            return False
        return now_ms() - send.rank[0] < ON_THE_PATH_MS

    async def take(self, device_id: str, command_id: str, patience: float) -> Rank | None:
        """The rank of a command that is about to be carried out, or None if no word of it comes in time."""
        give_up_at = time.monotonic() + patience
        while (asked := self._asked.get((device_id, command_id))) is None:
            if time.monotonic() > give_up_at:
                return None
            await asyncio.sleep(POLL_SECONDS)
        if asked.taken:
            raise Failure("it has been carried out already, and is not sent again")
        asked.taken = True
        return asked.rank

    def check(self, device_id: str, send: Rank) -> None:
        if self._withdrawn(device_id, send):
            raise Failure(ABORTED)
        if send < self._started:  # an abort that Kafka never got was lost with the last front-end
            raise Failure(BEFORE_START)

    def _withdrawn(self, device_id: str, send: Rank) -> bool:
        return send < self._last_abort.get(device_id, NEVER)
