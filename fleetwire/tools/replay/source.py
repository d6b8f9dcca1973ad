"""Reading stretches of topics. It joins no group and commits nothing, so no live consumer notices."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from itertools import count

from confluent_kafka import Message

from fleetwire.tools.replay.selection import Selection
from runtime.errors import SetupError
from runtime.handover import Handler, key_of, skipping_bad_record
from runtime.reader import Reader
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from runtime.since import offsets_since
from runtime.stranded import require_readable
from schemas.wire import Record

log = logging.getLogger(__name__)

BATCH_RECORDS = 2000
POLL_SECONDS = 0.05
MAX_REJECTED = 10_000_000

Failures = dict[int, int]
"""Raw offset to receive time, which tells the frame from another at that offset in a topic made anew."""


class Source:
    """Topics are named without the prefix of `settings`. `waiting` is called while Kafka is slow, and may raise."""

    def __init__(self, settings: Settings, waiting: Callable[[], None]) -> None:
        self._settings = settings
        self._reader = Reader(settings, waiting, group="replay", batch_records=BATCH_RECORDS)

    def close(self) -> None:
        self._reader.close()

    def offsets(self, topic: str, partition: int, since: int | None = None) -> range:
        """What is stored now, from the first record of that time or later."""
        return offsets_since(self._reader, self._settings, topic, partition, since)

    def read(self, topic: str, partition: int, offsets: range) -> Iterator[list[Message]]:
        """Batches of the records that still exist at those offsets."""
        return self._reader.batches(topic, partition, offsets, POLL_SECONDS)

    def read_all(self, topic: str, partition: int) -> Iterator[Message]:
        return self._reader.messages(topic, partition, self.offsets(topic, partition))

    def load(self, topic: str, handle: Handler) -> None:
        """Hand over each record that an Avro topic holds now. Raises SetupError if its ids are another registry's."""
        read = SchemaRegistry(self._settings).reader(topic)
        for partition in self._reader.partitions(topic):
            for message in self.read_all(topic, partition):
                with skipping_bad_record(message):
                    value = message.value()
                    handle(key_of(message), None if value is None else read(value))
        require_readable(self._settings, [topic], None)

    def failures(self, selection: Selection, partitions: Collection[int]) -> dict[tuple[str, int], Failures]:
        """By protocol and raw partition, the frames that workers could not decode."""
        found: dict[tuple[str, int], Failures] = defaultdict(dict)
        numbers = count(1)

        def note(key: str, record: Record | None) -> None:
            if record and record["raw_partition"] in partitions and selection.takes(key, record["received_at"]):
                found[record["protocol"], record["raw_partition"]][record["raw_offset"]] = record["received_at"]
                if next(numbers) > MAX_REJECTED:
                    raise SetupError(f"more than {MAX_REJECTED} frames were rejected; split the replay by --partition")

        self.load("rejected", note)
        return found
