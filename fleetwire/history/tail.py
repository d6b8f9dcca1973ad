"""The rows of a range that Kafka holds and the archive does not hold yet."""

from collections.abc import Collection, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import pyarrow as pa
from confluent_kafka import KafkaException, Message
from confluent_kafka.admin import ConfigResource  # type: ignore[attr-defined]

from decoders.events import CLOCK_LEAD_MS
from fleetwire.api.offsets import partition_of
from fleetwire.archive.rows import Rows
from fleetwire.archive.store import untimed
from fleetwire.archive.tables import Table
from fleetwire.history.errors import OutOfReach
from fleetwire.history.order import within
from fleetwire.history.readers import Readers
from fleetwire.history.seeking import complete_from, from_time
from runtime import kafka
from runtime.admin import Admin
from runtime.clock import now_ms
from runtime.errors import SetupError
from runtime.reader import Reader
from runtime.registry import SLOW_SECONDS, SchemaRegistry
from runtime.settings import Settings
from schemas.jsonform import iso_time

READERS = 4
SILENT_SECONDS = 7
BATCH_RECORDS = 2000
_EVENT_TOPICS = ("alarms", "geofence-events", "media", "command-results")


@dataclass(frozen=True)
class Limits:
    """Of one range: the Kafka records that are looked through, and the bytes of those that belong to it."""

    records: int = 2_000_000
    kept_bytes: int = 64 * 1024 * 1024


@dataclass(frozen=True)
class Wanted:
    table: Table
    since: int
    until: int
    keys: Collection[str] | None
    untimed: bool = False
    """Also the positions whose time is not valid, which lie in no range."""

    def of(self, rows: pa.Table) -> pa.Table:
        found = within(rows, self.table, self.since, self.until)
        return pa.concat_tables([found, untimed(rows)]) if self.untimed else found


class Tail:
    """Reads Kafka, from any thread. `archived` is each partition's first offset that the archive lacks, or None."""

    def __init__(self, settings: Settings, limits: Limits) -> None:
        self._settings = settings
        self._limits = limits
        self._registry = SchemaRegistry(settings, patience=SLOW_SECONDS)
        self._readers = Readers(settings, READERS)

    def partitions(self, topic: str, keys: Collection[str] | None) -> list[int]:
        with self._readers.borrowed() as reader:
            self._readers.expect(topic, SILENT_SECONDS)
            numbers = reader.partitions(topic)
        return numbers if keys is None else sorted({partition_of(key, len(numbers)) for key in keys})

    def read(self, wanted: Wanted, topic: str, partitions: Sequence[int], archived: dict[int, int] | None) -> pa.Table:
        """The wanted rows of those partitions, in no order and with duplicates."""
        found, size = [wanted.table.schema.empty_table()], 0
        rows = Rows(self._registry, wanted.table)
        with self._readers.borrowed() as reader:
            unread = {number: self._unread(reader, wanted, topic, number, archived) for number in partitions}
            if (count := sum(map(len, unread.values()))) > self._limits.records:
                cause = f"looking through {count:,} records in Kafka, and the limit is {self._limits.records:,}"
                raise _too_much(cause, archived)
            messages = self._messages(reader, topic, unread, wanted.keys)
            while batch := list(islice(messages, BATCH_RECORDS)):
                found.append(wanted.of(rows.of(batch)))
                if (size := size + found[-1].nbytes) > self._limits.kept_bytes:
                    messages.close()
                    raise _too_much(f"more than {self._limits.kept_bytes >> 20} MiB of rows from Kafka", archived)
        return pa.concat_tables(found)

    def close(self) -> None:
        self._readers.close()

    def _messages(
        self, reader: Reader, topic: str, unread: dict[int, range], keys: Collection[str] | None
    ) -> Generator[Message, None, None]:
        own = None if keys is None else {key.encode() for key in keys}
        for number, offsets in unread.items():
            self._readers.expect(topic, SILENT_SECONDS)
            for batch in reader.batches(topic, number, offsets):
                yield from batch if own is None else [message for message in batch if message.key() in own]
                self._readers.expect(topic, SILENT_SECONDS)

    def _unread(
        self, reader: Reader, wanted: Wanted, topic: str, number: int, archived: dict[int, int] | None
    ) -> range:
        self._readers.expect(topic, SILENT_SECONDS)
        stored = reader.offsets(topic, number)
        start = (archived or {}).get(number, 0)
        if start < stored.start:
            self._check_reach(reader, wanted, topic, number, stored, archived)
        unread = range(max(start, stored.start), stored.stop)
        if len(unread) <= BATCH_RECORDS:
            return unread
        return from_time(self._settings, reader, topic, number, unread, wanted.since)

    def _check_reach(
        self, reader: Reader, wanted: Wanted, topic: str, number: int, stored: range, archived: dict[int, int] | None
    ) -> None:
        """Kafka has deleted records that no archive has. Refuse a range in which one of them could lie."""
        earliest = complete_from(reader, topic, number, stored)
        if wanted.since < earliest and topic in _EVENT_TOPICS:  # weeks may pass between two events
            earliest = min(earliest, self._expired_until(topic) + CLOCK_LEAD_MS + 1)
        if wanted.since >= earliest:
            return
        cause = f"Kafka has deleted {topic} that the range may include"
        advice = f"a range that begins at {iso_time(earliest)} or later is complete"
        if archived is None:
            raise OutOfReach(f"{cause}, and no archive is set (archive_url); {advice}")
        raise SetupError(f"{cause}, and the archive lacks them; is the role `archive` running? Meanwhile, {advice}")

    def _expired_until(self, topic: str) -> int:
        """The time after which retention has deleted nothing; now, if the broker does not promise that."""
        admin = Admin(self._settings).client
        resource = ConfigResource(ConfigResource.Type.TOPIC, kafka.topic_name(self._settings, topic))
        with suppress(KafkaException):
            config = admin.describe_configs([resource], request_timeout=kafka.ATTEMPT_SECONDS)[resource].result()
            if int(config["retention.bytes"].value) < 0 <= (kept_ms := int(config["retention.ms"].value)):
                return now_ms() - kept_ms
        return now_ms()


def _too_much(need: str, archived: dict[int, int] | None) -> SetupError:
    if archived is None:
        return OutOfReach(
            f"the range is too large without an archive: it takes {need}; "
            "ask for a shorter and later one, or set archive_url and run the role `archive`"
        )
    return SetupError(f"the archive is too far behind: the range takes {need}; is the role `archive` running?")
