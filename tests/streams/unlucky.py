"""`fleetwire streams` with little patience, and the mishap that its argument names."""

import asyncio
import sys
import threading

from aiokafka.consumer.group_coordinator import GroupCoordinator
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread

from fleetwire.cli import main
from runtime import health
from runtime.media import MediaStore
from streams import runner, storing
from streams.processor import Processor

fetch = AIOKafkaConsumerThread._fetch_records
STUCK_SECONDS = 8


def lost_fetches():
    async def fetch_in_vain(*arguments, **options):
        await fetch(*arguments, **options)
        return {}

    AIOKafkaConsumerThread._fetch_records, runner.STALLED_TICKS = fetch_in_vain, 2


def no_join():
    GroupCoordinator.ensure_active_group = lambda *_: asyncio.Event().wait()
    runner.STALLED_TICKS = 2


def wedged():
    Processor._tick = lambda *_: threading.Event().wait()


def foreign_error():
    """As botocore's errors, it is no OSError."""

    def refuse(*_):
        raise RuntimeError("no credentials")

    MediaStore._write = refuse


def silent_store():
    MediaStore._write, storing.SILENT_SECONDS = lambda *_: threading.Event().wait(), 2


def none():
    pass


if __name__ == "__main__":
    health.STUCK_SECONDS = STUCK_SECONDS
    globals()[sys.argv[1].replace("-", "_")]()
    main(["streams"])
