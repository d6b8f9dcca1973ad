"""The `streams` role: starting its parts, and stopping them in order."""

import asyncio
import logging
import os
import threading

import uvloop

from decoders.registry import PROTOCOLS
from decoders.startup import ensure_topics, follow_directory, learn_schemas
from runtime import registry
from runtime.attachment_secret import attachment_secret
from runtime.errors import SetupError
from runtime.follower import Follower
from runtime.health import Health, Pulse, serve_health
from runtime.media import MediaStore
from runtime.memory import calm_collector
from runtime.output import Output
from runtime.registry import SchemaRegistry
from runtime.shutdown import exit_on_stop, stop_event
from runtime.threads import in_thread
from streams.app import StreamsApp, check_rights
from streams.geofences import FenceIndex
from streams.history import StateOutput
from streams.intake import run_intake
from streams.runner import Runner
from streams.settings import StreamsSettings
from streams.turn import Services

log = logging.getLogger(__name__)

STOP_PATIENCE_SECONDS = 5
EVENT_LINGER_MS = 40
"""Alarms wait this long, so that those of one batch from the workers share their requests."""
TOPICS_WRITTEN = ("alarms", "geofence-events", "media", "command-results", "replies", "device-state", "rejected")


def run(settings: StreamsSettings) -> None:
    if settings.log_level == "info":  # Faust narrates its life cycle under the names of our subclasses
        logging.getLogger(StreamsApp.__module__).setLevel(logging.WARNING)
        # While a broker starts, it asks for metadata in a tight loop and logs every answer.
        logging.getLogger("aiokafka.cluster").setLevel(logging.CRITICAL)
    exit_on_stop()
    health = serve_health(settings, "streams")
    health.sides["registry"] = registry.failing
    settings.attachment_secret = attachment_secret(settings)
    media = MediaStore.from_settings(settings)
    partitions = ensure_topics(settings, health.beat)
    learn_schemas(settings, health.beat, reads=["devices", "geofences", "device-state"])
    check_rights(settings, health.beat)
    fences = FenceIndex()
    fence_follower = Follower(settings, {"geofences": fences.set_record})
    fence_follower.start(health.beat)
    directory, directory_follower = follow_directory(settings, waiting=health.beat)
    fence_follower.wait(health.beat)
    services = Services(directory, SchemaRegistry(settings, health.beat).writer, media, fences, settings)
    # A registry that is away later must not turn good records into rejections.
    for topic in TOPICS_WRITTEN:
        services.writer_of(topic)
    for protocol in PROTOCOLS:
        services.fanout(protocol)
    uvloop.run(_serve(services, partitions, health))
    directory_follower.stop()
    fence_follower.stop()


async def _serve(services: Services, partitions: int, health: Health) -> None:
    settings, stop, stop_intake = services.settings, stop_event(), threading.Event()
    app = StreamsApp(settings, partitions)
    runner = Runner(app, services, StateOutput(settings, health.beat, {"linger.ms": EVENT_LINGER_MS}), health.beat)
    health.ready, health.sides["media"] = runner.unready, runner.storer.fault
    calm_collector()

    async def take_commands() -> None:
        with Pulse("the intake of commands") as pulse:
            await in_thread(run_intake, settings, Output(settings, pulse.beat), stop_intake, pulse.beat)

    async def run_faust() -> None:
        await app.start()
        await app.wait_until_stopped()
        if not stop.is_set():
            raise RuntimeError(f"Faust stopped: {app.crash_reason!r}")

    steps = (take_commands(), run_faust(), runner.keep_time(), runner.keep_pulse(), runner.storer.run())
    intake, *others = (asyncio.create_task(runner.guard(step)) for step in steps)
    runner.failure.add_done_callback(lambda _: stop.set())
    await stop.wait()
    if runner.failure.done():
        _exit_with(runner.failure.result())
    if not app.consumer_generation_id:  # nothing is held yet, and Faust cannot stop cleanly while it joins
        os._exit(0)
    stop_intake.set()
    try:
        async with asyncio.timeout(STOP_PATIENCE_SECONDS):
            await runner.finish()
            await asyncio.gather(app.stop(), intake)
    except TimeoutError:
        log.warning("stopped without waiting for Kafka; what is not durable will be done again")
        os._exit(0)
    for task in others:
        task.cancel()


def _exit_with(error: BaseException) -> None:
    """Log a failure and exit at once: threads may be waiting for Kafka, and a restart resumes from what is durable."""
    if isinstance(error, SetupError):
        log.error(str(error))
    else:
        log.error("the stream processors failed", exc_info=error)
    os._exit(1)
