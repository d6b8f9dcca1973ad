"""The ingest role: every front-end in one event loop."""

import asyncio
from contextlib import AsyncExitStack

from decoders.startup import ensure_topics, follow_directory, learn_schemas
from ingest import listeners, replies
from ingest.attachments import service as attachments
from ingest.attachments.settings import AttachmentSettings
from ingest.coastradio import service as coastradio
from ingest.coastradio.settings import CoastSettings
from ingest.gateway import IngestGateway
from ingest.sms import service as sms
from ingest.sms.settings import SmsSettings
from runtime.health import Health, serve_health
from runtime.memory import calm_collector
from runtime.shutdown import exit_on_stop, stop_event
from schemas import work

FRONT_ENDS = (replies.serve, attachments.serve, listeners.serve, sms.serve, coastradio.serve)
TURNS_PER_BEAT = 10


class RoleSettings(CoastSettings, SmsSettings, AttachmentSettings):
    """The settings of all front-ends."""


async def run(settings: RoleSettings) -> None:
    exit_on_stop()
    health = serve_health(settings, "ingest")
    partitions = ensure_topics(settings, health.beat)
    learn_schemas(settings, health.beat, reads=["devices", "registrations"])
    directory, follower = follow_directory(settings, registrations=True, waiting=health.beat)
    async with AsyncExitStack() as running:
        running.push_async_callback(asyncio.to_thread, follower.stop)
        gateway = IngestGateway(settings, directory, partitions)
        running.push_async_callback(gateway.publisher.flush, 1)
        running.callback(asyncio.create_task(_beat(gateway, health)).cancel)
        for serve in FRONT_ENDS:
            await running.enter_async_context(serve(gateway))
        stop = stop_event()
        calm_collector()
        health.ready = gateway.publisher.refusal
        # Kafka stalls for all front-ends at once. Each stays in service for as long as it has room for frames.
        health.sides["kafka"] = lambda: gateway.publisher.fault() if gateway.publisher.congested else None
        await stop.wait()
        health.ready = lambda: "stopping"
        await asyncio.sleep(settings.drain_seconds)


async def _beat(gateway: IngestGateway, health: Health) -> None:
    """Tell each partition's stream processor that this front-end lives, and with it its connections."""
    beat = work.pack_beat(gateway.frontend)
    writes: dict[int, asyncio.Future[bool]] = {}
    while True:
        for partition in range(gateway.partitions):
            if partition not in writes or writes[partition].done():
                writes[partition] = gateway.publisher.write("work", None, beat, partition=partition)
        for _ in range(TURNS_PER_BEAT):
            await asyncio.sleep(work.FRONTEND_BEAT_SECONDS / TURNS_PER_BEAT)
            health.beat()
