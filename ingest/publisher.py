"""The front-end's producer, on the event loop: it reports each durable write and says when to stop reading."""

import asyncio
import logging
import os
import sys
from collections.abc import Callable
from typing import Any, Final

from confluent_kafka import KafkaError, KafkaException, Message

from ingest.gathering import Gathering
from ingest.settings import IngestSettings
from runtime import kafka
from schemas.raw import RECEIVED_AT, Headers

log = logging.getLogger(__name__)

Delivery = Callable[[KafkaError | None, Message], None]
_Waiting = tuple[str, bytes | None, bytes | None, int, Delivery, None, int, Headers | None]
"""The arguments of the client's `produce`."""

RECORD_OVERHEAD_BYTES: Final = 512
"""What a waiting record costs beside its value, in librdkafka and here."""
LINGER_MS = 5
"""The client holds a partition's first record this long, so that all of one batch share a request."""
POLL_SECONDS = 0.005
SLOW_POLL_SECONDS = 0.05
STALLED_SECONDS = 10
REFUSED_SECONDS = 15
"""A refused write leaves the role unready this long. Only the next write can show that the right is back."""
BY_KEY: Final = -1


class Publisher:
    def __init__(self, settings: IngestSettings) -> None:
        self._settings = settings
        self._loop = asyncio.get_running_loop()
        self._limit = int(settings.max_unconfirmed_mb * 2**20)
        # `load` is the bound; librdkafka's own would refuse the records that close connections.
        unbounded = {"queue.buffering.max.messages": 0, "queue.buffering.max.kbytes": 2**31 - 1}
        # With more in flight, librdkafka's idempotent producer spins while Kafka is slower than the linger.
        own = {"linger.ms": LINGER_MS, "max.in.flight": 1, "error_cb": self._on_error}
        self._producer = kafka.producer(settings, unbounded | own)
        self._gathering = Gathering(settings.ingest_gather_ms / 1000, self._send)
        self._gathered: list[_Waiting] = []
        self._gathered_bytes = 0
        self._polling = False
        self._last_report = 0.0
        self._refusal = ""
        self._refused_until = 0.0
        self._stamped_at = -1
        self._stamp: Any = None
        self.load = 0
        """Bytes that were read from devices and are not durable yet."""
        self.congested = False
        self.on_congestion: Callable[[], None] = lambda: None
        """Called whenever `congested` changes."""

    def topic(self, name: str) -> str:
        return sys.intern(kafka.topic_name(self._settings, name))  # every link keeps its topic's name

    def stamp(self, at: int) -> Any:
        """The header of a receive time. The frames of one millisecond share it."""
        if at != self._stamped_at:
            self._stamped_at, self._stamp = at, (RECEIVED_AT, b"%d" % at)
        return self._stamp

    @property
    def stalled(self) -> bool:
        return self._polling and self._loop.time() - self._last_report > STALLED_SECONDS

    def refusal(self) -> str | None:
        """The right that a recent write lacked."""
        return self._refusal if self._loop.time() < self._refused_until else None

    def fault(self) -> str | None:
        return self.refusal() or ("Kafka is not confirming writes" if self.stalled else None)

    def explain(self, error: KafkaError, topic: str | None = None) -> str:
        """Why a write to that topic failed. A missing right is kept as the `fault`."""
        if (refusal := kafka.refusal_in(self._settings, error, topic, right="Write")) is None:
            return error.str()
        self._refusal, self._refused_until = str(refusal), self._loop.time() + REFUSED_SECONDS
        return self._refusal

    def produce(
        self,
        topic: str,
        key: bytes | None,
        value: bytes | None,
        delivery: Delivery,
        headers: Headers | None = None,
        timestamp: int = 0,
        partition: int = BY_KEY,
    ) -> None:
        """The record leaves with the next batch. `delivery` is told what became of it, and must call `settle`."""
        size = len(value or b"") + RECORD_OVERHEAD_BYTES
        self._gathered.append((topic, value, key, partition, delivery, None, timestamp, headers and list(headers)))
        self._gathered_bytes += size
        self._gathering.add(key)
        self._add_load(size)

    def hold(self, size: int) -> None:
        """Count bytes that were read and are not cut into frames yet."""
        self._add_load(size)
        self._keep_polling()

    def settle(self, message: Message) -> None:
        self.load -= len(message) + RECORD_OVERHEAD_BYTES

    def write(
        self,
        topic: str,
        key: str | None,
        value: bytes | None,
        headers: Headers | None = None,
        timestamp: int = 0,
        partition: int = BY_KEY,
    ) -> asyncio.Future[bool]:
        """Write to a topic named without its prefix. The future says whether the record is durable."""
        durable: asyncio.Future[bool] = self._loop.create_future()

        def report(error: KafkaError | None, message: Message) -> None:
            self.settle(message)
            if error:
                cause = self.explain(error, self.topic(topic))
                log.error("Kafka refused a record", extra={"topic": topic, "key": key, "cause": cause})
            if not durable.done():
                durable.set_result(error is None)

        self.produce(self.topic(topic), key.encode() if key else None, value, report, headers, timestamp, partition)
        return durable

    async def flush(self, seconds: float) -> None:
        deadline = self._loop.time() + seconds
        self._gathering.hurry()
        while self.load and self._loop.time() < deadline:
            await asyncio.sleep(SLOW_POLL_SECONDS)

    def _add_load(self, size: int) -> None:
        self.load += size
        if self.load > self._limit and not self.congested:
            self._set_congested(True)
            self._gathering.hurry()

    def _send(self) -> None:
        batch, self._gathered, self._gathered_bytes = self._gathered, [], 0
        self._keep_polling()
        produce: Any = self._producer.produce
        for record in batch:
            try:
                produce(*record)
            except KafkaException as error:  # such as a topic that the client knows to be forbidden
                record[4](error.args[0], Message(value=record[1]))

    def _keep_polling(self) -> None:
        if not self._polling:
            self._polling = True
            self._last_report = self._loop.time()
            self._loop.call_later(LINGER_MS / 1000 + POLL_SECONDS, self._poll)

    def _poll(self) -> None:
        before = self.load
        try:
            self._producer.poll(0)
        except KafkaException as error:  # how the client reports a fatal error
            self._on_error(error.args[0])
        finally:
            if self.load < before:
                self._last_report = self._loop.time()
            self._polling = self.load > self._gathered_bytes
            if self._polling:
                quiet = self._loop.time() - self._last_report > 1
                self._loop.call_later(SLOW_POLL_SECONDS if quiet else POLL_SECONDS, self._poll)
        if self.congested and self.load < self._limit // 2:
            self._set_congested(False)

    def _set_congested(self, congested: bool) -> None:
        self.congested = congested
        if congested:
            log.warning("Kafka is not keeping up; reading stops", extra={"unconfirmed_bytes": self.load})
        else:
            log.info("reading resumes")
        self.on_congestion()

    def _on_error(self, error: KafkaError) -> None:
        if error.fatal():
            log.critical("the producer cannot go on", extra={"cause": self.explain(error)})
            os._exit(1)
