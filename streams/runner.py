"""Holding the partitions that the consumer group gives this process: feeding them records, and saving their state.

Each assigned partition is in one of three states:

  missing   Its state is not loaded yet.
  held      Its state is in memory. Its records are applied, and a checkpoint is committed when `Cadence` says so.
  fenced    Kafka has refused our transaction, so it may have another owner. Its records are ignored.

  missing -> held     It is taken: every earlier owner is fenced off, and its state is loaded.
  missing -> fenced   Kafka refuses the claim, or another process claims it during the load.
  held -> fenced      Kafka refuses a checkpoint. The state in memory is thrown away.
  fenced -> missing   The group accepts our offsets, which shows that we are still a member, or assigns it anew.
  held -> missing     A whole rebalance passed without us, so another process may have held it meanwhile.

When a rebalance begins, everything is saved, and no record is applied until it ends.

Invariants:

- Every event is durable before the checkpoint that would keep it from being made again.
- State and replies are written only in the partition's transaction. So nothing here has to learn in time that a
  partition has moved: the broker refuses a former owner.
- A partition's records are applied in order, and none that Kafka still has is skipped.
- One lock keeps the applying of records apart from checkpoints.
- After any other failure no checkpoint is written, and the process ends.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Coroutine
from typing import Any

from prometheus_client import Counter, Gauge

from runtime.clock import now_ms
from runtime.threads import in_thread
from streams.app import StreamsApp, check_rights
from streams.history import PartitionHistory, StateOutput
from streams.partition import ITEMS, WRITTEN, Partition, Snapshot
from streams.processor import Services
from streams.storing import RETRY_SECONDS as STORE_RETRY_SECONDS
from streams.storing import Storer
from streams.transaction import Fenced

__all__ = ["ITEMS", "STORE_RETRY_SECONDS", "WRITTEN", "Runner"]

log = logging.getLogger(__name__)

TICK_SECONDS = 1.0
PULSE_SECONDS = 0.25
"""The least time between two checkpoints that are made early, to send replies."""
STALLED_TICKS = 120
GAP_RECORDS = 64
COMMIT_SECONDS = 2
IDLE_COMMIT_SECONDS = 5
LOADS_AT_ONCE = 8

PARTITIONS = Gauge("fleetwire_streams_partitions", "Partitions whose state is loaded.")
DEVICES = Gauge("fleetwire_streams_devices", "Devices with state in this process.")
ONLINE = Gauge("fleetwire_streams_online_devices", "Those of them that are online.")
UPLOAD_BYTES = Gauge("fleetwire_streams_upload_bytes", "Bytes of unfinished split messages.")
DELAY = Gauge("fleetwire_streams_delay_seconds", "Age of the latest tick read, on the partition furthest behind.")
FENCED = Counter("fleetwire_streams_fenced", "Times that Kafka refused a partition's checkpoint.")
EXPIRED = Counter("fleetwire_streams_expired_records", "Records of `work` that were deleted before they were read.")


class Runner:
    """Applies the records of the held partitions, and writes their ticks and checkpoints.

    A partition resumes at the `progress` saved in its table. The group's offsets only follow that, to show the lag.
    `waiting` is the sign of life: it is called at each tick, and while a tick waits for Kafka.
    """

    def __init__(self, app: StreamsApp, services: Services, output: StateOutput, waiting: Callable[[], None]) -> None:
        self._app = app
        self._services = services
        self._output = output
        self._waiting = waiting
        self._history = PartitionHistory(services.settings, waiting)
        self._lock = asyncio.Lock()
        self._assigned: set[int] | None = None
        """None during a rebalance."""
        self._whole_at = now_ms()
        """When every assigned partition was last held."""
        self._generation = -1
        self._held: dict[int, Partition] = {}
        self._fenced: dict[int, int] = {}
        """The fenced partitions, each with the offset of its last checkpoint that is known to be durable."""
        self._unassigned_ticks = 0
        self._replies_wait = asyncio.Event()
        self._committing: asyncio.Task[None] | None = None
        self._committed_at = 0.0
        self.storer = Storer(services, self._held, self._replies_wait.set)
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()

        app.consume(lambda *record: self.guard(self._handle(*record)))
        app.on_partitions_assigned.connect(lambda *sent, **_: self.guard(self._assign(sent[1])))
        app.on_partitions_revoked.connect(lambda *_, **__: self.guard(self._revoke()))
        self._export_gauges()

    def unready(self) -> str | None:
        """Why the role is not ready, or None if it is."""
        assigned = self._assigned
        if assigned is None:
            return "joining the group"
        return "claiming partitions and loading their state" if assigned - set(self._held) else None

    async def guard(self, step: Coroutine[Any, Any, None]) -> None:
        """Run a step, unless one has failed: memory may then be ahead of what is durable, so nothing may be written."""
        if self.failure.done():
            step.close()
            return
        try:
            await step
        except Exception as error:
            if not self.failure.done():
                self.failure.set_result(error)

    async def keep_time(self) -> None:
        """Once a second: load the missing partitions, write ticks, and make the checkpoints that are due."""
        while not self.failure.done():
            started = time.monotonic()
            self._waiting()
            await self._watch_group()
            async with self._lock:
                await self._take_missing()
                self._tick()
                if not self.unready():
                    self._whole_at = now_ms()
                await self._checkpoint([each for each in self._held.values() if self._is_due(each)])
            await asyncio.sleep(max(TICK_SECONDS - (time.monotonic() - started), TICK_SECONDS / 2))

    async def keep_pulse(self) -> None:
        """Make a checkpoint early when replies wait, since they are sent only as part of one."""
        while not self.failure.done():
            await self._replies_wait.wait()
            async with self._lock:
                self._replies_wait.clear()
                await self._checkpoint([each for each in self._held.values() if each.replies])
            await asyncio.sleep(PULSE_SECONDS)

    async def finish(self) -> None:
        async with self._lock:
            self._assigned = None
            await self._save_all()
            await in_thread(self._history.close)

    async def _handle(self, number: int, offset: int, value: bytes) -> None:
        async with self._lock:
            if number not in self._held:
                await self._take_missing()
            if self._assigned is None or (partition := self._held.get(number)) is None:
                return
            partition.ticker.answered()
            await self._fill_gap(partition, offset)
            partition.apply(offset, value)
            if partition.replies:
                self._replies_wait.set()
            if partition.files:
                self.storer.wake()

    async def _fill_gap(self, partition: Partition, offset: int) -> None:
        """Read and apply the records before `offset` that Faust did not deliver.

        Around a rebalance Faust drops records that it had fetched, and the group's offset may be ahead of ours.
        """
        while (wanted := partition.processor.offset + 1) < offset:
            skipped = await in_thread(self._history.work, partition.number, wanted, offset, GAP_RECORDS)
            if expired := (skipped[0][0] if skipped else offset) - wanted:
                log.error("work expired unread", extra={"partition": partition.number, "records": expired})
                EXPIRED.inc(expired)
            if not skipped:
                return
            for record in skipped:
                partition.apply(*record)

    async def _assign(self, places: Collection[Any]) -> None:
        """Take the group's new assignment. A partition that was held without a break is not loaded again."""
        async with self._lock:
            assigned, generation = {place.partition for place in places}, self._app.consumer_generation_id
            self._drop(self._held.keys() - (assigned if generation - self._generation in (0, 1) else set()))
            self._fenced.clear()
            self._assigned, self._generation = assigned, generation
            log.info("assigned", extra={"partitions": sorted(assigned)})

    async def _revoke(self) -> None:
        self._assigned = None
        async with self._lock:
            await self._save_all()

    async def _take_missing(self) -> None:
        while missing := sorted((self._assigned or set()) - self._held.keys() - self._fenced.keys()):
            await asyncio.gather(*map(self._take, missing[:LOADS_AT_ONCE]))
            self.storer.wake()

    async def _take(self, number: int) -> None:
        try:
            self._held[number] = await in_thread(Partition, number, self._services, self._output, self._waiting)
        except Fenced as refusal:
            self._note_fenced(number, -1, refusal)

    def _drop(self, numbers: Collection[int]) -> None:
        for number in numbers:
            self._held.pop(number).close()

    def _note_fenced(self, number: int, saved: int, refusal: Fenced) -> None:
        log.warning("Kafka has fenced this process off", extra={"partition": number, "cause": str(refusal)})
        FENCED.inc()
        self._fenced[number] = saved

    def _tick(self) -> None:
        for number, partition in self._held.items() if self._assigned else ():
            if tick := partition.ticker.next(now_ms()):
                self._output.write("work", tick, None, number)
            if partition.ticker.unanswered > STALLED_TICKS:
                raise RuntimeError(f"Kafka takes the ticks of partition {number}, but Faust delivers nothing")

    async def _watch_group(self) -> None:
        """Raise if Faust has silently failed to join the group. Only the time in which Kafka answers counts."""
        if self._assigned is not None and not self._fenced:
            self._unassigned_ticks = 0
            return
        if self._assigned:
            self._start_commit()
        self._unassigned_ticks += 1
        if self._unassigned_ticks % max(STALLED_TICKS // 10, 1) == 0:
            await in_thread(check_rights, self._services.settings, self._waiting)
        if self._unassigned_ticks > STALLED_TICKS:
            raise RuntimeError("Kafka answers, but Faust does not join the group")

    def _is_due(self, partition: Partition) -> bool:
        return partition.cadence.due(now_ms(), partition.ticker.rested_ms) or partition.files.unsaved

    async def _save_all(self) -> None:
        unsaved = [each for each in self._held.values() if each.cadence.pending or each.files.unsaved or each.replies]
        await self._checkpoint(unsaved)
        if self._committing:  # a commit that came after the rejoin would cause another rebalance
            await asyncio.wait([self._committing], timeout=COMMIT_SECONDS)

    async def _checkpoint(self, partitions: list[Partition]) -> None:
        if self.failure.done():
            return
        # 1. Fix what is to be saved.
        snapshots = [partition.snapshot() for partition in partitions]
        # 2. Make every event so far durable.
        await in_thread(self._output.confirm)
        # 3. Commit each partition's state and replies.
        await asyncio.gather(*map(self._commit, partitions, snapshots))
        # 4. Let the group's offsets follow.
        for partition in self._held.values():
            partition.settle()
        if partitions or (self._assigned and time.monotonic() - self._committed_at > IDLE_COMMIT_SECONDS):
            self._start_commit()

    async def _commit(self, partition: Partition, snapshot: Snapshot) -> None:
        try:
            places = await in_thread(partition.commit, snapshot)
        except Fenced as refusal:
            self._drop([partition.number])
            self._note_fenced(partition.number, partition.cadence.saved, refusal)
        else:
            for name, offsets in places.items():
                partition.files.parked(name, offsets)

    def _start_commit(self) -> None:
        if self._committing is None or self._committing.done():
            self._committing, self._committed_at = asyncio.create_task(self._commit_offsets()), time.monotonic()

    async def _commit_offsets(self) -> None:
        """Commit the group's offsets. Only a current member can, so success also lets fenced partitions be retaken."""
        fenced = dict(self._fenced)
        saved = fenced | {number: partition.cadence.settled for number, partition in self._held.items()}
        try:
            await self._app.commit_work({number: offset + 1 for number, offset in saved.items()})
        except Exception as error:
            log.debug("offsets not committed", extra={"cause": repr(error)})
        else:
            for number in fenced:
                self._fenced.pop(number, None)

    def _export_gauges(self) -> None:
        """Gauges are worked out when they are scraped, so they also move while the loop waits."""
        held = self._held
        PARTITIONS.set_function(lambda: len(held))
        DEVICES.set_function(lambda: sum(len(each.processor.devices) for each in list(held.values())))
        ONLINE.set_function(lambda: sum(each.processor.online for each in list(held.values())))
        UPLOAD_BYTES.set_function(lambda: self._services.upload_bytes)
        DELAY.set_function(self._delay_seconds)

    def _delay_seconds(self) -> float:
        clocks = [
            each.processor.clock + each.ticker.rested_ms if each.processor.clock else self._whole_at
            for each in list(self._held.values())
        ]
        if self.unready():
            clocks.append(self._whole_at)
        return max(0, now_ms() - min(clocks, default=now_ms())) / 1000
