"""The baselines, each run as its own process: `python -m benchmarks.floors NAME ARGUMENTS`.

Those that end print one line of JSON. Their clocks start after a warm-up, and CPU is that of all threads.
"""

import asyncio
import gc
import json
import os
import secrets
import sys
import time
from collections import defaultdict
from typing import Any, cast

import uvloop
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from runtime import kafka
from runtime.memory import calm_collector
from runtime.settings import Settings

REPLY = bytes(20)
BATCH = 2000


def server(port: str) -> None:
    """Answers each frame."""

    class Answerer(asyncio.Protocol):
        def connection_made(self, transport: asyncio.BaseTransport) -> None:
            self.transport = cast(asyncio.Transport, transport)

        def data_received(self, data: bytes) -> None:
            self.transport.write(REPLY)

    async def serve() -> None:
        listener = await asyncio.get_running_loop().create_server(Answerer, "127.0.0.1", int(port), backlog=4096)
        print("listening", flush=True)
        await listener.serve_forever()

    uvloop.run(serve())


def devices(port: str, count: str, rounds: str) -> None:
    """No baseline, but the bare server's devices: one process cannot open sockets for both fleets. A line is a lap."""
    from benchmarks.load import Load
    from benchmarks.workload import Workload

    gc.disable()
    traffic = Workload("jt808", int(count))
    frames = traffic.rounds(int(rounds))
    with Load(int(port), traffic.greetings()) as load:
        print("connected", flush=True)
        for _ in sys.stdin:
            load.saturate(frames)
            print("done", flush=True)


def _reader(settings: Settings, topic: str, from_start: bool = True) -> Consumer:
    consumer = kafka.consumer(settings)
    numbers = consumer.list_topics(topic).topics[topic].partitions
    starts = {n: OFFSET_BEGINNING if from_start else kafka.offset_range(consumer, topic, n)[1] for n in numbers}
    consumer.assign([TopicPartition(topic, number, offset) for number, offset in starts.items()])
    return consumer


def copy(servers: str, source: str, target: str, count: str, writes: str) -> None:
    """Reads a record and writes one, or reads it with its headers and writes two. Its clients are set up as ours."""
    settings, twice = Settings(kafka=servers), writes == "2"
    consumer, producer = _reader(settings, source), kafka.producer(settings, {"linger.ms": 100})
    producer.list_topics(target)
    calm_collector()
    done, cpu, produce = 0, time.process_time(), producer.produce
    while done < int(count):
        messages = consumer.consume(BATCH, 0.02)
        for message in messages:
            key, value = message.key(), message.value()
            produce(target, value, key)
            if twice:
                message.headers()
                produce(target, value, key)
        producer.flush()
        done += len(messages)
    print(json.dumps({"cpu": (time.process_time() - cpu) / done}))


def faust_agent(servers: str, topic: str, count: str) -> None:
    """Takes one record per position and does nothing."""
    import faust

    async def run() -> None:
        app = faust.App(
            f"floor-{secrets.token_hex(4)}",
            broker=f"kafka://{servers}",
            value_serializer="raw",
            key_serializer="raw",
            web_enabled=False,
            topic_disable_leader=True,
            topic_allow_declare=False,
            stream_recovery_delay=0,
        )

        @app.agent(app.topic(topic))
        async def nothing(stream: Any) -> None:
            seen, last = 0, BATCH + int(count)
            async for _ in stream:
                seen += 1
                if seen == BATCH:
                    cpu = time.process_time()
                elif seen == last:
                    print(json.dumps({"cpu": (time.process_time() - cpu) / int(count)}), flush=True)
                    os._exit(0)

        calm_collector()
        await app.start()
        await app.wait_until_stopped()

    uvloop.run(run())


def read(servers: str, count: str, *topics: str) -> None:
    """Takes the key and the value of every record, and keeps none."""
    consumer, left = kafka.consumer(Settings(kafka=servers)), int(count)
    numbers = {topic: consumer.list_topics(topic).topics[topic].partitions for topic in topics}
    consumer.assign([TopicPartition(topic, n, OFFSET_BEGINNING) for topic in topics for n in numbers[topic]])
    while left > 0:
        for message in consumer.consume(min(BATCH, left), 0.1):
            left -= bool(message.key() and message.value())
    print(json.dumps({"ended": time.time()}))


def arrivals(servers: str, topic: str, count: str) -> None:
    """No baseline, but a consumer that notes when each key's records arrive."""
    consumer = _reader(Settings(kafka=servers), topic, from_start=False)
    print("listening", flush=True)
    times, left = defaultdict(list), int(count)
    while left > 0:
        messages = consumer.consume(BATCH, 0.002)
        now, left = time.time(), left - len(messages)
        for message in messages:
            times[(message.key() or b"").decode()].append(now)
    print(json.dumps(times))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
