"""The archive role: take records from Kafka, and commit them to the tables together with their offsets.

The archiver is in one of four states:

  unassigned   The consumer group has given it no partitions.
  resuming     It drops all that is in hand, and reads from the tables where each of its partitions goes on.
  reading      Records gather in a `Feed` for each table. One is committed when its oldest record has waited for
               `archive_interval`, or when it is the largest and memory runs short.
  failing      The store or Kafka has failed. It pauses, and then resumes.

An assignment leads to resuming, and so does a commit that another process has overtaken. A revocation leads to
unassigned, and drops what is in hand. Invariants:

- The tables alone say where reading resumes. The group only shares out the partitions, and shows the lag.
- Rows and their offsets are one commit, which is refused unless it continues from the table's offsets. So no record is
  archived twice, and none is passed over.
- Records that Kafka deleted before they were read are counted, logged and noted in the commit.
"""

import logging
import threading
import time
from contextlib import closing, suppress
from itertools import groupby
from zlib import crc32

import pyarrow as pa
from confluent_kafka import Consumer, KafkaException, Message, TopicPartition
from prometheus_client import Gauge

from decoders.startup import ensure_topics, learn_schemas
from fleetwire.archive.delta import Overtaken
from fleetwire.archive.feed import Feed, Place
from fleetwire.archive.settings import GROUP, ArchiveSettings
from fleetwire.archive.store import Archive
from fleetwire.archive.tables import TABLES
from fleetwire.archive.upkeep import Upkeep
from runtime import kafka, registry
from runtime.errors import SetupError
from runtime.health import Health, serve_health
from runtime.memory import calm_collector, return_free_memory
from runtime.reader import Reader
from runtime.registry import SchemaRegistry
from runtime.shutdown import Stopped, exit_on_stop, stop_flag, waiting_until_stopped

log = logging.getLogger(__name__)

BATCH_RECORDS = 5000
POLL_SECONDS = 0.5
RETRY_SECONDS = 2
MAX_HELD_BYTES = 32 * 2**20
"""Beyond it, the table that has most in hand commits early."""
STOP_PATIENCE_SECONDS = 3

DELAY = Gauge("fleetwire_archive_delay_seconds", "Age of the oldest record that waits for its commit.")
FAILING = Gauge("fleetwire_archive_failing", "1 while the archive cannot be written or kept up.")


