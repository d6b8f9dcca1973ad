"""Finding stranded records: sound ones whose schema id has lost its meaning, because the schema registry has changed.

A damaged record is none of them, since no version of the topic's schema reads it. So a role can refuse to start on
stranded records, and still skip a damaged one.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from io import BytesIO

import fastavro
from confluent_kafka import Message
from fastavro.schema import to_parsing_canonical_form

from runtime import kafka
from runtime.errors import SetupError
from runtime.kept_ids import TOPIC, Meanings, read_kept_ids
from runtime.reader import Partition, Reader
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from schemas import catalog
from schemas.catalog import Schema
from schemas.topics import SHARED, schema_of
from schemas.wire import HEADER_BYTES, without_logical_types

SAMPLE_RECORDS = 50
"""Records checked at each end of a partition: the oldest have the first registry's ids, the newest the last's."""
COMPACTED = [topic.name for topic in SHARED if topic.schema and topic.retention_days is None]


class Layout:
    """How a schema lays out a record's bytes. Documentation and defaults make no difference."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.form = to_parsing_canonical_form(schema)
        self._parsed = fastavro.parse_schema(without_logical_types(schema))

    def fits(self, value: bytes) -> bool:
        """Whether it reads a record of the wire format, to its last byte."""
        body = BytesIO(value[HEADER_BYTES:])
        try:
            fastavro.schemaless_reader(body, self._parsed, None)
        except Exception:  # fastavro raises whatever the bytes lead it to
            return False
        return not body.read(1)


def bundled_layouts(topic: str) -> dict[int, Layout]:
    return {each: Layout(catalog.by_id(each)) for each in catalog.versions(schema_of(topic)).values()}


def layout_in(topic: str, schema: Schema) -> Layout | None:
    """None for a schema that is no version of the topic's."""
    ours = catalog.latest(schema_of(topic))["name"]
    return Layout(schema) if isinstance(schema, dict) and f"{schema.get('name')}".rpartition(".")[2] == ours else None


def id_of(value: bytes) -> int | None:
    return int.from_bytes(value[1:HEADER_BYTES]) if len(value) >= HEADER_BYTES and value[0] == 0 else None


def source_of(settings: Settings) -> str:
    return f"the schema registry at {settings.schema_registry}" if settings.schema_registry else "the bundled ids"


def whole(reader: Reader, topic: str) -> Iterator[Message]:
    return _messages(reader, {(topic, number): reader.offsets(topic, number) for number in reader.partitions(topic)})


def require_readable(settings: Settings, topics: Sequence[str], waiting: Callable[[], None] | None) -> None:
    """Raises SetupError if those topics hold stranded records. One alone among readable ones counts as damaged."""
    registry = SchemaRegistry(settings, waiting)
    with closing(Reader(settings, waiting or kafka.impatient(kafka.QUERY_SECONDS, "cannot check ids"))) as reader:
        _require_free_ids(settings, registry, read_kept_ids(settings, reader))
        surveys = [_Survey(registry, topic) for topic in topics]
        for survey in surveys:
            with suppress(kafka.Refused):  # the role names a missing right when it reads the topic itself
                survey.take(_ends(reader, survey.topic))
        for survey in surveys:
            if survey.topic in COMPACTED and survey.stranded and _too_many(surveys):
                survey.take(whole(reader, survey.topic))  # later records may have replaced them
    if _too_many(surveys):
        worst = max(surveys, key=lambda survey: len(survey.stranded))
        raise SetupError(
            f"{kafka.topic_name(settings, worst.topic)} holds records with the schema id "
            f"{min(worst.stranded.values())}, which cannot be read with {source_of(settings)}: they were written under "
            "another setting of schema_registry. Run `fleetwire schemas keep` with that setting, or, if that registry "
            "is lost, `fleetwire schemas keep --recover` with the present one. Every role must have the rights to "
            f"describe and read {kafka.topic_name(settings, TOPIC.name)}. See docs/schema-registry.md"
        )


def _require_free_ids(settings: Settings, registry: SchemaRegistry, kept: Meanings) -> None:
    """Raise if a role would write under an id that is kept for another layout, since its records would be misread."""
    for (topic, schema_id), schema in kept.items():
        with suppress(KeyError):  # a topic of a later release
            current = catalog.latest(schema_of(topic))
            if schema_id == registry.own_id(topic) and Layout(schema).form != Layout(current).form:
                raise SetupError(
                    f"with {source_of(settings)}, {kafka.topic_name(settings, topic)} would be written under the id "
                    f"{schema_id}, which is kept for another schema; run `fleetwire schemas keep` with these settings"
                )


class _Survey:
    def __init__(self, registry: SchemaRegistry, topic: str) -> None:
        self.topic = topic
        self.readable = False
        self.stranded: dict[object, int] = {}
        """The id of each stranded record, by its key in a compacted topic, and elsewhere by its place."""
        self._registry = registry
        self._bundled = bundled_layouts(topic).values()
        self._meanings: dict[int, Layout | None] = {}

    def take(self, messages: Iterator[Message]) -> None:
        self.stranded = {}
        for message in messages:
            name = message.key() if self.topic in COMPACTED else (message.partition(), message.offset())
            self.stranded.pop(name, None)
            value = message.value() or b""
            if (schema_id := id_of(value)) is not None and any(layout.fits(value) for layout in self._bundled):
                if (meaning := self._meaning(schema_id)) and meaning.fits(value):
                    self.readable = True
                else:
                    self.stranded[name] = schema_id

    def _meaning(self, schema_id: int) -> Layout | None:
        if schema_id not in self._meanings:
            self._meanings[schema_id] = None
            with suppress(KeyError):
                self._meanings[schema_id] = layout_in(self.topic, self._registry.meaning(self.topic, schema_id))
        return self._meanings[schema_id]


def _too_many(surveys: Sequence[_Survey]) -> bool:
    tolerated = 1 if any(survey.readable for survey in surveys) else 0
    return sum(len(survey.stranded) for survey in surveys) > tolerated


def _ends(reader: Reader, topic: str) -> Iterator[Message]:
    stored = {(topic, number): reader.offsets(topic, number) for number in reader.partitions(topic)}
    yield from _messages(reader, {place: offsets[:SAMPLE_RECORDS] for place, offsets in stored.items()})
    yield from _messages(reader, {place: it[SAMPLE_RECORDS:][-SAMPLE_RECORDS:] for place, it in stored.items()})


def _messages(reader: Reader, ranges: Mapping[Partition, range]) -> Iterator[Message]:
    for (topic, number), offsets in ranges.items():
        yield from reader.messages(topic, number, offsets)
