"""Feeding each partition's processor, and making what it yields durable in the right order."""

import asyncio
import logging
import time
from collections import Counter as Tally
from collections.abc import Callable, Coroutine
from typing import Any

from prometheus_client import Counter, Gauge

from runtime.clock import now_ms
from runtime.errors import SetupError
from schemas import work
from streams.app import StreamsApp, heartbeat_seconds
from streams.cadence import Cadence
from streams.checkpoint import Checkpoint
from streams.history import History, StateOutput
from streams.processor import Processor, Services

log = logging.getLogger(__name__)

TICK_SECONDS = 1.0
PULSE_SECONDS = 0.25
STORE_RETRY_SECONDS = 2
STALLED_TICKS = 120
GAP_RECORDS = 64
COMMIT_SECONDS = 2

ITEMS = Counter("fleetwire_streams_items", "Work items applied, repeats left out.")
WRITTEN = Counter("fleetwire_streams_written", "Records written.", ["topic"])
PARTITIONS = Gauge("fleetwire_streams_partitions", "Partitions whose state is loaded.")
DEVICES = Gauge("fleetwire_streams_devices", "Devices with state in this process.")
ONLINE = Gauge("fleetwire_streams_online_devices", "Those of them that are online.")
UPLOAD_BYTES = Gauge("fleetwire_streams_upload_bytes", "Bytes of unfinished split messages.")
DELAY = Gauge("fleetwire_streams_delay_seconds", "Age of the latest tick read, on the partition furthest behind.")


