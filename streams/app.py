"""The Faust app: the consumer group, and one agent that hands records on."""

import time
from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import closing
from typing import Any

import faust
from aiokafka import TopicPartition
from confluent_kafka import KafkaError, KafkaException
from confluent_kafka import TopicPartition as Place
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, StreamT

from runtime import kafka
from streams.login import credentials
from streams.settings import StreamsSettings

GROUP = "streams"
BUFFERED_RECORDS = 64
FETCH_BYTES = 2 * 1024 * 1024
REQUEST_TIMEOUT_SECONDS = 70
REBALANCE_TIMEOUT_SECONDS = 30
NO_SUCH_PARTITION = 1 << 30


class OrderlyConsumer(driver.Consumer):
    """A consumer that also subscribes to the changelog and leaves it paused, as earlier releases read it by Faust.

    Members of one group must have the same topics, or such a release gets a partition of `work` without its state.
    And a named member that comes back is handed its old assignment, whichever release it now runs.
    """

    async def subscribe(self, topics: Iterable[str]) -> None:
        await super().subscribe([*topics, self._changelog])

    def resume_partitions(self, tps: Iterable[TP]) -> None:
        super().resume_partitions({tp for tp in tps if tp.topic != self._changelog})

    @property
    def _changelog(self) -> str:
        return f"{self.app.conf.id}-state-changelog"

    async def perform_seek(self) -> None:
        """Left out. aiokafka starts at the group's offsets by itself, and if this request were to time out after a
        rebalance, Faust would never deliver a record again."""


class OrderlyTransport(driver.Transport):
    Consumer = OrderlyConsumer


class StreamsApp(faust.App):
    """A Faust app that only consumes: it declares no topic, has no table, keeps no file and serves no port."""

    def __init__(self, settings: StreamsSettings, partitions: int) -> None:
        servers = kafka.bootstrap_servers(settings).split(",")
        super().__init__(
            kafka.topic_name(settings, GROUP),
            broker=[f"kafka://{server.strip().rpartition('://')[2]}" for server in servers],
            broker_credentials=credentials(settings),
            broker_client_id=settings.kafka_options.get("client.id", "fleetwire"),
            broker_session_timeout=settings.streams_session_timeout,
            broker_heartbeat_interval=heartbeat_seconds(settings),
            broker_rebalance_timeout=REBALANCE_TIMEOUT_SECONDS,
            broker_request_timeout=REQUEST_TIMEOUT_SECONDS,
            broker_max_poll_records=BUFFERED_RECORDS * 8,
            consumer_group_instance_id=settings.streams_instance,
            consumer_max_fetch_size=FETCH_BYTES,
            key_serializer="raw",
            value_serializer="raw",
            stream_buffer_maxsize=BUFFERED_RECORDS,
            stream_recovery_delay=0,
            stream_wait_empty=False,
            table_standby_replicas=1,  # or Faust would use an assignor that moves partitions needlessly
            topic_allow_declare=False,
            topic_disable_leader=True,
            topic_partitions=partitions,
            web_enabled=False,
            **_client_options(settings),
        )
        self._work = self.topic(kafka.topic_name(settings, "work"), acks=False, allow_empty=True)
        self.assignor.replicas = 0
        self.transport = OrderlyTransport(self.conf.broker_consumer, self)

    async def on_first_start(self) -> None:
        """Do nothing. Faust would make folders for tables, and the working folder may be read-only."""

    def left_to_recover(self) -> int | None:
        """Always None, since Faust recovers no table."""
        return None

    def consume(self, handle: Callable[[int, int, bytes], Awaitable[None]]) -> None:
        """`handle` takes a partition, an offset and a value, and must not raise."""

        @self.agent(self._work, name="process")
        async def process(stream: StreamT[Any]) -> None:
            async for event in stream.events():
                await handle(event.message.partition, event.message.offset, event.message.value or b"")

    async def commit_work(self, offsets: Mapping[int, int]) -> None:
        """Commit these offsets.

        Faust's own acknowledgements would also count records that failed or are not durable.
        """
        topic = self._work.get_topic_name()
        thread = self.consumer._thread  # type: ignore[attr-defined]
        positions = {TopicPartition(topic, partition): offset for partition, offset in offsets.items()}
        await thread.call_thread(thread._ensure_consumer().commit, positions)


def check_rights(settings: StreamsSettings, waiting: Callable[[], None]) -> None:
    """Return once the group's coordinator answers. Faust would not say that it may not join the group or read `work`.

    The coordinator checks both rights before it refuses an offset for a partition that does not exist.
    """
    topic = kafka.topic_name(settings, "work")
    with closing(kafka.consumer(settings, GROUP)) as consumer:
        while True:
            try:
                (answer,) = consumer.commit(offsets=[Place(topic, NO_SUCH_PARTITION, 0)], asynchronous=False)
                error = answer.error
            except KafkaException as failure:
                error = failure.args[0]
            if error is None or error.code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                return
            kafka.raise_if_final(settings, error, topic, GROUP)
            waiting()
            time.sleep(1)


def heartbeat_seconds(settings: StreamsSettings) -> float:
    return min(1.0, settings.streams_session_timeout / 3)


def _client_options(settings: StreamsSettings) -> dict[str, Any]:
    """Those of `kafka_options` that Faust has too. To librdkafka, 0 means no limit."""
    names = {
        "metadata.max.age.ms": ("consumer_metadata_max_age_ms", "producer_metadata_max_age_ms"),
        "connections.max.idle.ms": ("consumer_connections_max_idle_ms", "producer_connections_max_idle_ms"),
    }
    given = {option: int(settings.kafka_options.get(option, 0)) for option in names}
    return {name: value for option, value in given.items() if value for name in names[option]}
