"""Where uploads are kept: see `schemas.attachments`. Their producer is their own, so no frame waits behind them."""

import asyncio
import logging
from contextlib import closing
from functools import cached_property
from typing import Any

import orjson
from confluent_kafka import KafkaError, KafkaException, Message
from msgspec import to_builtins

from ingest.gateway import IngestGateway
from ingest.publisher import Publisher
from runtime import kafka
from runtime.clock import now_ms
from runtime.errors import SetupError
from runtime.handover import skipping_bad_record
from runtime.reader import Reader
from runtime.since import offsets_since
from runtime.threads import in_thread
from schemas.attachments import BYTES_TOPIC, RECEIPTS_TOPIC, Manifest, Piece, Receipt, pack, unpack_receipt
from schemas.raw import Kind, Origin

log = logging.getLogger(__name__)

MAX_WRITES = 32
MAX_SEARCHES = 2
SEARCH_SECONDS = 5
"""How long a search for earlier pieces may take. A terminal waits for its answer meanwhile."""
CLOCK_SKEW_MS = 600_000


class NotDurable(Exception):
    """Kafka refused a record."""


class Shelf:
    def __init__(self, gateway: IngestGateway) -> None:
        self._gateway = gateway
        self._writes = asyncio.Semaphore(MAX_WRITES)
        self._searches = asyncio.Semaphore(MAX_SEARCHES)

    @cached_property
    def _publisher(self) -> Publisher:
        """A piece is a batch by itself, so it need not wait for others."""
        return Publisher(self._gateway.settings.model_copy(update={"ingest_gather_ms": 0}))

    async def put(self, key: str, piece: Piece) -> tuple[int, int]:
        """Returns the piece's partition and offset, once it is durable."""
        partition, offset = await self._write(BYTES_TOPIC, key, piece)
        runs = [(start, start + len(data)) for start, data in piece.runs]
        self._publisher.write(RECEIPTS_TOPIC, key, pack(Receipt(piece.file_id, offset, runs)))  # a lost one costs a gap
        return partition, offset

    async def receipts(self, key: str, file_id: str, since: int) -> tuple[int, list[Receipt]]:
        """The partition of a file's pieces, and the receipts for them that could be found in time."""
        partition, end = await self._write(RECEIPTS_TOPIC, key, Receipt(file_id))
        found: list[Receipt] = []
        waiting = kafka.impatient(SEARCH_SECONDS, f"cannot read {RECEIPTS_TOPIC}")

        def search() -> None:
            settings, wanted = self._gateway.settings, file_id.encode()
            waiting()
            with closing(Reader(settings, waiting, buffer_kbytes=1024)) as reader:
                start = offsets_since(reader, settings, RECEIPTS_TOPIC, partition, since - CLOCK_SKEW_MS).start
                for message in reader.messages(RECEIPTS_TOPIC, partition, range(start, end)):
                    if wanted in (value := message.value() or b""):
                        with skipping_bad_record(message):
                            found.append(unpack_receipt(value))

        try:
            async with self._searches:
                await in_thread(search)
        except (SetupError, KafkaException) as error:
            log.warning("a terminal may be asked again for bytes that it has sent", extra={"cause": str(error)})
        return partition, [receipt for receipt in found if receipt.file_id == file_id and receipt.runs]

    async def announce(self, key: str, manifest: Manifest, origin: Origin) -> None:
        """Returns once the stream processors are sure to hear of the file."""
        publisher, at = self._gateway.publisher, now_ms()
        headers = [*origin._replace(kind=Kind.OUTCOME).headers(), publisher.stamp(at)]
        value = orjson.dumps({"attachment": to_builtins(manifest)})
        if not await publisher.write("raw.jt808", key, value, headers, at):
            raise NotDurable("Kafka refused the file's manifest")

    async def _write(self, topic: str, key: str, record: Piece | Receipt) -> tuple[int, int]:
        """Write a record, and return its partition and offset once it is durable.

        It counts among `MAX_WRITES` until Kafka answers, even if its connection has ended.
        """
        await self._writes.acquire()
        publisher, name = self._publisher, self._publisher.topic(topic)
        outcome: asyncio.Future[Any] = asyncio.get_running_loop().create_future()

        def report(error: KafkaError | None, message: Message) -> None:
            self._writes.release()
            publisher.settle(message)
            if not outcome.done():
                outcome.set_result((error, message))

        publisher.produce(name, key.encode(), pack(record), report)
        error, message = await outcome
        if error is not None:
            raise NotDurable(f"cannot write {name}: {publisher.explain(error, name)}")
        return message.partition(), message.offset()
