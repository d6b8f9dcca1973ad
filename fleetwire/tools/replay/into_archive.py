"""A replay whose records take the place of the archive's. It writes no topic and keeps no progress."""

import threading
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from dataclasses import replace

from decoders.events import LATEST_DATE_MS
from decoders.registry import PROTOCOLS
from fleetwire.tools.replay import settling
from fleetwire.tools.replay.corrections import DECODED_TABLES, SCRATCH_TABLES, STATE_TABLES, Corrections
from fleetwire.tools.replay.frames import Frame
from fleetwire.tools.replay.journal import Lane
from fleetwire.tools.replay.run import Replay, Tally
from fleetwire.tools.replay.scratch import scratch
from fleetwire.tools.replay.selection import Selection
from fleetwire.tools.replay.source import Source
from runtime.errors import SetupError
from runtime.registry import SchemaRegistry
from schemas.wire import Record
from streams.settings import StreamsSettings
from streams.turn import Effects

MARGIN_MS = 3_600_000
"""Read before and after the range, so that split messages and backlogs at its edges are whole."""


class Correction(Replay):
    """A replay into the archive. It always runs the stream processor, which joins split messages into positions."""

    def __init__(
        self, live: StreamsSettings, asked: Selection, stop: threading.Event, show: Callable[[Tally], None]
    ) -> None:
        if asked.rejected:
            raise SetupError("leave out --rejected: --into-archive also adds the records of frames that were rejected")
        since = None if asked.since is None else max(asked.since - MARGIN_MS, 0)
        until = None if asked.until is None else min(asked.until + MARGIN_MS, LATEST_DATE_MS)
        state_since = asked.state_since if asked.with_state else since
        if since is not None and state_since is not None:
            state_since = min(state_since, since)
        read = replace(asked, since=since, until=until, with_state=True, state_since=state_since, from_archive=True)
        super().__init__(live, live, read, stop, show, save_seconds=0)
        self._asked = asked
        self._received = range(asked.since or 0, LATEST_DATE_MS if asked.until is None else asked.until)
        self._fence_ids: set[str] = set()
        self.replaced: dict[str, tuple[int, int]] = {}
        """For each table that is done, the rows removed and the rows added."""
        self.undecoded = 0
        """Frames whose rows stayed because they were rejected."""

    def run(self, partitions: Collection[int], restart: bool = True) -> None:
        count, registry = self._count_partitions(partitions), SchemaRegistry(self._live)
        with closing(Source(self._live, self._check_stop)) as source, scratch(*SCRATCH_TABLES) as database:
            self._corrections = corrections = Corrections(database, registry, self._received, self._check_stop)
            self._replay(source, sorted(partitions or range(count)))
            corrections.close()
            if not (keys := corrections.keys()):
                if partitions:  # one share of a job, which must not fail because the device is in another
                    return
                raise SetupError("neither the archive nor Kafka has a raw frame of this selection; nothing was changed")
            if self._asked.with_state:
                settling.await_streams(self._live, count, self._check_stop)
            self.undecoded = corrections.rejected()
            for table in (*DECODED_TABLES, *(STATE_TABLES if self._asked.with_state else ())):
                settling.archive_tail(self._archive, table, source, registry, count)
                # A ship's events follow from what all receivers heard, so a replay of some leaves them alone.
                owners = keys if table in DECODED_TABLES else self._asked.keys or keys
                self.replaced[table] = corrections.install(self._archive, table, owners, self._fence_ids)

    def _replay(self, source: Source, partitions: Sequence[int]) -> None:
        lanes = [self._new_lane(source, name, number) for name in self._selection.protocols for number in partitions]
        self.tally.total = sum(lane.size for lane in lanes)
        source.load("devices", self._directory.set_device)
        if self._asked.with_state:
            source.load("geofences", self._set_fence)
        lanes = [lane for lane in lanes if not lane.done]
        for lane in {each.protocol: each for each in lanes}.values():
            if self._asked.with_state and PROTOCOLS[lane.protocol].hears_others and not self._asked.keys:
                self._rebuild_ships(source, lane, self._partitions)
        for lane in lanes:
            self._run_lane(source, None, lane)

    def _set_fence(self, fence_id: str, record: Record | None) -> None:
        self._fence_ids.discard(fence_id)
        self._services.fences.set_record(fence_id, record)
        if record:
            self._fence_ids.add(fence_id)

    def _taken(self, lane: Lane, frames: Sequence[Frame]) -> list[Frame]:
        taken = super()._taken(lane, frames)
        self._corrections.note_frames([(frame.key, frame.received_at) for frame in taken])
        return taken

    def _write(self, topic: str, value: bytes, key: bytes | None) -> None:
        self._corrections.add(topic, value)

    def _publish(self, effects: Effects) -> None:
        super()._publish(effects._replace(files=[]))  # the live store has them
