"""A few readers of Kafka that many threads share, and that give up when Kafka keeps them waiting."""

import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from runtime import kafka
from runtime.errors import SetupError
from runtime.reader import Reader
from runtime.settings import Settings

QUEUE_SECONDS = 10
BUFFER_KBYTES = 4096


class Readers:
    """`failure` makes the error for a cause."""

    def __init__(self, settings: Settings, count: int, failure: Callable[[str], Exception] = SetupError) -> None:
        self._settings = settings
        self._failure = failure
        self._expected = threading.local()
        self._idle: queue.LifoQueue[Reader | None] = queue.LifoQueue()
        for _ in range(count):
            self._idle.put(None)  # connected on first use

    @contextmanager
    def borrowed(self) -> Iterator[Reader]:
        """Call `expect` before each use of the reader."""
        try:
            reader = self._idle.get(timeout=QUEUE_SECONDS)
        except queue.Empty:
            raise self._failure("too many lists are being read at once") from None
        try:
            reader = reader or Reader(self._settings, self._waiting, buffer_kbytes=BUFFER_KBYTES)
            yield reader
        except kafka.Refused:
            if reader:  # librdkafka reports a refusal once, so the next request needs a new client
                reader.close()
            reader = None
            raise
        finally:
            self._idle.put(reader)

    def expect(self, topic: str, seconds: float) -> None:
        """This thread's reader fails if it is still waiting that long from now."""
        self._expected.deadline = time.monotonic() + seconds
        self._expected.cause = f"Kafka did not deliver {topic} within {seconds} s"

    def close(self) -> None:
        while not self._idle.empty():
            if (reader := self._idle.get()) is not None:
                reader.close()

    def _waiting(self) -> None:
        if time.monotonic() > self._expected.deadline:
            raise self._failure(self._expected.cause)
