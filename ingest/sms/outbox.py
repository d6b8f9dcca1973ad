"""Sending the SMS records of `replies`, each by one front-end and at most once.

The front-ends share a consumer group. A reply's offset is committed before it is sent, which a front-end that has lost
the partition cannot do. A partition's new owner reads it from the start, to learn the ids of the replies sent so far.
"""

import asyncio
import logging
import os
import threading
from collections import OrderedDict
from collections.abc import AsyncIterator
from concurrent.futures import wait
from contextlib import asynccontextmanager, suppress

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, Message, TopicPartition

from ingest.gateway import IngestGateway
from ingest.sms.sending import Sender
from runtime import kafka
from runtime.clock import now_ms
from runtime.handover import skipping_bad_record
from runtime.health import Pulse
from runtime.registry import SchemaRegistry
from runtime.registry_http import RegistryAway
from schemas.wire import Record

log = logging.getLogger(__name__)

GROUP = "sms"
REMEMBERED_REPLIES = 200_000
POLL_SECONDS = 0.5
STOP_SECONDS = 10
REFUSED_SECONDS = 3
_FAILOVER = {"session.timeout.ms": 10_000, "heartbeat.interval.ms": 1000}


class _Outbox:
    def __init__(self, gateway: IngestGateway, sender: Sender) -> None:
        self._sender = sender
        self._loop = asyncio.get_running_loop()
        self._settings = gateway.settings
        self._read = SchemaRegistry(gateway.settings, patience=POLL_SECONDS).reader("replies")
        self._topic = kafka.topic_name(gateway.settings, "replies")
        self._pulse = Pulse("the SMS outbox")
        self._committed: dict[int, int] = {}
        self._sent: OrderedDict[str, None] = OrderedDict()
        self.stopping = threading.Event()

    def run(self) -> None:
        try:
            with self._pulse:
                while not self.stopping.is_set():
                    self._pulse.beat()
                    self._consume_until_refused()
        except Exception:
            if not self.stopping.is_set():
                log.exception("cannot go on sending SMS")
                os._exit(1)

    def _consume_until_refused(self) -> None:
        """Send replies until Kafka refuses a right.

        Each call has a new consumer, as one reports a refusal only once.
        """
        self._consumer = kafka.consumer(self._settings, GROUP, _FAILOVER | {"enable.partition.eof": True})
        self._consumer.subscribe([self._topic], on_assign=self._on_assign)
        pauses = kafka.Pauses(self._consumer)
        try:
            while not self.stopping.is_set():
                self._pulse.beat()
                self._turn(pauses)
        except kafka.Refused as refusal:
            self._pulse.report(str(refusal))
        self._consumer.close()
        self._pulse.beat()
        self.stopping.wait(REFUSED_SECONDS)

    def _turn(self, pauses: kafka.Pauses) -> None:
        pauses.resume_due()
        if (message := self._consumer.poll(POLL_SECONDS)) is None:
            return
        if (error := message.error()) and error.code() != KafkaError._PARTITION_EOF:
            kafka.raise_if_final(self._settings, error, self._topic, GROUP)
            return
        self._pulse.report(None)
        try:
            reply = None if error else self._due_reply(message)
        except RegistryAway:
            pauses.pause_at(message)
            return
        if reply:
            self._take(reply, message)

    def _on_assign(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._committed = {}
        if not partitions:
            self._pulse.report(None)
        consumer.assign([TopicPartition(self._topic, each.partition, OFFSET_BEGINNING) for each in partitions])

    def _due_reply(self, message: Message) -> Record | None:
        value = message.value() or b""
        if b"sms" in value:  # spares decoding nearly all replies to sockets
            with skipping_bad_record(message):
                reply = self._read(value)
                is_sms = reply["transport"] == "sms" and reply["action"] == "send" and reply["phone"]
                return reply if is_sms and now_ms() <= reply["expires_at"] else None
        return None

    def _take(self, reply: Record, message: Message) -> None:
        partition, offset = message.partition() or 0, message.offset() or 0
        if reply["event_id"] in self._sent:
            return
        try:
            is_ours = self._claim(partition, offset)
        except KafkaException as error:
            if refusal := kafka.refusal_in(self._settings, error.args[0], self._topic, GROUP):
                raise refusal from error
            log.warning("cannot claim an SMS; trying again", extra={"cause": error.args[0].str()})
            with suppress(KafkaException):  # the partition has moved, and its new owner reads the reply
                self._consumer.seek(TopicPartition(self._topic, partition, offset))
            self.stopping.wait(POLL_SECONDS)
            return
        self._sent[reply["event_id"]] = None
        if len(self._sent) > REMEMBERED_REPLIES:
            self._sent.popitem(last=False)
        if is_ours:
            sending = self._sender.send(reply["protocol"], reply["phone"], reply["frames"], reply["expires_at"])
            sent = asyncio.run_coroutine_threadsafe(sending, self._loop)
            while wait([sent], POLL_SECONDS).not_done:  # the SMS gateway is slow, which a restart would not mend
                self._pulse.beat()
            with skipping_bad_record(message):
                sent.result()

    def _claim(self, partition: int, offset: int) -> bool:
        """Commit a reply's offset, which makes it ours to send. False if an earlier owner has committed it."""
        if partition not in self._committed:
            (stored,) = _checked(
                self._consumer.committed([TopicPartition(self._topic, partition)], kafka.QUERY_SECONDS)
            )
            self._committed[partition] = stored.offset
        if offset < self._committed[partition]:
            return False
        _checked(
            self._consumer.commit(offsets=[TopicPartition(self._topic, partition, offset + 1)], asynchronous=False)
        )
        return True


def _checked(partitions: list[TopicPartition]) -> list[TopicPartition]:
    for partition in partitions:
        if partition.error:
            raise KafkaException(partition.error)
    return partitions


@asynccontextmanager
async def sending_replies(gateway: IngestGateway, sender: Sender) -> AsyncIterator[None]:
    outbox = _Outbox(gateway, sender)
    thread = threading.Thread(target=outbox.run, name="sms-outbox", daemon=True)
    thread.start()
    try:
        yield
    finally:
        outbox.stopping.set()
        await asyncio.to_thread(thread.join, STOP_SECONDS)