class Archiver:
    def __init__(
        self, settings: ArchiveSettings, archive: Archive, partitions: int, health: Health, stop: threading.Event
    ) -> None:
        self._settings = settings
        self._archive = archive
        self._partitions = partitions
        self._health = health
        self._stop = stop
        self._waiting = waiting_until_stopped(stop, STOP_PATIENCE_SECONDS, health.beat)
        self._reader = Reader(settings, self._waiting)
        schemas = SchemaRegistry(settings, self._waiting)
        self._feeds = [Feed(delta, schemas, self._first_offset) for delta in archive.tables.values()]
        self._topics = {kafka.topic_name(settings, it): it for table in TABLES.values() for it in table.topics}
        self._assigned: set[tuple[str, int]] = set()
        self._places: dict[tuple[str | None, int | None], tuple[Feed, Place]] = {}
        self._stems: dict[str, str] = {}
        self._fault: str | None = None
        self._failing_since: float | None = None
        self._upkeep = Upkeep(settings, archive, self._is_mine, stop)
        session_ms = int(settings.archive_session_timeout * 1000)
        self._consumer = kafka.consumer(
            settings,
            GROUP,
            {
                "partition.assignment.strategy": "range",
                "session.timeout.ms": session_ms,
                "heartbeat.interval.ms": min(1000, session_ms // 3),
                # Nobody waits for these records, so the broker may gather them.
                "fetch.min.bytes": 2**19,
                "fetch.wait.max.ms": int(min(2, settings.archive_interval / 4) * 1000),
                # In memory, a small record takes many times its compressed size.
                "fetch.max.bytes": 2**20,
                "queued.min.messages": 2 * BATCH_RECORDS,
            },
        )
        health.sides["archive"] = self._trouble
        FAILING.set_function(lambda: self._trouble() is not None)
        DELAY.set_function(self._delay)

    def run(self) -> None:
        self._consumer.subscribe(list(self._topics), on_assign=self._on_assign, on_revoke=self._on_revoke)
        self._upkeep.start()
        self._health.ready = lambda: None
        calm_collector()
        with suppress(Stopped), closing(self._reader):
            while not self._stop.is_set():
                self._health.beat()
                self._take(self._consumer.consume(BATCH_RECORDS, POLL_SECONDS))
                if self._assigned and not self._places:
                    self._resume()
                self._commit(self._due())
                if not self._upkeep.is_alive() and not self._stop.is_set():
                    raise SetupError("the archive's upkeep has ended; its error stands above")
            self._commit(self._feeds)
            self._consumer.close()
            self._upkeep.join(STOP_PATIENCE_SECONDS)

    def _on_assign(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        """Note the new partitions.

        Reading begins after this batch, which may hold records of the earlier assignment.
        """
        log.info("assigned", extra={"partitions": sorted({each.partition for each in partitions})})
        self._assigned = {(self._topics[each.topic], each.partition) for each in partitions}
        self._places = {}
        consumer.assign([])

    def _on_revoke(self, _: Consumer, partitions: list[TopicPartition]) -> None:
        self._assigned, self._places = set(), {}
        for feed in self._feeds:
            feed.begin([])

    def _resume(self) -> None:
        """Read on from the offsets in the tables. It returns once that has worked."""
        while True:
            try:
                self._stems = self._archive.transaction_stems(self._topics.values())
                for feed in self._feeds:
                    self._waiting()
                    feed.begin(self._load_places(feed))
                    feed.commit()  # where a partition begins, so that records that expire unread are noticed
                break
            except Overtaken:
                continue
            except kafka.Refused:
                raise
            except SetupError as error:
                self._fail(error)
        self._places = {
            (kafka.topic_name(self._settings, place.topic), place.partition): (feed, place)
            for feed in self._feeds
            for place in feed.places
        }
        self._consumer.assign(self._positions(self._feeds))
        self._report(self._feeds)

    def _load_places(self, feed: Feed) -> list[Place]:
        feed.delta.create()
        own = sorted(each for each in self._assigned if each[0] in feed.delta.table.topics)
        ids = {f"{self._stems[topic]}{number}": (topic, number) for topic, number in own}
        offsets = feed.delta.version(ids).offsets
        return [Place(*where, each, offsets.get(each), offsets.get(each, 0)) for each, where in ids.items()]

    def _take(self, messages: list[Message]) -> None:
        if any(map(Message.error, messages)):
            for message in messages:
                if error := message.error():
                    kafka.raise_if_final(self._settings, error, message.topic(), GROUP)
            messages = [message for message in messages if not message.error()]
        for where, run in groupby(messages, lambda message: (message.topic(), message.partition())):
            if found := self._places.get(where):
                found[0].add(found[1], list(run))

    def _due(self) -> list[Feed]:
        if sum(feed.size for feed in self._feeds) > MAX_HELD_BYTES:
            return [max(self._feeds, key=lambda feed: feed.size)]
        due_since = time.monotonic() - self._settings.archive_interval
        return [feed for feed in self._feeds if feed.waiting_since and feed.waiting_since <= due_since]

    def _commit(self, feeds: list[Feed]) -> None:
        if not feeds or not self._places:
            return
        try:
            if self._archive.transaction_stems(self._topics.values()) != self._stems:
                raise Overtaken("a topic has been made anew")
            for feed in feeds:
                self._health.beat()
                feed.commit()
            self._report(feeds)
            pa.default_memory_pool().release_unused()
            return_free_memory()
        except kafka.Refused:
            raise
        except Overtaken as error:
            log.warning("reading again from the archive's offsets", extra={"cause": str(error)})
            self._resume()
        except SetupError as error:
            self._fail(error)
            self._resume()

    def _report(self, feeds: list[Feed]) -> None:
        """Note a success, and commit the group's offsets, which are only there to show the lag."""
        if self._fault:
            log.info("the archive works again")
        self._fault = self._failing_since = None
        if positions := self._positions(feeds):
            with suppress(KafkaException):
                self._consumer.commit(offsets=positions, asynchronous=True)

    def _positions(self, feeds: list[Feed]) -> list[TopicPartition]:
        places = [place for feed in feeds for place in feed.places]
        return [TopicPartition(kafka.topic_name(self._settings, it.topic), it.partition, it.next) for it in places]

    def _fail(self, error: SetupError) -> None:
        if self._fault is None:
            log.error("cannot archive; Kafka keeps the records meanwhile", extra={"cause": str(error)})
        self._failing_since = self._failing_since or time.time() - self._delay()
        self._fault = str(error)
        self._health.beat()
        if self._stop.wait(RETRY_SECONDS):
            raise Stopped

    def _first_offset(self, place: Place) -> int:
        return self._reader.offsets(place.topic, place.partition).start

    def _is_mine(self, table: str, day: int) -> bool:
        return (TABLES[table].topics[0], (crc32(table.encode()) + day) % self._partitions) in self._assigned

    def _trouble(self) -> str | None:
        return self._fault or self._upkeep.fault

    def _delay(self) -> float:
        times = [oldest / 1000 for feed in self._feeds if (oldest := feed.oldest_ms) and oldest > 0]
        return max(0, time.time() - min([*times, self._failing_since or time.time()]))


def run(settings: ArchiveSettings) -> None:
    exit_on_stop()
    if (archive := Archive.from_settings(settings)) is None:
        raise SetupError("name the archive's folder or bucket with --archive-url (FLEETWIRE_ARCHIVE_URL)")
    health = serve_health(settings, "archive")
    health.sides["registry"] = registry.failing
    partitions = ensure_topics(settings, health.beat)
    learn_schemas(
        settings, health.beat, reads=[topic for table in TABLES.values() if table.avro for topic in table.topics]
    )
    Archiver(settings, archive, partitions, health, stop_flag()).run()
