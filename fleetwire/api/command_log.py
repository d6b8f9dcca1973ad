"""The newest commands, each with its latest result."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from confluent_kafka import Message

from decoders.registry import PROTOCOLS
from schemas.ids import device_key
from schemas.wire import Record

MAX_COMMANDS = 100_000
MAX_COMMAND_BYTES = 128 * 1024 * 1024
RESULTS_PER_COMMAND = 8
"""More than a command has: queued, sent once for each attempt, and its end."""
TOPICS = ("commands", "command-results")
OPEN_STATUSES = ("queued", "sent")
_KEPT_WHEN_FULL = 0.9


@dataclass(slots=True)
class _Entry:
    key: str
    first_seen: int
    last_seen: int
    command: bytes = b""
    result: bytes = b""
    step: int = 0

    @property
    def size(self) -> int:
        return len(self.command) + len(self.result)


class CommandLog:
    """Commands and their results, by id. When it is full, those that have been quiet longest are forgotten."""

    def __init__(
        self, read_command: Callable[[bytes], Record], read_result: Callable[[bytes], Record], limit: int = MAX_COMMANDS
    ) -> None:
        self._read_command = read_command
        self._read_result = read_result
        self._limit = limit
        self._entries: dict[str, _Entry] = {}
        self._size = 0
        self._forgotten_until = -1
        self._lock = threading.Lock()

    def take_command(self, _: str, message: Message) -> None:
        value = message.value() or b""
        if not value.startswith(b"\0"):
            return  # plain JSON from another program, which is known here by its results
        command = self._read_command(value)
        key = _key_of(command)
        with self._lock:
            if not command["cancel"] and (entry := self._entry(command["id"], key, message)) and not entry.command:
                entry.command = value
                self._grow(len(value))

    def take_result(self, _: str, message: Message) -> None:
        value = message.value() or b""
        result = self._read_result(value)
        key = _key_of(result)
        with self._lock:
            if (entry := self._entry(result["command_id"], key, message)) and result["step"] > entry.step:
                growth = len(value) - len(entry.result)
                entry.result, entry.step = value, result["step"]
                self._grow(growth)

    def get(self, command_id: str) -> tuple[Record | None, Record | None]:
        """The command and its latest result. Kafka may have delivered either without the other."""
        if (entry := self._entries.get(command_id)) is None:
            return None, None
        command, result = entry.command, entry.result
        return self._read_command(command) if command else None, self._read_result(result) if result else None

    def ids_of(self, key: str) -> list[str]:
        """The ids of a device's commands, newest first."""
        with self._lock:
            own = [(entry.first_seen, command_id) for command_id, entry in self._entries.items() if entry.key == key]
        return [command_id for _, command_id in sorted(own, reverse=True)]

    def has_unfinished(self, key: str) -> bool:
        results = (self.get(command_id)[1] for command_id in self.ids_of(key))
        return any(result is None or result["status"] in OPEN_STATUSES for result in results)

    def _entry(self, command_id: str, key: str, message: Message) -> _Entry | None:
        time = message.timestamp()[1]
        if command_id not in self._entries and time <= self._forgotten_until:
            return None  # its results may be forgotten already, and it would seem to be queued for ever
        entry = self._entries.setdefault(command_id, _Entry(key, time, time))
        if entry.key != key:
            return None
        entry.first_seen, entry.last_seen = min(entry.first_seen, time), max(entry.last_seen, time)
        return entry

    def _grow(self, size: int) -> None:
        self._size += size
        if len(self._entries) <= self._limit and self._size <= MAX_COMMAND_BYTES:
            return
        for command_id, entry in sorted(self._entries.items(), key=lambda item: item[1].last_seen):
            if max(len(self._entries) / self._limit, self._size / MAX_COMMAND_BYTES) <= _KEPT_WHEN_FULL:
                break
            del self._entries[command_id]
            self._size -= entry.size
            self._forgotten_until = entry.last_seen


def _key_of(record: Record) -> str:
    """The key of a command's device, worked out anew: other programs may write any key, and an id in any form."""
    protocol, device_id = record["protocol"], record["device_id"]
    with suppress(KeyError, ValueError):
        device_id = PROTOCOLS[protocol].canonical_id(device_id)
    return device_key(protocol, device_id)
