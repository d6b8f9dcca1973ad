"""Sorting sub-packets into messages.

A sub-packet seldom says which message it belongs to. Parts of one message should have consecutive serial numbers,
so those form a run; real devices leave gaps, so runs that do not contradict each other are merged.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple
from zlib import crc32

from schemas.raw import Transport

SERIALS = 1 << 16
PART_OVERHEAD_BYTES = 200


class Part(NamedTuple):
    number: int
    """From 1."""
    serial: int
    at: int
    uptime: int
    transport: Transport
    data: bytes

    @property
    def origin(self) -> int:
        """Equal for parts with consecutive serial numbers."""
        return (self.serial - self.number) % SERIALS

    @property
    def checksum(self) -> int:
        return crc32(self.data, crc32(f"{self.number}/{self.serial}".encode()))


Message = dict[int, Part]
"""The parts that have arrived, by number."""


class Parts:
    """The parts of one upload. Adding one takes constant time."""

    def __init__(self, total: int, parts: Iterable[Part] = ()) -> None:
        self.total = total
        self.arrived: list[Part] = []
        self.size = 0
        self._runs: list[Message] = []
        self._run_by_origin: dict[int, Message] = {}
        self._numbers: set[int] = set()
        for part in parts:
            self.add(part)

    @property
    def covered(self) -> bool:
        """Every number has arrived, though perhaps of different messages."""
        return len(self._numbers) == self.total

    def continues(self, part: Part) -> bool:
        return part.origin in self._run_by_origin

    def add(self, part: Part) -> Message | None:
        """Returns the run that this part makes whole."""
        run = self._run_by_origin.get(part.origin)
        if run and part.number in run and run[part.number].data == part.data:
            return None
        if run is None or part.number in run:
            run = self._run_by_origin[part.origin] = {}
            self._runs.append(run)
        run[part.number] = part
        self.arrived.append(part)
        self._numbers.add(part.number)
        self.size += len(part.data) + PART_OVERHEAD_BYTES
        return run if len(run) == self.total else None

    def messages(self, limit: int, message_of: Callable[[Part], int | None] = lambda part: None) -> list[Message]:
        """The runs merged into as few messages as they allow. A run is tried against the last `limit` of them.

        Where `message_of` names the messages of two runs, they must be the same.
        """
        merged: list[Message] = []
        for run in self._runs:
            own = message_of(next(iter(run.values())))
            for message in merged[-limit:]:
                other = None if own is None else message_of(next(iter(message.values())))
                if other in (None, own) and _agree(run, message):
                    message.update({number: part for number, part in run.items() if number not in message})
                    break
            else:
                merged.append(dict(run))
        return merged

    def without(self, messages: list[Message]) -> list[Part]:
        """The parts of other messages than these."""
        others = (run for run in self._runs if not any(_within(run, message) for message in messages))
        return sorted((part for run in others for part in run.values()), key=lambda part: part.uptime)


def _agree(run: Message, message: Message) -> bool:
    return all(message.get(number, part).data == part.data for number, part in run.items())


def _within(run: Message, message: Message) -> bool:
    return run.keys() <= message.keys() and _agree(run, message)
