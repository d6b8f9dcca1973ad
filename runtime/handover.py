"""Handing each record of a followed topic to its handler. It is compiled, since a start takes millions of records."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Final

from confluent_kafka import Message

from runtime.errors import SetupError
from runtime.registry_http import RegistryAway
from schemas import wire
from schemas.wire import HEADER_BYTES, Record

log = logging.getLogger(__name__)

Handler = Callable[[str, Record | None], None]
"""Takes a key and its record, or None for a deletion. It runs on the follower's thread."""
BytesHandler = Callable[[str, bytes, wire.Reader], None]
"""Takes a key, the bytes of a record of the topic's current schema, and what decodes them."""

HELD_OVERHEAD_BYTES: Final = 1024
MAX_LOGGED_CHARS: Final = 300


def key_of(message: Message) -> str:
    return (message.key() or b"").decode(errors="replace")


@contextmanager
def skipping_bad_record(message: Message) -> Iterator[None]:
    """Log and skip a record whose handler raises, since it would raise again at every start."""
    try:
        yield
    except SetupError:  # the surroundings are at fault, and not the record
        raise
    except Exception as error:
        expected = isinstance(error, ValueError)
        key, cause = key_of(message)[:MAX_LOGGED_CHARS], (str(error) if expected else repr(error))[:MAX_LOGGED_CHARS]
        log.warning("skipped a record", extra={"topic": message.topic(), "key": key, "cause": cause})


class Handover:
    """Hands records to `take`. One whose schema the registry has not given yet is held, with later ones of its key."""

    def __init__(self, take: Callable[[Message], None]) -> None:
        self._take = take
        self._held: dict[tuple[str | None, bytes | None], deque[Message]] = {}
        self.size = 0
        """The bytes held. The reader pauses while they are too many."""

    def add(self, message: Message) -> None:
        if (self._held and (message.topic(), message.key()) in self._held) or not self._taken(message):
            self._held.setdefault((message.topic(), message.key()), deque()).append(message)
            self.size += _size(message)

    def add_all(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self.add(message)

    def holds(self, topic: str) -> bool:
        return any(held == topic for held, _ in list(self._held))

    def retry(self) -> None:
        awaited = set()
        for key, queue in list(self._held.items()):
            while queue and (header := (queue[0].value() or b"")[:5]) not in awaited:
                if self._taken(queue[0]):
                    self.size -= _size(queue.popleft())
                else:
                    awaited.add(header)
            if not queue:
                del self._held[key]

    def _taken(self, message: Message) -> bool:
        try:
            self._take(message)
        except RegistryAway:
            return False
        except Exception:
            with skipping_bad_record(message):  # entering it for every record would double the time of a start
                raise
        return True


def _size(message: Message) -> int:
    return len(message) + len(message.key() or b"") + HELD_OVERHEAD_BYTES


class Router:
    def __init__(self, routes: dict[str, tuple[wire.Reader, Handler, BytesHandler | None]]) -> None:
        self._routes = routes

    def take(self, message: Message) -> None:
        read, handle, handle_bytes = self._routes[message.topic() or ""]
        value = message.value()
        if handle_bytes is not None and value and value[:HEADER_BYTES] in read.current:
            handle_bytes(key_of(message), value, read)
        else:
            handle(key_of(message), None if value is None else read(value))
