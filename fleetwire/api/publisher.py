"""Writes that return only once Kafka has confirmed them."""

import logging
import threading
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message

from fleetwire.api.errors import Invalid, Unavailable
from runtime import kafka
from runtime.health import Pulse
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from schemas.topics import MAX_VALUE_BYTES
from schemas.wire import Record

log = logging.getLogger(__name__)

WRITE_SECONDS = 10
BATCH_RECORDS = 2000
TOPICS = ("devices", "registrations", "device-state", "geofences", "commands")
OWN_DELETION = ("deleted-by", b"api")
"""This header tells the API's deletion of a state from one inside a transaction, which may yet be aborted."""

Change = tuple[str, str, Record | bytes | None]
"""A topic, a key, and its new record or None to delete it. Bytes are written as they are."""


class ConfirmedWriter:
    def __init__(self, settings: Settings, registry: SchemaRegistry) -> None:
        self._settings = settings
        self._writer = cache(registry.writer)
        for topic in TOPICS:  # a schema that the registry refuses for any other topic does not stop the start
            self._writer(topic)
        self._producer = kafka.producer(settings, {"message.timeout.ms": WRITE_SECONDS * 1000, "linger.ms": 1})
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="publisher", daemon=True)
        self._thread.start()

    def write(self, changes: Iterable[Change]) -> None:
        """Write the changes, and wait for Kafka. All are encoded first, so a bad one leaves nothing behind."""
        encoded = [(topic, key, self.encode(topic, key, record)) for topic, key, record in changes]
        for start in range(0, len(encoded), BATCH_RECORDS):
            if cause := self._send(encoded[start : start + BATCH_RECORDS]):
                raise Unavailable(f"Kafka did not confirm the write ({cause}); it may have been stored, so repeat it")

    def offer(self, change: Change) -> None:
        """Send a change without waiting to hear whether it was stored."""
        topic, key, _ = change
        with suppress(BufferError, KafkaException):
            self._producer.produce(kafka.topic_name(self._settings, topic), self.encode(*change), key)

    @property
    def alive(self) -> bool:
        """A fatal error of the producer ends its thread."""
        return self._thread.is_alive()

    def stop(self) -> None:
        self._stop.set()
        self._thread.join()

    def encode(self, topic: str, key: str, record: Record | bytes | None) -> bytes | None:
        if record is None or isinstance(record, bytes):
            return record
        try:
            value = self._writer(topic)(record)
        except ValueError as error:
            raise Invalid(f"{key} cannot be stored: {error}") from None
        if len(value) > MAX_VALUE_BYTES:
            raise Invalid(f"{key} takes {len(value)} bytes; the limit is {MAX_VALUE_BYTES}")
        return value

    def _send(self, batch: Sequence[tuple[str, str, bytes | None]]) -> str | None:
        reports: list[tuple[KafkaError | None, str | None]] = []
        done = threading.Event()

        def report(error: KafkaError | None, message: Message) -> None:
            reports.append((error, message.topic()))
            if error or len(reports) == len(batch):
                done.set()

        for topic, key, value in batch:
            name = kafka.topic_name(self._settings, topic)
            headers: Any = [OWN_DELETION] if topic == "device-state" and value is None else None
            try:
                self._producer.produce(name, value, key, on_delivery=report, headers=headers)
            except BufferError as error:
                return str(error)
            except KafkaException as error:
                return self._cause(error.args[0], name)
        if not done.wait(WRITE_SECONDS + 2):
            return f"no answer in {WRITE_SECONDS} s"
        return next((self._cause(error, name) for error, name in reports if error), None)

    def _cause(self, error: KafkaError, topic: str | None = None) -> str:
        if refusal := kafka.refusal_in(self._settings, error, topic, right="Write"):
            log.error("cannot write", extra={"cause": str(refusal)})
        return str(refusal or error.str())

    def _run(self) -> None:
        try:
            with Pulse("the publisher") as pulse:
                while not self._stop.is_set():
                    pulse.beat()
                    self._producer.poll(0.5)
        except KafkaException as error:
            log.critical("the producer cannot go on", extra={"cause": self._cause(error.args[0])})
