"""The worker's loop: take a batch, write what it decodes to, wait until that is durable, and only then commit."""

import logging
import threading
import time
from collections import Counter as Tally
from contextlib import suppress

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition
from prometheus_client import Counter, Gauge

from decoders.directory import Directory
from decoders.fanout import Fanout
from decoders.registry import PROTOCOLS
from decoders.startup import ensure_topics, follow_directory, learn_schemas
from decoders.worker.backlog import TURN_SECONDS, FetchedRecords
from decoders.worker.batch import Run, write_decoded
from decoders.worker.progress import Progress
from decoders.worker.settings import WorkerSettings
from runtime import kafka, registry
from runtime.health import Health, serve_health
from runtime.memory import calm_collector
from runtime.output import Output
from runtime.pace import Pace
from runtime.registry import SchemaRegistry
from runtime.shutdown import Stopped, exit_on_stop, stop_flag, waiting_until_stopped

log = logging.getLogger(__name__)

GROUP = "workers"
IDLE_POLL_SECONDS = 0.5
GATHER_SECONDS = 0.02
REFETCH_SECONDS = 0.06
"""After a pause, this is enough for the client to fetch what has come meanwhile."""
FETCH_BACKOFF_MS = 30
QUICK_TURNS = 20
"""After a quiet time, this many batches are taken without delay before the pace spaces them out."""
PROBE_SECONDS = 2
STOP_PATIENCE_SECONDS = 5

RAW_RECORDS = Counter("fleetwire_worker_records", "Raw records decoded or rejected.", ["protocol"])
WRITTEN = Counter("fleetwire_worker_written", "Records written and confirmed.", ["topic"])
PARTITIONS = Gauge("fleetwire_worker_partitions", "Raw partitions that this worker holds.")
DELAY = Gauge("fleetwire_worker_delay_seconds", "Age of the oldest record of the batch, or time without Kafka.")


class Worker:
    def __init__(self, settings: WorkerSettings, directory: Directory, health: Health, stop: threading.Event) -> None:
        self._settings = settings
        self._answered_at = time.time()
        self._waiting_since: float | None = None
        """The time of the oldest record in hand, or of Kafka's last answer while it is away."""
        self._last_delay = 0.0
        DELAY.set_function(self._delay)
        self._batch_size = settings.batch_size
        self._pace = Pace(settings.worker_gather_ms / 1000, QUICK_TURNS)
        self._behind = False
        """The last batch was full, so more is likely to wait."""
        self._health = health
        self._stop = stop
        self._waiting = waiting_until_stopped(stop, STOP_PATIENCE_SECONDS, health.beat)
        self._output = Output(settings, self._waiting)
        writer_of = SchemaRegistry(settings, self._waiting).writer
        self._fanouts = {
            kafka.topic_name(settings, f"raw.{name}"): Fanout(name, directory, writer_of) for name in PROTOCOLS
        }
        session_ms = int(settings.worker_session_timeout * 1000)
        self._consumer = kafka.consumer(
            settings,
            GROUP,
            {
                "enable.auto.commit": True,  # commits what `_mark_done` stored, and nothing else
                "auto.commit.interval.ms": 1000,
                # `range` gives each worker an even share of every protocol, however uneven their traffic.
                "partition.assignment.strategy": "range",
                # While one record waits here, the client fetches no more. So a pause costs the broker no fetches.
                "queued.min.messages": 1,
                "fetch.queue.backoff.ms": FETCH_BACKOFF_MS,
                "session.timeout.ms": session_ms,
                "heartbeat.interval.ms": min(1000, session_ms // 3),
            },
        )
        self._backlog = FetchedRecords(self._consumer, self._on_error)
        self._progress = Progress(self._output)

    def run(self) -> None:
        self._consumer.subscribe(list(self._fanouts), on_assign=self._assigned, on_revoke=self._revoked)
        calm_collector()
        with suppress(Stopped):  # while Kafka is away: the batch is not committed, so it is decoded again
            while not self._stop.is_set():
                self._health.beat()
                if runs := self._take():
                    written = write_decoded(runs, self._fanouts, self._output, TURN_SECONDS)
                    self._output.confirm()
                    self._mark_done(runs, written)
                    self._backlog.keep_unread()
                if self._waiting_since is None:
                    self._progress.note(min((run.oldest_ms for run in runs), default=None))
            self._consumer.close()

    def _assigned(self, _: Consumer, partitions: list[TopicPartition]) -> None:
        log.info("assigned", extra={"partitions": sorted({partition.partition for partition in partitions})})
        PARTITIONS.set(len(partitions))
        self._progress.assign(partitions)
        self._health.ready = lambda: None

    def _revoked(self, *_: object) -> None:
        self._backlog.clear()
        self._progress.assign([])

    def _take(self) -> list[Run]:
        if self._backlog:
            self._backlog.top_up(self._batch_size)
        elif batch := self._gather():
            self._backlog.add(batch)
        else:
            self._note_idle()
        if runs := self._backlog.runs():
            self._waiting_since = min(run.oldest_ms for run in runs) / 1000
        return runs

    def _gather(self) -> list[Message]:
        if pause := 0 if self._behind else self._pace.wait(time.monotonic()):
            self._stop.wait(pause - REFETCH_SECONDS)
        batch = []
        if (first := self._consumer.poll(IDLE_POLL_SECONDS)) is not None:
            seconds = REFETCH_SECONDS if pause or self._behind else GATHER_SECONDS
            batch = [first, *self._consumer.consume(self._batch_size - 1, seconds)]
            self._pace.note(time.monotonic())
        self._behind = len(batch) == self._batch_size
        return batch

    def _on_error(self, error: KafkaError, topic: str | None) -> None:
        kafka.raise_if_final(self._settings, error, topic, GROUP)

    def _note_idle(self) -> None:
        """After an empty poll, ask Kafka for a sign of life: only then does the silence mean a quiet fleet."""
        now = time.time()
        if now - self._answered_at > PROBE_SECONDS:
            try:
                self._consumer.list_topics(next(iter(self._fanouts)), IDLE_POLL_SECONDS)
            except KafkaException:
                self._waiting_since = self._waiting_since or self._answered_at
                return
            self._answered_at = now
        self._waiting_since, self._last_delay = None, 0.0

    def _delay(self) -> float:
        since = self._waiting_since
        return self._last_delay if since is None else time.time() - since

    def _mark_done(self, runs: list[Run], written: Tally[str]) -> None:
        for run in runs:
            with suppress(KafkaException):  # the partition has moved, and its new owner decodes these again
                self._consumer.store_offsets(run.last)
            RAW_RECORDS.labels(run.topic.rpartition(".")[2]).inc(run.count)
        for topic, count in written.items():
            WRITTEN.labels(topic).inc(count)
        self._answered_at = time.time()
        self._last_delay, self._waiting_since = self._delay(), None


def run(settings: WorkerSettings) -> None:
    exit_on_stop()
    health = serve_health(settings, "worker")
    health.sides["registry"] = registry.failing
    ensure_topics(settings, health.beat)
    learn_schemas(settings, health.beat, reads=["devices"])
    directory, follower = follow_directory(settings, waiting=health.beat)
    try:
        Worker(settings, directory, health, stop_flag()).run()
    finally:
        follower.stop()
