"""One poll's records: sorting them by partition, and writing what they decode to."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping
from time import monotonic

from confluent_kafka import KafkaError, KafkaException, Message

from decoders import sightings
from decoders.fanout import Fanout
from decoders.worker.records import output_key, read_raw
from runtime.output import Output
from schemas import work
from schemas.wire import Record

log = logging.getLogger(__name__)

ErrorHandler = Callable[[KafkaError, str | None], None]
"""Is given an error that a poll returned, and its topic."""


class Run:
    """Consecutive records of one raw partition."""

    def __init__(self, first: Message) -> None:
        self.topic: str = first.topic() or ""
        self.partition: int = first.partition() or 0
        self.oldest_ms: int = first.timestamp()[1]
        self.last = first
        self.count = 0
        self.unread: list[Message] = []


def raise_if_fatal(error: KafkaError, topic: str | None) -> None:
    if error.fatal():
        raise KafkaException(error)
    log.warning("Kafka reported an error", extra={"topic": topic, "cause": error.str()})


def runs_of(messages: list[Message], on_error: ErrorHandler = raise_if_fatal) -> list[Run]:
    runs: list[Run] = []
    for message in messages:
        if (error := message.error()) is None:
            if not runs or message.partition() != runs[-1].partition or message.topic() != runs[-1].topic:
                runs.append(Run(message))
            run = runs[-1]
            run.unread.append(message)
            run.last = message
            run.count += 1
        else:
            on_error(error, message.topic())
    return runs


def write_decoded(
    runs: list[Run], fanouts: Mapping[str, Fanout], output: Output, seconds: float = math.inf
) -> Counter[str]:
    """Decode the runs and write the output. Returns how many records each topic was given; they are not durable yet.

    The runs share `seconds`, and each has at least one record decoded. One that runs out of time keeps the rest in
    `unread`, and its `last` and `count` then tell of what was decoded. So with a limit, pass one run per partition.
    """
    items: dict[int, list[bytes]] = {}
    written: list[str] = []
    end = monotonic() + seconds
    for place, run in enumerate(runs):
        now = monotonic()
        share_ends = now + (end - now) / (len(runs) - place)
        _write_run(run, fanouts[run.topic], output, items.setdefault(run.partition, []), written, share_ends)
    for partition, partition_items in items.items():
        for packed in work.join_items(partition_items):
            output.write("work", packed, None, partition)
            written.append("work")
    return Counter(written)


def _write_run(run: Run, fanout: Fanout, output: Output, items: list[bytes], written: list[str], end: float) -> None:
    """Decode and write a run's records until `end`, freeing each before the next so that they share the CPU's cache."""
    unread = run.unread
    unread.reverse()
    while unread:
        message = unread.pop()
        key, value, received_at, origin = read_raw(message)
        outputs: list[tuple[str, bytes]] = []
        place = run.partition, message.offset() or 0
        item = fanout.decode_into(outputs, items, key, value, received_at, origin, place)
        if fanout.hears_others and item is not None and "place" in item:
            outputs = _write_sighting(item["place"], outputs, output, written)
        record_key = output_key(message)
        for topic, record in outputs:
            output.write(topic, record, record_key)
            written.append(topic)
        if monotonic() > end:
            run.last = message
            run.count -= len(unread)
            unread.reverse()
            return


def _write_sighting(
    place: Record, outputs: list[tuple[str, bytes]], output: Output, written: list[str]
) -> list[tuple[str, bytes]]:
    """Writes what goes under the key of the position's owner, and returns the other outputs."""
    records = [each for each in outputs if each[0] == "positions"]
    if item := sightings.owner_item(place):
        records.extend(("work", packed) for packed in work.join_items([work.pack_item(item)]))
    for topic, record in records:
        output.write(topic, record, sightings.owner_key(place).encode())
        written.append(topic)
    return [each for each in outputs if each[0] != "positions"]
