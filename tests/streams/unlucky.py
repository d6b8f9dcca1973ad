"""`fleetwire streams` with the mishap that its argument names, which Faust otherwise has only now and then."""

import asyncio
import sys

from faust.tables.recovery import Recovery
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread

from fleetwire.cli import main
from streams import runner

fetch, seek, wait = AIOKafkaConsumerThread._fetch_records, Recovery._seek_offsets, Recovery._wait


def late_fetch():
    """The fetch that is open when a rebalance begins gets its answer between the recovery's seek and its reading."""

    async def fetch_slowly(thread, consumer, partitions, **options):
        records = await fetch(thread, consumer, partitions, **options)
        if thread.consumer.flow_active:
            return records
        await asyncio.sleep(1)
        return await consumer._fetcher.fetched_records(partitions)

    async def seek_and_dawdle(recovery, *arguments):
        await seek(recovery, *arguments)
        await asyncio.sleep(2 if recovery.need_recovery() else 0)

    AIOKafkaConsumerThread._fetch_records, Recovery._seek_offsets = fetch_slowly, seek_and_dawdle


def lost_fetches():
    async def fetch_in_vain(*arguments, **options):
        await fetch(*arguments, **options)
        return {}

    AIOKafkaConsumerThread._fetch_records, runner.STALLED_TICKS = fetch_in_vain, 2


def timeout():
    Recovery._build_highwaters = lambda *_: asyncio.Event().wait()
    Recovery._wait = lambda recovery, step, timeout=None: wait(recovery, step, timeout and 0.5)
    runner.STALLED_TICKS = 2


if __name__ == "__main__":
    {"late-fetch": late_fetch, "lost-fetches": lost_fetches, "timeout": timeout}[sys.argv[1]]()
    main(["streams"])
