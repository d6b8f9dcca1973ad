"""Storing in Kafka what the schema ids of the present settings mean, so that the gateway can change its registry.

No record of the gateway is touched, and each stored meaning is true by itself. So the roles may run meanwhile, and a
run that was cut short is simply repeated.
"""

import json
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field

from decoders.registry import PROTOCOLS
from runtime import kafka
from runtime.admin import Admin
from runtime.errors import SetupError
from runtime.kept_ids import FRESH_SECONDS, TOPIC, Meanings, read_kept_ids
from runtime.output import Output
from runtime.reader import Reader
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from runtime.stranded import COMPACTED, Layout, bundled_layouts, id_of, layout_in, require_readable, source_of, whole
from schemas import catalog
from schemas.topics import schema_of, topic_table

SEARCHED = (*COMPACTED, "commands", "command-results")
"""Topics whose records are searched for ids.

Other programs write them and `repartition` copies them, so their ids may be under no subject of ours.
"""
SAMPLES_PER_ID = 100
MAX_IDS = 1000
"""The most ids in one topic. More come only from damaged records."""


@dataclass
class Outcome:
    added: int = 0
    total: int = 0
    reused: list[str] = field(default_factory=list)
    """The ids that were kept for a schema which no stored record has, and now mean another."""


def keep(settings: Settings, recover: bool = False) -> Outcome:
    """Store what the present ids mean. With `recover`, an unexplained one gets the bundled version that reads it."""
    existing = Admin(settings).metadata().topics
    topics = [it.name for it in topic_table(PROTOCOLS) if it.schema and kafka.topic_name(settings, it.name) in existing]
    if not topics:
        raise SetupError(f"there is no gateway with the prefix {settings.prefix}")
    outcome, news = Outcome(), Meanings()
    with closing(Reader(settings)) as reader:
        kept = read_kept_ids(settings, reader)
        for topic in topics:
            known = {schema_id: Layout(schema) for (name, schema_id), schema in kept.items() if name == topic}
            for schema_id, layout in _TopicIds(settings, reader, topic, known).settle(recover).items():
                if layout is not known.get(schema_id):
                    news[topic, schema_id] = layout.schema
                    if schema_id in known:
                        outcome.reused.append(f"{schema_id} in {topic}")
    store(settings, news)
    time.sleep(FRESH_SECONDS + 0.5)  # also when nothing is new: an earlier run may have been cut short just here
    require_readable(settings, topics, _patient)
    outcome.added, outcome.total = len(news), len(kept | news)
    return outcome


def store(settings: Settings, meanings: Meanings) -> None:
    if not meanings:
        return
    Admin(settings.model_copy(update={"create_topics": True})).ensure_topics([TOPIC])
    output = Output(settings)
    for (topic, schema_id), schema in meanings.items():
        output.write(TOPIC.name, json.dumps(schema).encode(), f"{topic}/{schema_id}".encode())
    output.confirm()


def _patient() -> None:
    """There is nothing else to do while Kafka is slow."""


class _TopicIds:
    def __init__(self, settings: Settings, reader: Reader, topic: str, kept: dict[int, Layout]) -> None:
        self._settings = settings
        self._registry = SchemaRegistry(settings)
        self._reader = reader
        self._topic = topic
        self._layouts = dict(kept)
        self._current = Layout(catalog.latest(schema_of(topic)))

    def settle(self, recover: bool) -> dict[int, Layout]:
        """What each id is to mean. Raises SetupError if one would have to mean two things."""
        own_id = self._registry.schema_id(self._topic)
        self._offer(own_id, self._current)
        for schema_id in self._registry.subject_ids(self._topic):
            with suppress(KeyError):  # not Avro
                self._offer(schema_id, Layout(self._registry.given(schema_id)))
        if recover or self._topic in SEARCHED:
            for schema_id, values in self._samples().items():
                if not (schema_id in self._layouts and any(map(self._layouts[schema_id].fits, values))):
                    self._explain(schema_id, values, recover)
        if self._layouts[own_id].form != self._current.form:
            raise self._clash(own_id)
        return self._layouts

    def _explain(self, schema_id: int, values: list[bytes], recover: bool) -> None:
        with suppress(KeyError):
            if (given := layout_in(self._topic, self._registry.given(schema_id))) and any(map(given.fits, values)):
                return self._offer(schema_id, given)
        if recover:
            fitting = {it.form: it for it in bundled_layouts(self._topic).values() if any(map(it.fits, values))}
            if len(fitting) > 1:
                raise SetupError(f"several schemas read the records with the id {schema_id} in {self._name}")
            for layout in fitting.values():
                self._offer(schema_id, layout)
        return None

    def _offer(self, schema_id: int, offered: Layout) -> None:
        """Where an id already means another layout, the stored records decide. Without any, the current one wins."""
        held = self._layouts.setdefault(schema_id, offered)
        if held.form == offered.form:
            return
        needed = {held if held.fits(it) else offered if offered.fits(it) else None for it in self._values(schema_id)}
        if held in needed and offered in needed:
            raise SetupError(f"{self._name} holds records of two schemas under the id {schema_id}")
        if offered in needed or (held not in needed and offered.form == self._current.form):
            self._layouts[schema_id] = offered

    def _clash(self, schema_id: int) -> SetupError:
        return SetupError(
            f"with {source_of(self._settings)}, {self._name} would be written under the id {schema_id}, which its "
            "stored records use for another version of the schema. Nothing was changed. Use a registry that gives "
            "another id (in a new one, first register any other schema), or wait until those records have expired"
        )

    def _samples(self) -> dict[int, list[bytes]]:
        samples: dict[int, list[bytes]] = defaultdict(list)
        for schema_id, value in self._records():
            if len(samples[schema_id]) < SAMPLES_PER_ID:
                samples[schema_id].append(value)
            if len(samples) > MAX_IDS:
                raise SetupError(f"{self._name} has records with more than {MAX_IDS} different schema ids")
        return samples

    def _values(self, schema_id: int) -> Iterator[bytes]:
        return (value for each, value in self._records() if each == schema_id)

    def _records(self) -> Iterator[tuple[int, bytes]]:
        for message in whole(self._reader, self._topic):
            if (schema_id := id_of(value := message.value() or b"")) is not None:
                yield schema_id, value

    @property
    def _name(self) -> str:
        return kafka.topic_name(self._settings, self._topic)
