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
from contextlib import asynccontextmanager, suppress

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, Message, TopicPartition

from ingest.gateway import Gateway
from ingest.sms.sending import Sender
from runtime import kafka
from runtime.clock import now_ms
from schemas.wire import Record

log = logging.getLogger(__name__)

GROUP = "sms"
REMEMBERED_REPLIES = 200_000
POLL_SECONDS = 0.5
STOP_SECONDS = 10
_FAILOVER = {"session.timeout.ms": 10_000, "heartbeat.interval.ms": 1000}


class _Outbox:
    def __init__(self, gateway: Gateway, sender: Sender) -> None:
        self._sender = sender
        self._loop = asyncio.get_running_loop()
        self._read = gateway.registry.reader("replies")
        self._topic = kafka.topic_name(gateway.settings, "replies")
        self._consumer = kafka.consumer(gateway.settings, GROUP, _FAILOVER)
        self._committed: dict[int, int] = {}
        self._sent: OrderedDict[str, None] = OrderedDict()
        self.stopping = threading.Event()

    def run(self) -> None:
        try:
            self._consumer.subscribe([self._topic], on_assign=self._on_assign)
            while not self.stopping.is_set():
                message = self._consumer.poll(POLL_SECONDS)
                if message is not None and (reply := self._due_reply(message)):
                    self._take(reply, message.partition() or 0, message.offset() or 0)
            self._consumer.close()
        except Exception:
            if not self.stopping.is_set():
                log.exception("cannot go on sending SMS")
                os._exit(1)

    def _on_assign(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._committed = {}
        consumer.assign([TopicPartition(self._topic, each.partition, OFFSET_BEGINNING) for each in partitions])

    def _due_reply(self, message: Message) -> Record | None:
        if error := message.error():
            if error.fatal():
                raise KafkaException(error)
            return None
        value = message.value() or b""
        if b"sms" not in value:  # spares decoding nearly all replies to sockets
            return None
        try:
            reply = self._read(value)
        except ValueError as error:
            log.warning("skipped a record", extra={"topic": self._topic, "cause": str(error)})
            return None
        is_sms = reply["transport"] == "sms" and reply["action"] == "send" and reply["phone"]
        return reply if is_sms and now_ms() <= reply["expires_at"] else None

    def _take(self, reply: Record, partition: int, offset: int) -> None:
        if reply["event_id"] in self._sent:
            return
        try:
            is_ours = self._claim(partition, offset)
        except KafkaException as error:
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
            asyncio.run_coroutine_threadsafe(sending, self._loop).result()

    def _claim(self, partition: int, offset: int) -> bool:
        """False if an earlier owner has."""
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
async def sending_replies(gateway: Gateway, sender: Sender) -> AsyncIterator[None]:
    outbox = _Outbox(gateway, sender)
    thread = threading.Thread(target=outbox.run, name="sms-outbox", daemon=True)
    thread.start()
    try:
        yield
    finally:
        outbox.stopping.set()
        await asyncio.to_thread(thread.join, STOP_SECONDS)
