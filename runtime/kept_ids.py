"""What schema ids mean in a gateway's topics, as `fleetwire schemas keep` has stored it in Kafka.

A record holds only the id of its schema, and another registry gives that id another meaning. Readers look here first,
so a record outlives the registry that it was written under, and never has to be rewritten.
"""

import json
import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

import fastavro
from confluent_kafka import Consumer, KafkaError, KafkaException

from runtime import kafka
from runtime.errors import SetupError
from runtime.reader import Reader
from runtime.registry_http import TIMEOUT_SECONDS, RegistryAway
from runtime.settings import Settings
from schemas.catalog import Schema
from schemas.topics import Topic

TOPIC = Topic("schema-ids", "Internal: what the schema ids in each topic mean.", None, None, per_device=False)
"""Only a gateway that has used the command has it. A key is `<topic>/<id>`, and its value the schema."""
FRESH_SECONDS = 2
"""A process uses its copy for this long, so the command waits longer before it reports success."""
_ABSENT = (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError.TOPIC_AUTHORIZATION_FAILED)
"""Errors that count as "no such topic". Kafka hides a topic from a user without rights, and most gateways have none."""

Meanings = dict[tuple[str, int], Schema]
"""By the topic's name without its prefix, and the id."""

_copies: dict[tuple[str, str], tuple[float, Meanings]] = {}


def kept_ids(settings: Settings, waiting: Callable[[], None] | None = None) -> Meanings:
    """The kept ids, from a recent copy. Without `waiting`, raises RegistryAway if Kafka does not answer."""
    try:
        gateway = kafka.bootstrap_servers(settings), settings.prefix
    except SetupError:  # the caller has records, but no Kafka
        return {}
    if gateway not in _copies or time.monotonic() > _copies[gateway][0] + FRESH_SECONDS:
        waiting = waiting or kafka.impatient(TIMEOUT_SECONDS, "cannot read the kept schema ids")
        try:
            with closing(Reader(settings, waiting)) as reader:
                read_kept_ids(settings, reader)
        except kafka.Refused:
            raise
        except SetupError as error:
            raise RegistryAway(str(error)) from None
    return _copies[gateway][1]


def read_kept_ids(settings: Settings, reader: Reader) -> Meanings:
    """Read the kept ids from Kafka, and renew the process's copy."""
    meanings: Meanings = {}
    for partition in reader.ask(TOPIC.name, partial(_partitions, kafka.topic_name(settings, TOPIC.name))):
        for message in reader.messages(TOPIC.name, partition, reader.offsets(TOPIC.name, partition)):
            with suppress(Exception):  # fastavro raises whatever a damaged schema leads it to
                topic, _, schema_id = (message.key() or b"").decode().partition("/")
                if (value := message.value()) is None:
                    meanings.pop((topic, int(schema_id)), None)
                elif "fields" in fastavro.parse_schema(schema := json.loads(value)):
                    meanings[topic, int(schema_id)] = schema
    _copies[kafka.bootstrap_servers(settings), settings.prefix] = time.monotonic(), meanings
    return meanings


def _partitions(name: str, consumer: Consumer) -> list[int]:
    found = consumer.list_topics(name, kafka.REFRESH_SECONDS).topics[name]
    if found.error is not None and found.error.code() not in _ABSENT:
        raise KafkaException(found.error)
    return sorted(found.partitions)
