"""Putting the partitions' waiting files into the media store, beside all other work and never in its way."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from prometheus_client import Gauge

from runtime.media import Stored
from runtime.threads import in_thread
from streams.files import File, Waiting, unpack_file
from streams.history import PartitionHistory
from streams.partition import Partition
from streams.pieces import Pieces
from streams.turn import Services

log = logging.getLogger(__name__)

RETRY_SECONDS = 2
SILENT_SECONDS = 30
"""A store that takes longer over one file counts as failing."""

FILES = Gauge("fleetwire_streams_waiting_files", "Files that wait for the media store.")
BYTES = Gauge("fleetwire_streams_waiting_bytes", "Their size, on the partition that has most.")
FAILING = Gauge("fleetwire_streams_media_failing", "1 while the media store refuses a file or does not answer.")


class Storer:
    """Stores waiting files, and calls `stored` after each. New ones go first, so one that is refused holds up none."""

    def __init__(self, services: Services, partitions: Mapping[int, Partition], stored: Callable[[], None]) -> None:
        self._media = services.media
        self._history = PartitionHistory(services.settings, lambda: None)
        self._pieces = Pieces(services.settings)
        self._partitions = partitions
        self._stored = stored
        self._more = asyncio.Event()
        self._error: str | None = None
        """The cause of the latest failure, until no failed file is left and the store works again."""
        self._tried = False
        self._busy_since: float | None = None
        FILES.set_function(lambda: sum(len(each.files) for each in list(partitions.values())))
        BYTES.set_function(lambda: max((each.files.size for each in list(partitions.values())), default=0))
        FAILING.set_function(lambda: self._tried and self.fault() is not None)

    def fault(self) -> str | None:
        began = self._busy_since
        if began is not None and time.monotonic() - began > SILENT_SECONDS:
            self._tried = True
            return f"the media store has not answered for {SILENT_SECONDS} s"
        if not self._tried:
            return "trying the media store"
        return self._error and f"the media store fails: {self._error}"

    def wake(self) -> None:
        self._more.set()

    async def run(self) -> None:
        await self._try(self._media.probe)
        retry_at = 0.0
        while True:
            self._more.clear()
            if await self._store_one_of_each(again=False):
                continue
            if self._error and time.monotonic() >= retry_at:
                if await self._retry():
                    continue
                retry_at = time.monotonic() + RETRY_SECONDS
            soon = self._error or self._pieces.is_open
            with suppress(TimeoutError):
                await asyncio.wait_for(self._more.wait(), RETRY_SECONDS if soon else None)
            if self._pieces.is_open and not self._more.is_set():
                await in_thread(self._pieces.close)

    async def _retry(self) -> bool:
        """Whether the store took anything."""
        if any(each.files.next(again=True) for each in self._partitions.values()):
            return await self._store_one_of_each(again=True)
        if await self._try(self._media.probe):
            log.info("the media store works")
            self._error = None
        return self._error is None

    async def _store_one_of_each(self, again: bool) -> bool:
        """Whether there is reason to go on at once: a new file was tried, or one that had failed was stored."""
        go_on = False
        for partition in list(self._partitions.values()):
            if waiting := partition.files.next(again):
                go_on |= await self._store(partition, waiting) or not again
        return go_on

    async def _store(self, partition: Partition, waiting: Waiting) -> bool:
        place = waiting.place
        file = place if isinstance(place, File) else await in_thread(self._read_back, partition.number, waiting, place)
        if file is None:
            partition.files.done(waiting)
            return True
        kept: list[tuple[File, Stored]] = []

        def put() -> None:
            if whole := self._pieces.fill(file, file.manifest) if file.manifest else file:
                kept.append((whole, self._media.put(whole.data, whole.media["content_type"])))

        if not await self._try(put):
            partition.files.failed(waiting)
            return False
        if self._partitions.get(partition.number) is partition:  # else its new owner announces it
            if kept:
                partition.stored(waiting, *kept[0])
            else:
                partition.lost(waiting, file)
            self._stored()
        return True

    def _read_back(self, partition: int, waiting: Waiting, offsets: range) -> File | None:
        """None if it has been replaced or stored since, and compaction has removed it."""
        try:
            value = self._history.value(partition, waiting.name, offsets)
            return unpack_file(value) if value else None
        except ValueError as error:
            log.error("cannot read a waiting file", extra={"key": waiting.name, "cause": str(error)})
            return None

    async def _try(self, write: Callable[[], object]) -> bool:
        self._busy_since = time.monotonic()
        try:
            await in_thread(write)
        except Exception as error:  # each kind of store has errors of its own
            cause = str(error) or repr(error)
            if self._error is None:
                log.error("cannot store media; files wait in Kafka meanwhile", extra={"cause": cause})
            self._error = cause
            return False
        finally:
            self._busy_since, self._tried = None, True
        return True
