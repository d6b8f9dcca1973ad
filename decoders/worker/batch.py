"""One poll's records: sorting them by partition, and writing what they decode to."""

import logging
from collections import Counter
from collections.abc import Mapping

from confluent_kafka import KafkaException, Message

from decoders.fanout import Fanout
from decoders.worker.records import read_raw
from runtime.output import Output
from schemas import work

log = logging.getLogger(__name__)


class Run:
    """Consecutive records of one raw partition."""

    def __init__(self, first: Message) -> None:
        self.topic: str = first.topic() or ""
        self.partition: int = first.partition() or 0
        self.oldest_ms: int = first.timestamp()[1]
        self.last = first
        self.count = 0
        self.unread: list[Message] = []


def runs_of(messages: list[Message]) -> list[Run]:
    runs: list[Run] = []
    for message in messages:
        if (error := message.error()) is None:
            if not runs or message.partition() != runs[-1].partition or message.topic() != runs[-1].topic:
                runs.append(Run(message))
            run = runs[-1]
            run.unread.append(message)
            run.last = message
            run.count += 1
        elif error.fatal():
            raise KafkaException(error)
        else:
            log.warning("Kafka reported an error", extra={"cause": error.str()})
    return runs


def write_decoded(runs: list[Run], fanouts: Mapping[str, Fanout], output: Output) -> Counter[str]:
    """Returns how many records each topic was given. They are not durable yet.

    Each record's objects are let go before the next is read, so the same memory serves them all from the CPU's cache.
    """
    items: dict[int, list[bytes]] = {}
    written: list[str] = []
    for run in runs:
        fanout, partition_items = fanouts[run.topic], items.setdefault(run.partition, [])
        run.unread.reverse()
        while run.unread:
            message = run.unread.pop()
            key, value, received_at, origin = read_raw(message)
            outputs, item = fanout.record(key, value, received_at, origin, (run.partition, message.offset() or 0))
            record_key = message.key()
            for topic, record in outputs:
                output.write(topic, record, record_key)
                written.append(topic)
            if item is not None:
                try:
                    partition_items.append(work.pack_item(item))
                except work.UNPACKABLE as error:  # it would fail again, and must not block the partition
                    log.error("a record moves no state", extra={"key": key, "cause": str(error)})
    for partition, partition_items in items.items():
        for packed in work.join_items(partition_items):
            output.write("work", packed, None, partition)
            written.append("work")
    return Counter(written)
