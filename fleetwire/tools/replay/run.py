"""A replay from plan to end: lane by lane, read, decode, write, and only then record the progress."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TYPE_CHECKING

from decoders import sightings
from decoders.fanout import Fanout, Item
from decoders.registry import PROTOCOLS
from decoders.startup import empty_directory
from fleetwire.tools.replay.attachments import rebuilt
from fleetwire.tools.replay.frames import Frame, frame_of
from fleetwire.tools.replay.journal import Journal, Lane
from fleetwire.tools.replay.selection import Selection
from fleetwire.tools.replay.ships import ships_heard
from fleetwire.tools.replay.source import Failures, Source
from fleetwire.tools.replay.state import Rebuilder
from fleetwire.tools.replay.target import output_topics, refuse_other_gateway
from runtime import kafka
from runtime.admin import Admin
from runtime.clock import now_ms
from runtime.errors import SetupError
from runtime.media import MediaStore
from runtime.output import Output
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from streams.geofences import FenceIndex
from streams.settings import StreamsSettings
from streams.turn import Effects, Services

if TYPE_CHECKING:  # pyarrow and deltalake are slow to import, and a replay from Kafka needs neither
    from fleetwire.archive.store import Archive
    from fleetwire.tools.replay.archived import ArchivedFrames

CONNECT_SECONDS = 15
STOP_PATIENCE_SECONDS = 10
MAX_HELD_REPORTS = 20_000
"""Decoded and not yet applied. One compressed frame may hold thousands."""
WORK_PER_SAVE = 10
"""Large state is saved less often, so that saving takes at most a tenth of the time."""


class Interrupted(Exception):
    """Told to stop. The same command carries on from the last saved progress."""


@dataclass
class Tally:
    """A replay's counts, in raw records apart from `written`."""

    total: int = 0
    earlier: int = 0
    """Passed by earlier runs."""
    passed: int = 0
    taken: int = 0
    expired: int = 0
    written: Counter[str] = field(default_factory=Counter)
    already_done: bool = False
    archived: int = 0
    """Those of `passed` that came from the archive."""


