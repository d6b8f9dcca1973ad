"""One partition that this process holds: its state in memory, and how that is loaded and saved."""

import logging
import zlib
from collections import Counter as Tally
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import NamedTuple

from confluent_kafka import KafkaError, Message
from prometheus_client import Counter

from runtime.errors import SetupError
from runtime.media import Stored
from runtime.output import Output
from schemas.ids import split_key
from streams import table
from streams.cadence import Cadence
from streams.checkpoint import Checkpoint
from streams.files import FILE, File, Waiting, WaitingFiles
from streams.history import PartitionHistory
from streams.pieces import loss
from streams.processor import Processor
from streams.reassembly import MEGABYTE
from streams.table import CHANGELOG, Changelog
from streams.ticker import Ticker
from streams.transaction import FencedOutput
from streams.turn import Services, announcement, rejection_of

log = logging.getLogger(__name__)

CLAIM = b"claim"
"""A key that is only ever deleted, by a transaction that shows that the claim still holds."""

ITEMS = Counter("fleetwire_streams_items", "Work items applied, repeats left out.")
WRITTEN = Counter("fleetwire_streams_written", "Records written.", ["topic"])


class Snapshot(NamedTuple):
    """All that one transaction writes."""

    checkpoint: Checkpoint
    files: dict[str, bytes | None]
    replies: list[tuple[str, bytes]]


class Partition:
    """Applies one partition's records, and writes the output.

    Events go to `output` at once, since a repeat of one is known by its id. Replies act on devices, so they are held
    back, and written in the same transaction as the state which says that they were sent.
    """

    def __init__(self, number: int, services: Services, output: Output, waiting: Callable[[], None]) -> None:
        """Blocks until every earlier owner is fenced off and the state is loaded."""
        self.number = number
        self.processor = Processor(services)
        self.files = WaitingFiles()
        self.replies: list[tuple[str, bytes]] = []
        self.ticker = Ticker(self.processor, services.settings.frontend_timeout)
        self._services = services
        self._output = output
        self._changelog = Changelog()
        self._fenced = FencedOutput(services.settings, number, waiting)
        try:
            self._fenced.claim()
            with closing(PartitionHistory(services.settings, waiting)) as history:
                self._load(history)
            # If another process has claimed the partition meanwhile, what was read may mix two owners' checkpoints.
            with self._fenced.transaction():
                self._fenced.write(CHANGELOG, None, CLAIM, number)
        except Exception:
            self.close()
            raise
        self.cadence = Cadence(self.processor, services.settings.state_interval)

    def close(self) -> None:
        self.processor.close()
        self._fenced.close()

    def _load(self, history: PartitionHistory) -> None:
        values: dict[str, bytes] = {}
        for key, value, offsets in self._changelog.entries(history.changelog(self.number)):
            if key.startswith(FILE):
                self.files.found(key, value, offsets)
            else:
                table.keep(values, key, value)
        states = history.states(self.number)
        try:
            self.processor.restore(values, states)
        except (ValueError, LookupError, TypeError, zlib.error) as error:
            raise SetupError(
                f"the table of partition {self.number} is damaged ({error!r}); has another program written to "
                "`streams-state-changelog`? To start without state, delete it with `work` and `device-state`"
            ) from error
        if max([self.processor.offset, *(state["revision"] for state in states)]) >= history.end_of_work(self.number):
            raise SetupError(
                f"the saved state of partition {self.number} is ahead of the topic `work`, which must have been made "
                "anew; delete `streams-state-changelog` and `device-state` with it"
            )

    def apply(self, offset: int, value: bytes) -> None:
        processor, before = self.processor, self.processor.items
        processor.record(offset, value)
        ITEMS.inc(processor.items - before)
        for file in (*processor.take_files(), *processor.take_attachments()):
            self._queue(file)
        self._publish(processor.take().records)

    def stored(self, waiting: Waiting, file: File, stored: Stored | None = None) -> None:
        """The media store has the file, so it can be announced."""
        self._publish(announcement(self._services, file, stored))
        self.files.done(waiting)

    def lost(self, waiting: Waiting, file: File) -> None:
        self._publish([("rejected", file.key, self._services.writer_of("rejected")(loss(file)))])
        self.files.done(waiting)

    def snapshot(self) -> Snapshot:
        """Take what the next transaction is to write. Until `commit` returns, memory is ahead of what is durable."""
        checkpoint = self.processor.checkpoint()
        replies, self.replies = self.replies, []
        return Snapshot(checkpoint, self.files.checkpoint(checkpoint.revision), replies)

    def commit(self, snapshot: Snapshot) -> dict[str, range]:
        """Blocks, and may raise `Fenced`. Returns where in the changelog each file was parked."""
        checkpoint, files, replies = snapshot
        places = {name: _Place() for name, value in files.items() if value is not None}
        with self._fenced.transaction():
            for key, value in self._changelog.records(checkpoint.changes):
                self._fenced.write(CHANGELOG, value, key.encode(), self.number)
            for name, content in files.items():
                extras = {"on_delivery": places[name].note} if name in places else None
                for key, value in self._changelog.records({name: content}):
                    self._fenced.write(CHANGELOG, value, key.encode(), self.number, extras)
            for revision, states in checkpoint.states.items():
                self._fenced.write_states(self.number, revision, states, checkpoint.marks)
            for key, reply in replies:
                self._fenced.write("replies", reply, key.encode())
        WRITTEN.labels("device-state").inc(sum(map(len, checkpoint.states.values())))
        self.cadence.saved = self.cadence.settled = checkpoint.revision
        return {name: range(place.offsets[0], place.offsets[-1] + 1) for name, place in places.items()}

    def settle(self) -> None:
        """Let the group's offset catch up if nothing is unsaved. Call it only when every event so far is durable."""
        if not (self.processor.unsaved or self.files.unsaved or self.replies):
            self.cadence.settled = self.processor.offset

    def _queue(self, file: File) -> None:
        limit = self._services.settings.media_wait_mb
        if self.files.size + len(file.data) <= limit * MEGABYTE:
            self.files.add(file)
        else:
            cause = f"{limit:g} MB of files already wait for the media store; a replay recovers this one"
            record = rejection_of(*split_key(file.key), file.media["received_at"], "streams", cause, file.data)
            self._publish([("rejected", file.key, self._services.writer_of("rejected")(record))])

    def _publish(self, records: Iterable[tuple[str, str, bytes]]) -> None:
        counts: Tally[str] = Tally()
        for topic, key, value in records:
            counts[topic] += 1
            if topic == "replies":
                self.replies.append((key, value))
            else:
                self._output.write(topic, value, key.encode())
        for topic, count in counts.items():
            WRITTEN.labels(topic).inc(count)


class _Place:
    """Collects the offsets that Kafka gives to a file's records."""

    def __init__(self) -> None:
        self.offsets: list[int] = []

    def note(self, _: KafkaError | None, message: Message) -> None:
        self.offsets.append(message.offset() or 0)
