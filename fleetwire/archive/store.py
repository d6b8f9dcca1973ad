"""The archive as its readers see it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc
from confluent_kafka import KafkaException, TopicCollection
from confluent_kafka.admin import AdminClient

from fleetwire.archive.delta import Delta, local_folder
from fleetwire.archive.ordering import DEVICE, merge
from fleetwire.archive.parts import Part, runs_of
from fleetwire.archive.selection import Selection
from fleetwire.archive.tables import TABLES
from runtime import kafka
from runtime.admin import MOCK_CLUSTER_ID
from runtime.endpoints import local_archive
from runtime.errors import SetupError
from runtime.settings import Settings
from schemas.topics import DAY_MS

PROMPT_FAILURE = {"connect_timeout": "5s", "timeout": "30s", "max_retries": "2", "retry_timeout": "10s"}
"""Options that make an object store fail soon. By default it is tried for three minutes."""
_FIRST_DAY = date(1970, 1, 1)


class Archive:
    """The archive's tables. It is safe to share between threads, and opens nothing before that is needed."""

    def __init__(self, settings: Settings, url: str) -> None:
        self._settings = settings
        self.location = url
        self.options = PROMPT_FAILURE | settings.archive_options
        urls = {name: f"{url.rstrip('/')}/{name}" for name in TABLES}
        urls["raw"] = settings.archive_raw_url or urls["raw"]
        self.tables = {name: Delta(table, _absolute(urls[name]), self.options) for name, table in TABLES.items()}

    @classmethod
    def from_settings(cls, settings: Settings) -> Self | None:
        url = settings.archive_url or (None if settings.kafka else local_archive(settings))
        return cls(settings, url) if url else None

    def url(self, table: str) -> str:
        return self.tables[table].url

    def snapshot(self, table: str, topic: str | None = None, partitions: Iterable[int] = ()) -> "Snapshot":
        """The table as it is now, with how far it has got in those partitions of `topic`."""
        stem = self.transaction_stems([topic])[topic] if topic else ""
        ids = {f"{stem}{number}": number for number in partitions}
        parts, offsets = self.tables[table].version(ids)
        return Snapshot(self.tables[table], parts, {ids[each]: offset for each, offset in offsets.items()})

    def transaction_stems(self, topics: Collection[str]) -> dict[str, str]:
        """By topic, the start of the ids under which a table holds its offsets. A partition's number completes one.

        Each has Kafka's own id of the topic, since the offsets of a topic that was made anew start again from zero.
        """
        names = {topic: kafka.topic_name(self._settings, topic) for topic in topics}
        self._admin.poll(0)  # or its log lines and errors pile up
        if self._cluster_id.startswith(MOCK_CLUSTER_ID):
            # The in-memory broker describes no topics. They last as long as it does, so its own id serves.
            return {topic: f"{name}:{self._cluster_id}:" for topic, name in names.items()}
        found = self._admin.describe_topics(TopicCollection([*names.values()]), request_timeout=kafka.ATTEMPT_SECONDS)
        stems = {}
        for topic, name in names.items():
            try:
                stems[topic] = f"{name}:{found[name].result().topic_id}:"
            except KafkaException as error:
                refused = kafka.refusal_in(self._settings, error.args[0], name, right="Describe")
                raise refused or SetupError(f"Kafka does not describe {name}: {error.args[0].str()}") from None
        return stems

    @cached_property
    def _cluster_id(self) -> str:
        try:
            return self._admin.list_topics(timeout=kafka.ATTEMPT_SECONDS).cluster_id or ""
        except KafkaException as error:
            raise SetupError(f"Kafka does not describe its topics: {error.args[0].str()}") from None

    @cached_property
    def _admin(self) -> AdminClient:
        return AdminClient(kafka.client_config(self._settings))


class Snapshot:
    def __init__(self, delta: Delta, parts: list[Part], offsets: dict[int, int]) -> None:
        self._delta = delta
        self._time = delta.table.time
        self.parts = parts
        self.offsets = offsets
        """For each partition asked for and begun, the first offset that is not in this snapshot."""

    def days(self) -> list[date]:
        return sorted({part.day for part in self.parts if part.day})

    def read(
        self, since_ms: int, until_ms: int, keys: Collection[str] | None = None, columns: Sequence[str] | None = None
    ) -> Iterator[pa.Table]:
        """The rows of those devices whose time is valid, from `since_ms` and before `until_ms`, each event once.

        They come a UTC day after the other, and within a day by protocol, device and time.
        """
        names = self._delta.table.schema.names
        needed = {*(columns or names), *DEVICE, self._time, "event_id", "received_at", "time_valid"}
        read_columns = [name for name in names if name in needed]
        with self._delta.reaching():
            for number, parts in sorted(self._by_day(range(since_ms, until_ms), keys).items()):
                period = range(max(since_ms, number * DAY_MS), min(until_ms, (number + 1) * DAY_MS))
                selection = Selection({self._time: period}, keys)
                sources = (
                    map(_validly_timed, self._delta.parts.read(it, selection, read_columns)) for it in runs_of(parts)
                )
                for rows in merge(sources, self._time):
                    yield rows.select(columns or names)

    def read_untimed(self, keys: Collection[str] | None = None) -> Iterator[pa.Table]:
        """The positions whose time is not valid, by the day of their arrival, and within it by device."""
        days = defaultdict(list)
        for part in self.parts:
            if part.day:  # such a position always has one
                days[part.day].append(part)
        with self._delta.reaching():
            for _, parts in sorted(days.items()):
                runs = (self._delta.parts.read(run, Selection(keys=keys)) for run in runs_of(parts))
                yield from merge((map(untimed, run) for run in runs), self._time)

    def _by_day(self, period: range, keys: Collection[str] | None) -> dict[int, list[Part]]:
        """The parts of a period by day, counted from 1970.

        One without a date belongs to each day of which it has a row.
        """
        selection, found = Selection({self._time: period}, keys), defaultdict(list)
        days = range(period.start // DAY_MS, (period.stop - 1) // DAY_MS + 1)
        for part in self.parts:
            if part.day is None:
                own = set()
                for rows in self._delta.parts.read([part], selection, [*DEVICE, self._time]):
                    own.update((rows[self._time].cast(pa.int64()).to_numpy() // (DAY_MS * 1000)).tolist())
                for number in own:
                    found[number].append(part)
            elif (number := (part.day - _FIRST_DAY) // timedelta(1)) in days and selection.may_match(part.bounds):
                found[number].append(part)
        return found


def _validly_timed(rows: pa.Table) -> pa.Table:
    return rows.filter(rows["time_valid"]) if "time_valid" in rows.column_names else rows


def untimed(positions: pa.Table) -> pa.Table:
    return positions.filter(pc.invert(positions["time_valid"]))


def _absolute(url: str) -> str:
    folder = local_folder(url)
    return str(Path(folder).expanduser().absolute()) if folder else url
