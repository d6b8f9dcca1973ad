"""JT808 vehicles that report by their own clocks, whatever the gateway does, and the alarms that they cause."""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from heapq import heapify, heapreplace
from random import Random
from typing import Self, cast

import uvloop
from confluent_kafka import TopicPartition

from benchmarks import workload
from benchmarks.rig import PATIENCE_SECONDS, check
from fleetwire.simulator.frames import jt808
from fleetwire.simulator.route import Fix, Route
from runtime import kafka
from runtime.registry import SchemaRegistry
from runtime.settings import Settings

INTERVAL_SECONDS = 10
CONNECT_AT_ONCE = 500

Press = tuple[str, int]
"""An SOS: the device's id, and the time of its report."""


class _Vehicle(asyncio.Protocol):
    def __init__(self, fleet: "Fleet", number: int, device_id: str) -> None:
        self.device_id = device_id
        self.route = Route(f"bench:{number}", workload.town(number))
        self.reports = number
        """It starts at the vehicle's number, so that their alarms come at different times."""
        self.stored: deque[bytes] = deque()
        """Bodies of 0x0704. Each is sent when the frame before it has been acknowledged."""
        self.transport: asyncio.Transport | None = None
        self._fleet = fleet
        self._serial = 0
        self._owed: deque[tuple[bytes, float]] = deque()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.send(jt808.AUTHENTICATE, workload.AUTH_CODE)

    def send(self, message_id: int, body: bytes) -> None:
        assert self.transport
        self._serial += 1
        self._fleet.owed += 1
        frame = jt808.frame(self.device_id, message_id, self._serial, body)
        self._owed.append((jt808.reply(self._serial, message_id), time.time()))
        self.transport.write(frame)

    def data_received(self, data: bytes) -> None:
        now = time.time()
        for frame in filter(None, data.split(jt808.FLAG)):
            expected, sent_at = self._owed.popleft()
            self._fleet.wrong += jt808.parse(frame).body != expected
            self._fleet.waits.append(now - sent_at)
            self._fleet.owed -= 1
        if self.stored and not self._owed:
            self.send(jt808.BATCH, self.stored.popleft())


class Fleet:
    """The totals say what the topics must then hold."""

    def __init__(self, port: int, ids: Sequence[str]) -> None:
        self._port = port
        self._runner = asyncio.Runner(loop_factory=uvloop.new_event_loop)
        self._vehicles = [_Vehicle(self, number, device_id) for number, device_id in enumerate(ids)]
        self._chance = Random(0)
        self._phases = [self._chance.random() for _ in ids]
        self.positions = self.fingerprint = self.owed = self.wrong = 0
        self.waits: list[float] = []
        """Seconds until each acknowledgement."""
        self.presses: dict[Press, float] = {}
        """When each was sent."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for vehicle in self._vehicles:
            if vehicle.transport:
                vehicle.transport.abort()
        self._runner.close()

    def connect(self) -> None:
        """Each logs in, and then sends what it has stored."""

        async def in_groups() -> None:
            for start in range(0, len(self._vehicles), CONNECT_AT_ONCE):
                await asyncio.gather(*map(self._connect, self._vehicles[start : start + CONNECT_AT_ONCE]))
            await self._answered()

        self._runner.run(in_groups())

    def store(self, count: int) -> None:
        """Give each vehicle a backlog of the time just past."""
        start = (int(time.time()) - count * INTERVAL_SECONDS) * 1000
        for vehicle in self._vehicles:
            fixes = [self._fix(vehicle, 1, start + step * INTERVAL_SECONDS * 1000, False) for step in range(count)]
            vehicle.stored += (jt808.batch(fixes[at : at + jt808.MAX_BATCH]) for at in range(0, count, jt808.MAX_BATCH))

    def drive(self, per_second: float, seconds: float, alarm_every: int = workload.ALARM_EVERY) -> None:
        """As many vehicles report every 10 s as make that rate. If all are too few, they report more often."""
        moving = min(len(self._vehicles), round(per_second * INTERVAL_SECONDS))
        self._runner.run(self._drive(moving, moving / per_second if moving else 0, seconds, alarm_every))

    async def _connect(self, vehicle: _Vehicle) -> None:
        await asyncio.get_running_loop().create_connection(lambda: vehicle, "127.0.0.1", self._port)

    async def _drive(self, moving: int, interval: float, seconds: float, alarm_every: int) -> None:
        start = time.time()
        due = [(start + (self._phases[number] * interval - start) % interval, number) for number in range(moving)]
        heapify(due)
        while due and due[0][0] < start + seconds:
            at, number = due[0]
            if (early := at - time.time()) > 0:
                await asyncio.sleep(max(early, 0.001))
            heapreplace(due, (at + interval, number))
            vehicle = self._vehicles[number]
            vehicle.reports += 1
            fix = self._fix(vehicle, workload.STEP_SECONDS, int(at) * 1000, vehicle.reports % alarm_every == 0)
            if fix.alarm:
                self.presses[vehicle.device_id, fix.time] = time.time()
            vehicle.send(jt808.LOCATION, jt808.location(fix))
        await asyncio.sleep(max(0, start + seconds - time.time()))
        await self._answered()

    def _fix(self, vehicle: _Vehicle, seconds: float, time_ms: int, alarm: bool) -> Fix:
        fix = vehicle.route.drive(seconds, time_ms, alarm)
        self.positions += 1
        self.fingerprint += workload.fingerprint(vehicle.device_id, fix.time, fix.latitude, fix.longitude)
        return fix

    async def _answered(self) -> None:
        async with asyncio.timeout(PATIENCE_SECONDS):
            while self.owed:
                await asyncio.sleep(0.01)
        check("wrong acknowledgements", self.wrong, 0)


@contextmanager
def watching_alarms(settings: Settings) -> Iterator[dict[Press, float]]:
    """Gives a table that fills with the time at which each SOS was read from `alarms`."""
    seen: dict[Press, float] = {}
    stop, read, topic = (
        threading.Event(),
        SchemaRegistry(settings).reader("alarms"),
        kafka.topic_name(settings, "alarms"),
    )

    def watch() -> None:
        while not stop.is_set():
            if (message := consumer.poll(0.2)) and (value := message.value()) and not message.error():
                now, alarm = time.time(), read(value)
                if (alarm["alarm"], alarm["state"]) == ("sos", "raised"):
                    seen.setdefault((alarm["device_id"], alarm["time"]), now)

    with closing(kafka.consumer(settings)) as consumer:
        numbers = consumer.list_topics(topic).topics[topic].partitions
        consumer.assign([TopicPartition(topic, n, kafka.offset_range(consumer, topic, n)[1]) for n in numbers])
        thread = threading.Thread(target=watch)
        thread.start()
        try:
            yield seen
        finally:
            stop.set()
            thread.join()
