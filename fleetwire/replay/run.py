"""A replay from plan to end: lane by lane, read, decode, write, and only then record the progress."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cache, cached_property

from confluent_kafka import Message

from decoders import sightings
from decoders.fanout import Fanout, Item
from decoders.registry import PROTOCOLS
from decoders.startup import empty_directory
from decoders.worker.records import output_key, read_raw
from fleetwire.replay.journal import Journal, Lane
from fleetwire.replay.selection import Selection
from fleetwire.replay.ships import ship_items
from fleetwire.replay.source import Failures, Source
from fleetwire.replay.state import Rebuilder
from fleetwire.replay.target import output_topics, refuse_other_gateway
from runtime import kafka
from runtime.admin import Admin
from runtime.clock import now_ms
from runtime.errors import SetupError
from runtime.media import MediaStore
from runtime.output import Output
from runtime.registry import Registry
from runtime.settings import Settings
from streams.geofences import FenceIndex
from streams.settings import StreamsSettings
from streams.turn import Effects, Services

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
    """In raw records, apart from `written`."""

    total: int = 0
    earlier: int = 0
    """Passed by earlier runs."""
    passed: int = 0
    taken: int = 0
    expired: int = 0
    written: Counter[str] = field(default_factory=Counter)
    already_done: bool = False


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
        self._directory = empty_directory(live)
        self._writer_of = cache(Registry(target).writer)

    def run(self, partitions: Collection[int], restart: bool) -> None:
        """With no partitions named, all of them."""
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

    def _prepare_topics(self, partitions: Collection[int]) -> int:
        counts = {
            name: len(topic.partitions) for name, topic in Admin(self._live, CONNECT_SECONDS).metadata().topics.items()
        }
        raw = [kafka.topic_name(self._live, f"raw.{name}") for name in self._selection.protocols]
        if missing := [name for name in raw if not counts.get(name)]:
            raise SetupError(f"there is no topic {missing[0]}; is --prefix the gateway's?")
        if len({counts[name] for name in raw}) > 1:
            raise SetupError("the raw topics differ in their partition counts; see `fleetwire topics check`")
        count = counts[raw[0]]
        if max(partitions, default=0) >= count:
            raise SetupError(f"there is no partition {max(partitions)}: the raw topics have 0 to {count - 1}")
        refuse_other_gateway(self._target, counts, self._waiting)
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
        self.tally.total = sum(lane.end - lane.start for lane in lanes)
        self.tally.earlier = sum(lane.next - lane.start for lane in lanes)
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
        return Lane(
            protocol=protocol,
            partition=partition,
            planned_at=planned_at,
            start=offsets.start,
            end=offsets.stop,
            next=offsets.start,
            done=not offsets,
        )

    def _rebuild_ships(self, source: Source, lane: Lane, partitions: int) -> None:
        """It keeps no progress, so it comes before the lanes: a run that resumes them repeats it, with the same ids."""
        selection = self._selection

        def messages() -> Iterator[Message]:
            for number in range(partitions):
                for batch in source.read(lane.topic, number, source.offsets(lane.topic, number, selection.read_from)):
                    if self._stop.is_set():
                        raise Interrupted
                    yield from batch

        items = ship_items(messages(), selection, Fanout(lane.protocol, self._directory, self._writer_of))
        state = Rebuilder(self._services, selection.since, None)
        self._publish(state.apply(items))
        self._publish(state.finish(min(lane.planned_at, selection.until or lane.planned_at) - 1))

    def _run_lane(self, source: Source, journal: Journal, lane: Lane) -> None:
        selection = self._selection
        fanout = Fanout(lane.protocol, self._directory, self._writer_of)
        state = Rebuilder(self._services, selection.since, journal.state(lane)) if selection.with_state else None
        save_at = time.monotonic() + self._save_seconds
        for batch in source.read(lane.topic, lane.partition, range(lane.next, lane.end)):
            for items in self._decode(fanout, lane, batch):
                if state:
                    self._publish(state.apply(items))
            self._move(lane, (batch[-1].offset() or 0) + 1, len(batch))
            stopping = self._stop.is_set()
            if (started := time.monotonic()) >= save_at or stopping:
                journal.save(lane, state.snapshot() if state else None)
                took = time.monotonic() - started
                save_at = time.monotonic() + max(self._save_seconds, took * WORK_PER_SAVE if state else 0)
            if stopping:
                raise Interrupted
        if state:
            self._publish(state.finish(min(lane.planned_at, selection.until or lane.planned_at) - 1))
        self._move(lane, lane.end, 0)
        journal.finish(lane)

    def _decode(self, fanout: Fanout, lane: Lane, batch: Sequence[Message]) -> Iterator[list[Item]]:
        selection, write = self._selection, self._output.write
        failed = self._failures.get((lane.protocol, lane.partition), {})
        items: list[Item] = []
        written: list[str] = []
        reports = 0
        for message in batch:
            if reports > MAX_HELD_REPORTS:
                self.tally.written.update(written)
                yield items
                items, written, reports = [], [], 0
                self._waiting()
            key, value, received_at, origin = read_raw(message)
            offset = message.offset() or 0
            if not selection.takes(key, received_at) or (selection.rejected and failed.get(offset) != received_at):
                continue
            outputs, item = fanout.record(key, value, received_at, origin, (lane.partition, offset))
            if item:
                items.append(item)
                reports += len(item.get("reports", ()))
            if selection.since is None or received_at >= selection.since:
                self.tally.taken += 1
                for topic, record in outputs:
                    place = item.get("place") if item and topic == "positions" else None
                    write(topic, record, sightings.owner_key(place).encode() if place else output_key(message))
                    written.append(topic)
        self.tally.written.update(written)
        yield items

    def _publish(self, effects: Effects) -> None:
        for data, content_type in effects.files:
            try:
                self._services.media.put(data, content_type)
            except OSError as error:
                raise SetupError(f"cannot store media: {error}; name a store with --to-media") from error
        allowed = {topic.name for topic in self._topics}
        for topic, key, value in effects.records:
            if topic in allowed:
                self._output.write(topic, value, key.encode())
                self.tally.written[topic] += 1

    def _move(self, lane: Lane, offset: int, records: int) -> None:
        self.tally.passed += offset - lane.next
        self.tally.expired += offset - lane.next - records
        lane.next = offset
        self._show(self.tally)

    def _load_tables(self, source: Source) -> None:
        """As they are now: a replay that follows a corrected time zone or a new fence is meant to differ."""
        source.load("devices", self._directory.set_device)
        if self._selection.with_state:
            source.load("geofences", self._services.fences.set_record)

    @cached_property
    def _services(self) -> Services:
        media = MediaStore.from_settings(self._target)
        return Services(self._directory, self._writer_of, media, FenceIndex(), self._live)

    def _waiting(self) -> None:
        if self._stop.is_set():
            self._give_up_at = self._give_up_at or time.monotonic() + STOP_PATIENCE_SECONDS
            if time.monotonic() > self._give_up_at:
                raise Interrupted