class Replay:
    def __init__(
        self,
        live: StreamsSettings,
        target: Settings,
        selection: Selection,
        stop: threading.Event,
        show: Callable[[Tally], None],
        save_seconds: float,
    ) -> None:
        self.tally = Tally()
        self._live = live
        self._target = target
        self._selection = selection
        self._stop = stop
        self._show = show
        self._save_seconds = save_seconds
        self._give_up_at: float | None = None
        self._topics = output_topics(selection)
        self._failures: dict[tuple[str, int], Failures] = {}
        self._surveys: dict[str, ArchivedFrames] = {}
        self._directory = empty_directory(live)
        self._writer_of = cache(SchemaRegistry(target).writer)

    def run(self, partitions: Collection[int], restart: bool) -> None:
        """Replay these partitions, or all if none is named. `restart` ignores the saved progress."""
        count = self._prepare_topics(partitions)
        numbers = sorted(partitions or range(count))
        self._output = Output(self._target, self._waiting)
        with closing(Source(self._live, self._waiting)) as source, closing(Source(self._target, self._waiting)) as own:
            if self._selection.rejected:
                self._failures = source.failures(self._selection, numbers)
            journal = Journal(self._selection.job_id(self._live.prefix), own, self._output)
            if lanes := self._plan(source, journal, numbers, restart):
                self._load_tables(source)
            for lane in {each.protocol: each for each in lanes}.values():
                if self._selection.with_state and PROTOCOLS[lane.protocol].hears_others:
                    self._rebuild_ships(source, lane, count)
            for lane in lanes:
                self._run_lane(source, journal, lane)

    def _count_partitions(self, partitions: Collection[int]) -> int:
        counts = self._partition_counts
        raw = [kafka.topic_name(self._live, f"raw.{name}") for name in self._selection.protocols]
        if missing := [name for name in raw if not counts.get(name)]:
            raise SetupError(f"there is no topic {missing[0]}; is --prefix the gateway's?")
        if len({counts[name] for name in raw}) > 1:
            raise SetupError("the raw topics differ in their partition counts; see `fleetwire topics check`")
        count = self._partitions = counts[raw[0]]
        if max(partitions, default=0) >= count:
            raise SetupError(f"there is no partition {max(partitions)}: the raw topics have 0 to {count - 1}")
        if self._selection.from_archive:
            raw_table = self._archive.snapshot("raw", f"raw.{self._selection.protocols[0]}", range(count))
            if not raw_table.parts and not raw_table.offsets:
                raise SetupError(f"nothing was ever archived at {self._archive.url('raw')}; is that the gateway's?")
        return count

    def _prepare_topics(self, partitions: Collection[int]) -> int:
        count = self._count_partitions(partitions)
        refuse_other_gateway(self._target, self._partition_counts, self._waiting)
        Admin(self._target.model_copy(update={"partitions": count}), CONNECT_SECONDS).ensure_topics(self._topics)
        for topic in self._topics:
            if topic.schema:  # a registry that is away later must not turn good frames into rejections
                self._writer_of(topic.name)
        return count

    def _plan(self, source: Source, journal: Journal, partitions: Sequence[int], restart: bool) -> list[Lane]:
        """The lanes that are not done. Their ends are fixed and durable before anything is decoded."""
        places = [(protocol, number) for protocol in self._selection.protocols for number in partitions]
        if not restart:
            journal.load(places)
        saved = {place: lane for place in places if (lane := journal.lane(*place))}
        new = [self._new_lane(source, *place) for place in places if place not in saved]
        journal.begin(new)
        lanes = [*saved.values(), *new]
        self.tally.total = sum(lane.size for lane in lanes)
        self.tally.earlier = sum(lane.passed for lane in lanes)
        self.tally.already_done = not new and all(lane.done for lane in lanes)
        self._show(self.tally)
        return [lane for lane in lanes if not lane.done]

    def _new_lane(self, source: Source, protocol: str, partition: int) -> Lane:
        planned_at = now_ms()
        if self._selection.rejected:
            failed = self._failures.get((protocol, partition), {})
            offsets = range(min(failed, default=0), max(failed, default=-1) + 1)
        elif self._selection.keys and not any(key.startswith(f"{protocol}:") for key in self._selection.keys):
            offsets = range(0)
        else:
            offsets = source.offsets(f"raw.{protocol}", partition, self._selection.read_from)
        archived = None
        if self._selection.from_archive:
            survey = self._survey(protocol)
            archived = survey.plan(partition) if self._failures or not self._selection.rejected else None
            offsets = range(min(max(offsets.start, survey.ends.get(partition, 0)), offsets.stop), offsets.stop)
        return Lane(
            protocol=protocol,
            partition=partition,
            planned_at=planned_at,
            start=offsets.start,
            end=offsets.stop,
            next=offsets.start,
            done=not offsets and not archived,
            archived=archived,
        )

    def _rebuild_ships(self, source: Source, lane: Lane, partitions: int) -> None:
        """Rebuild ships' events.

        This keeps no progress, so it precedes the lanes, and a resumed run repeats it alike.
        """
        selection = self._selection

        def frames() -> Iterator[Frame]:
            for number in range(partitions):
                for batch in self._batches(source, self._new_lane(source, lane.protocol, number), Tally()):
                    self._check_stop()
                    yield from batch

        items = ships_heard(frames(), selection, Fanout(lane.protocol, self._directory, self._writer_of))
        state = Rebuilder(self._services, selection.since, None)
        self._publish(state.apply(items))
        self._publish(state.finish(min(lane.planned_at, selection.until or lane.planned_at) - 1))

    def _run_lane(self, source: Source, journal: Journal | None, lane: Lane) -> None:
        selection = self._selection
        fanout = Fanout(lane.protocol, self._directory, self._writer_of)
        saved = journal.state(lane) if journal else None
        state = Rebuilder(self._services, selection.since, saved) if selection.with_state else None
        save_at = time.monotonic() + self._save_seconds
        for batch in self._batches(source, lane, self.tally):
            for items in self._decode(fanout, lane, self._taken(lane, batch)):
                if state:
                    self._publish(state.apply(items))
                    for effects in rebuilt(state.take_attachments(), self._services, self._waiting):
                        self._publish(effects)
            self._show(self.tally)
            stopping = self._stop.is_set()
            if journal and ((started := time.monotonic()) >= save_at or stopping):
                journal.save(lane, state.snapshot() if state else None)
                took = time.monotonic() - started
                save_at = time.monotonic() + max(self._save_seconds, took * WORK_PER_SAVE if state else 0)
            if stopping:
                raise Interrupted
        if state:
            self._publish(state.finish(min(lane.planned_at, selection.until or lane.planned_at) - 1))
        self._show(self.tally)
        if journal:
            journal.finish(lane)

    def _batches(self, source: Source, lane: Lane, tally: Tally) -> Iterator[list[Frame]]:
        """What is left of the lane. It moves past each batch as that is given, so save it only once that is done."""
        if (archived := lane.archived) and archived.next < archived.end:
            for frames, following in self._survey(lane.protocol).batches(lane.partition, archived):
                archived.next = following
                archived.passed += len(frames)
                tally.passed += len(frames)
                tally.archived += len(frames)
                yield frames
            gone = max(archived.frames - archived.passed, 0)
            archived.next, archived.passed = archived.end, archived.frames
            tally.passed += gone
            tally.expired += gone
        for messages in source.read(lane.topic, lane.partition, range(lane.next, lane.end)):
            _move(lane, tally, (messages[-1].offset() or 0) + 1, len(messages))
            yield list(map(frame_of, messages))
        _move(lane, tally, lane.end, 0)

    def _taken(self, lane: Lane, frames: Sequence[Frame]) -> list[Frame]:
        taken = [frame for frame in frames if self._selection.takes(frame.key, frame.received_at)]
        if not self._selection.rejected:
            return taken
        failures, protocol = self._failures, lane.protocol
        return [it for it in taken if failures.get((protocol, it.partition), {}).get(it.offset) == it.received_at]

    def _decode(self, fanout: Fanout, lane: Lane, frames: Sequence[Frame]) -> Iterator[list[Item]]:
        since, write = self._selection.since, self._write
        mixed_offsets = lane.archived is not None and lane.archived.order != "offset"
        items: list[Item] = []
        written: list[str] = []
        reports = 0
        for key, value, received_at, origin, partition, offset, output_key in frames:
            if reports > MAX_HELD_REPORTS:
                self.tally.written.update(written)
                yield items
                items, written, reports = [], [], 0
                self._waiting()
            outputs, item = fanout.record(key, value, received_at, origin, (partition, offset))
            if item:
                if mixed_offsets:  # the state machine would take a lower offset for a repeat
                    del item["offset"]
                items.append(item)
                reports += len(item.get("reports", ()))
            if since is None or received_at >= since:
                self.tally.taken += 1
                for topic, record in outputs:
                    place = item.get("place") if item and topic == "positions" else None
                    write(topic, record, sightings.owner_key(place).encode() if place else output_key)
                    written.append(topic)
        self.tally.written.update(written)
        yield items

    def _write(self, topic: str, value: bytes, key: bytes | None) -> None:
        self._output.write(topic, value, key)

    def _publish(self, effects: Effects) -> None:
        for data, content_type in effects.files:
            try:
                self._services.media.put(data, content_type)
            except OSError as error:
                raise SetupError(f"cannot store media: {error}; name a store with --to-media") from error
        allowed = {topic.name for topic in self._topics}
        for topic, key, value in effects.records:
            if topic in allowed:
                self._write(topic, value, key.encode())
                self.tally.written[topic] += 1

    def _load_tables(self, source: Source) -> None:
        """Load devices and fences as they are now: after a corrected time zone or a new fence, a replay is meant to
        differ.
        """
        source.load("devices", self._directory.set_device)
        if self._selection.with_state:
            source.load("geofences", self._services.fences.set_record)

    def _survey(self, protocol: str) -> "ArchivedFrames":
        from fleetwire.tools.replay.archived import ArchivedFrames

        if protocol not in self._surveys:
            self._surveys[protocol] = ArchivedFrames(
                self._archive, self._selection, protocol, self._partitions, self._waiting
            )
        return self._surveys[protocol]

    @cached_property
    def _archive(self) -> "Archive":
        from fleetwire.archive.store import Archive

        if (archive := Archive.from_settings(self._live)) is None:
            raise SetupError("there is no archive; give the gateway's archive_url, as --archive-url or in --config")
        return archive

    @cached_property
    def _partition_counts(self) -> dict[str, int]:
        return {name: len(it.partitions) for name, it in Admin(self._live, CONNECT_SECONDS).metadata().topics.items()}

    @cached_property
    def _services(self) -> Services:
        media = MediaStore.from_settings(self._target)
        return Services(self._directory, self._writer_of, media, FenceIndex(), self._live)

    def _check_stop(self) -> None:
        if self._stop.is_set():
            raise Interrupted

    def _waiting(self) -> None:
        if self._stop.is_set():
            self._give_up_at = self._give_up_at or time.monotonic() + STOP_PATIENCE_SECONDS
            if time.monotonic() > self._give_up_at:
                raise Interrupted


def _move(lane: Lane, tally: Tally, offset: int, records: int) -> None:
    tally.passed += offset - lane.next
    tally.expired += offset - lane.next - records
    lane.next = offset
