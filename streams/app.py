"""The Faust app: the consumer group, the table's recovery, and one agent that hands records on."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import faust
from aiokafka import TopicPartition
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, StreamT
from faust.types.auth import CredentialsT

from runtime import kafka
from streams.settings import StreamsSettings
from streams.table import CHANGELOG, StateTable

GROUP = "streams"
BUFFERED_RECORDS = 64
FETCH_BYTES = 2 * 1024 * 1024
REQUEST_TIMEOUT_SECONDS = 70
REBALANCE_TIMEOUT_SECONDS = 30


class OrderlyConsumer(driver.Consumer):
    """The recovery seeks only once no fetch is open.

    Faust discards what a fetch from before a rebalance brings. After the seek, that would be the changelog's start.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._fetching = asyncio.Lock()

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:
        async with self._fetching:
            return await super()._getmany(active_partitions, timeout)

    async def seek_wait(self, partitions: Mapping[TP, int]) -> None:
        async with self._fetching:
            await super().seek_wait(partitions)


class OrderlyTransport(driver.Transport):
    Consumer = OrderlyConsumer


class StreamsApp(faust.App):
    """It declares no topic, keeps no file and serves no port."""

    def __init__(self, settings: StreamsSettings, partitions: int) -> None:
        servers = kafka.bootstrap_servers(settings).split(",")
        super().__init__(
            kafka.topic_name(settings, GROUP),
            broker=[f"kafka://{server.strip().rpartition('://')[2]}" for server in servers],
            broker_credentials=_credentials(settings),
            broker_client_id="fleetwire",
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
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            topic_partitions=partitions,
            web_enabled=False,
            Table=StateTable,
        )
        self._work = self.topic(kafka.topic_name(settings, "work"), acks=False, allow_empty=True)
        changelog = self.topic(kafka.topic_name(settings, CHANGELOG), acks=False, allow_empty=True, maxsize=4096)
        self.state_table: StateTable = self.Table("state", changelog_topic=changelog)  # type: ignore[assignment]

    def _create_directories(self) -> None:
        """The table is in memory, and the working folder may be read-only."""

    def _new_transport(self) -> OrderlyTransport:
        return OrderlyTransport(self.conf.broker_consumer, self)

    def left_to_recover(self) -> int | None:
        """Records of the changelog, as far as known. None unless a recovery runs or is due."""
        recovery = self.tables.recovery  # type: ignore[attr-defined]
        pending = recovery.in_recovery or recovery.signal_recovery_start.is_set()
        return recovery.active_remaining_total() if pending else None

    def consume(self, handle: Callable[[int, int, bytes], Awaitable[None]]) -> None:
        """`handle` takes a partition, an offset and a value, and must not raise."""

        @self.agent(self._work, name="process")
        async def process(stream: StreamT[Any]) -> None:
            async for event in stream.events():
                await handle(event.message.partition, event.message.offset, event.message.value or b"")

    async def commit_work(self, offsets: Mapping[int, int]) -> None:
        """Faust's acknowledgements are off: they also count records that failed or are not durable yet."""
        topic = self._work.get_topic_name()
        thread = self.consumer._thread  # type: ignore[attr-defined]
        positions = {TopicPartition(topic, partition): offset for partition, offset in offsets.items()}
        await thread.call_thread(thread._ensure_consumer().commit, positions)


def heartbeat_seconds(settings: StreamsSettings) -> float:
    return min(1.0, settings.streams_session_timeout / 3)


def _credentials(settings: StreamsSettings) -> CredentialsT | None:
    context = kafka.tls_context(settings)
    if not settings.kafka_security.startswith("SASL"):
        return faust.SSLCredentials(context) if context else None
    return faust.SASLCredentials(
        username=settings.kafka_username,
        password=settings.kafka_password.get_secret_value() if settings.kafka_password else None,
        ssl_context=context,
        mechanism=settings.kafka_sasl_mechanism,
    )