class Runner:
    """The table's `progress` decides where a partition resumes. The group's offsets follow it, to show the lag."""

    def __init__(self, app: StreamsApp, services: Services, output: StateOutput, waiting: Callable[[], None]) -> None:
        self._app = app
        self._services = services
        self._output = output
        self._waiting = waiting
        self._history = History(services.settings, waiting)
        self._lock = asyncio.Lock()
        self._processors: dict[int, Processor] = {}
        self._cadences: dict[int, Cadence] = {}
        self._silent_ticks: Tally[int] = Tally()
        self._left_to_recover: int | None = None
        self._stuck_ticks = 0
        self._active: set[int] | None = None
        """None during a rebalance."""
        self._generation = -1
        self._pulse = time.monotonic()
        self._doubt_until = 0.0
        self._committing: asyncio.Task[None] | None = None
        self._store_fault: str | None = None
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()

        app.consume(lambda *record: self.guard(self._handle(*record)))
        app.state_table.on_recover(lambda: self.guard(self._recovered()))
        app.on_partitions_revoked.connect(lambda *_, **__: self.guard(self._revoked()))

    def unready(self) -> str | None:
        active = self._active
        if active is None:
            return "joining the group and recovering the table"
        return "loading state" if any(number not in self._processors for number in active) else self._store_fault

    async def guard(self, step: Coroutine[Any, Any, None]) -> None:
        """After a failure the memory may be ahead of what is durable, so nothing more may be written."""
        if self.failure.done():
            step.close()
            return
        try:
            await step
        except Exception as error:
            if not self.failure.done():
                self.failure.set_result(error)

    async def keep_time(self) -> None:
        while not self.failure.done():
            started = time.monotonic()
            async with self._lock:
                self._watch_recovery()
                self._tick()
                await self._checkpoint()
            self._measure()
            await asyncio.sleep(max(TICK_SECONDS - (time.monotonic() - started), TICK_SECONDS / 2))

    async def keep_pulse(self) -> None:
        while True:
            self._in_doubt()
            await asyncio.sleep(PULSE_SECONDS)

    async def finish(self) -> None:
        async with self._lock:
            await self._checkpoint(always=True)
            self._active = None
            await asyncio.to_thread(self._history.close)
        if self._committing:
            await self._committing

    async def _handle(self, partition: int, offset: int, value: bytes) -> None:
        async with self._lock:
            if partition not in (self._active or ()):
                return
            self._silent_ticks[partition] = 0
            processor = self._processors.get(partition) or await self._load(partition)
            # Around a rebalance Faust drops records that it had fetched, and may deliver later ones before it seeks.
            while processor.offset + 1 < offset:
                skipped = await asyncio.to_thread(
                    self._history.work, partition, processor.offset + 1, offset, GAP_RECORDS
                )
                if not skipped:
                    log.warning("work expired unread", extra={"partition": partition, "after": processor.offset})
                    break
                for record in skipped:
                    await self._apply(processor, *record)
            await self._apply(processor, offset, value)

    async def _apply(self, processor: Processor, offset: int, value: bytes) -> None:
        before = processor.items
        processor.record(offset, value)
        ITEMS.inc(processor.items - before)
        files, records = processor.take()
        for data, content_type in files:
            await self._store(data, content_type)
        for topic, key, packed in records:
            self._output.write(topic, packed, key.encode())
        for topic, count in Tally(record[0] for record in records).items():
            WRITTEN.labels(topic).inc(count)

    async def _store(self, data: bytes, content_type: str) -> None:
        while True:
            try:
                await asyncio.to_thread(self._services.media.put, data, content_type)
            except OSError as error:
                self._store_fault = f"the media store fails: {error}"
                log.error("cannot store media; trying again", extra={"cause": str(error)})
                self._waiting()
                await asyncio.sleep(STORE_RETRY_SECONDS)
            else:
                self._store_fault = None
                return

    async def _load(self, partition: int) -> Processor:
        processor = Processor(self._services)
        table = dict(self._app.state_table.store.partitions[partition])
        states = await asyncio.to_thread(self._history.states, partition)
        await asyncio.to_thread(processor.restore, table, states)
        newest = max([processor.offset, *(state["revision"] for state in states)])
        if newest >= await asyncio.to_thread(self._history.end_of_work, partition):
            raise SetupError(
                f"the saved state of partition {partition} is ahead of the topic `work`, which must have been made "
                "anew; delete `streams-state-changelog` and `device-state` with it"
            )
        self._processors[partition], self._cadences[partition] = processor, Cadence(processor)
        PARTITIONS.set(len(self._processors))
        return processor

    async def _recovered(self) -> None:
        """A partition held without a break keeps its processor."""
        async with self._lock:
            active = self._app.state_table.active
            generation = self._app.consumer_generation_id
            self._forget(set(self._processors) - (active if generation - self._generation in (0, 1) else set()))
            self._generation, self._active, self._doubt_until = generation, active, 0
            self._silent_ticks.clear()
            log.info("assigned", extra={"partitions": sorted(active)})
            self._tick()

    async def _revoked(self) -> None:
        was_active, self._active = self._active, None
        async with self._lock:
            if self._in_doubt():
                self._forget(set(self._processors))
            elif was_active:
                await self._checkpoint(always=True)
            if self._committing:  # one that came after the rejoin would cause another rebalance
                await asyncio.wait([self._committing], timeout=COMMIT_SECONDS)

    def _forget(self, partitions: set[int]) -> None:
        for partition in partitions:
            self._processors.pop(partition).close()
            del self._cadences[partition]
        PARTITIONS.set(len(self._processors))

    def _in_doubt(self) -> bool:
        """After a pause the partitions may have a new owner. A few heartbeats will tell."""
        now, settings = time.monotonic(), self._services.settings
        if now - self._pulse > settings.streams_session_timeout / 2:
            self._doubt_until = now + 3 * heartbeat_seconds(settings)
        self._pulse = now
        return now < self._doubt_until

    def _watch_recovery(self) -> None:
        """After one request to Kafka that times out, Faust never recovers again, and does not say so."""
        left = self._app.left_to_recover()
        self._stuck_ticks = self._stuck_ticks + 1 if left is not None and left == self._left_to_recover else 0
        self._left_to_recover = left
        if self._stuck_ticks > STALLED_TICKS:
            raise RuntimeError("the recovery of the table stands still")

    def _tick(self) -> None:
        if self._active == set():
            self._waiting()
        for partition in self._active or ():
            self._output.write("work", work.pack_tick(now_ms()), None, partition)
            self._silent_ticks[partition] += 1
            if self._silent_ticks[partition] > STALLED_TICKS:
                raise RuntimeError(f"Kafka takes the ticks of partition {partition}, but Faust delivers nothing")

    async def _checkpoint(self, always: bool = False) -> None:
        while self._in_doubt():
            if self._active is None:
                return
            await asyncio.sleep(PULSE_SECONDS)
        if self.failure.done() or (self._active is None and not always):
            return
        checkpoints = {
            partition: self._processors[partition].checkpoint()
            for partition, cadence in self._cadences.items()
            if (cadence.pending if always else cadence.due(now_ms()))
        }
        if not await self._write(checkpoints):
            self._forget(set(self._processors))
            return
        for partition, checkpoint in checkpoints.items():
            self._cadences[partition].saved = checkpoint.revision
        if checkpoints and (self._committing is None or self._committing.done()):
            self._committing = asyncio.create_task(self._commit())

    async def _write(self, checkpoints: dict[int, Checkpoint]) -> bool:
        """False if the partitions were lost half-way."""
        table, output = self._app.state_table, self._output
        for partition, checkpoint in checkpoints.items():
            table.write(output, partition, checkpoint.parts)
        if not await self._confirm():  # with them, every output so far
            return False
        if not checkpoints:
            return True
        for partition, checkpoint in checkpoints.items():
            table.write(output, partition, checkpoint.devices)
        if not await self._confirm():
            return False
        for partition, checkpoint in checkpoints.items():
            for revision, states in checkpoint.states.items():
                output.write_states(partition, revision, states)
                WRITTEN.labels("device-state").inc(len(states))
        if not await self._confirm():
            return False
        for partition, checkpoint in checkpoints.items():
            table.write(output, partition, checkpoint.progress)
        return await self._confirm()

    async def _confirm(self) -> bool:
        await asyncio.to_thread(self._output.confirm)
        while self._in_doubt():
            if self._active is None:
                return False
            await asyncio.sleep(PULSE_SECONDS)
        return True

    async def _commit(self) -> None:
        try:
            await self._app.commit_work({partition: cadence.saved + 1 for partition, cadence in self._cadences.items()})
        except Exception as error:
            log.debug("offsets not committed", extra={"cause": repr(error)})

    def _measure(self) -> None:
        processors = self._processors.values()
        DEVICES.set(sum(len(processor.devices) for processor in processors))
        ONLINE.set(sum(processor.online for processor in processors))
        UPLOAD_BYTES.set(self._services.upload_bytes)
        DELAY.set(max((now_ms() - processor.clock for processor in processors if processor.clock), default=0) / 1000)
