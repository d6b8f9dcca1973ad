"""`fleetwire tail`."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from typing import Any

import click
import orjson
from confluent_kafka import Message

from decoders.events import LATEST_DATE_MS
from decoders.registry import PROTOCOLS
from fleetwire.api.raw_records import raw_json
from fleetwire.cli.options import KAFKA_FLAGS, with_settings
from fleetwire.cli.periods import with_period
from fleetwire.cli.printing import print_json, until_the_reader_leaves
from fleetwire.history.seeking import complete_from, from_time
from runtime import kafka
from runtime.admin import Admin
from runtime.errors import SetupError
from runtime.reader import Partition, Reader
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from schemas import catalog
from schemas.ids import device_key, split_key
from schemas.jsonform import JsonForm, iso_time
from schemas.topics import Topic, topic_table

CONNECT_SECONDS = 10
POLL_SECONDS = 0.2
TIME_FIELDS = ("time", "received_at", "created_at")
"""A range applies to the first of these that a topic's records have."""


@click.command("tail")
@click.argument("topic", default="positions")
@click.option("--device", "devices", multiple=True, metavar="[PROTOCOL:]ID", help="Only this device; repeatable.")
@click.option("--from-beginning", is_flag=True, help="Start at the oldest record, not at the next one.")
@click.option("-n", "--count", "--limit", type=click.IntRange(min=1), help="Stop after this many records.")
@with_period
@click.option("--follow/--no-follow", default=None, help="With --no-follow, print what the topic holds and stop.")
@click.option("--seconds", type=click.FloatRange(min=0), help="Stop after this long.")
@with_settings(Settings, *KAFKA_FLAGS)
def command(
    settings: Settings,
    topic: str,
    devices: tuple[str, ...],
    from_beginning: bool,
    count: int | None,
    follow: bool | None,
    seconds: float | None,
    since: int | None,
    until: int | None,
) -> None:
    """Print the records of TOPIC, by default positions, as JSON lines. Raw frames are hex, with their headers.

    With --since or --until it starts at the oldest record, and with --until it stops at the newest unless told to
    --follow. Topics without a device time go by the receive time. It reads Kafka alone, in the order of arrival;
    `fleetwire export` reads the archive too, and sorts.
    """
    known = _topic(topic.removeprefix(f"{settings.prefix}."))
    in_range = None if since is None and until is None else _range_test(known, since, until)
    follow = until is None if follow is None else follow
    keys = {key for device in devices for key in _keys(device)}
    name = kafka.topic_name(settings, known.name)
    admin = Admin(settings, CONNECT_SECONDS)
    found = admin.metadata().topics.get(name)
    if found is None:
        kafka.topic_error(settings, admin.client, name)
        raise SetupError(f"the topic {name} does not exist; check --prefix")
    as_json = _converter(settings, known)
    printed = 0
    connecting = kafka.impatient(kafka.QUERY_SECONDS, f"cannot read {name}")
    with closing(Reader(settings, lambda: None if reader.places else connecting(), fetch_wait_ms=100)) as reader:
        ranges = {(known.name, number): reader.offsets(known.name, number) for number in found.partitions}
        if in_range:
            _warn_of_deleted(reader, ranges, since or 0)
            ranges = {place: from_time(settings, reader, *place, kept, since or 0) for place, kept in ranges.items()}
        elif follow and not from_beginning:
            ranges = {place: range(stored.stop, stored.stop) for place, stored in ranges.items()}
        reader.follow(ranges)
        with suppress(KeyboardInterrupt), until_the_reader_leaves():
            for message in _messages(reader, None if follow else ranges, seconds):
                if keys and message.key() not in keys:
                    continue
                record = as_json(message)
                if in_range and not in_range(record):
                    continue
                print_json(record)
                printed += 1
                if printed == count:
                    break


def _range_test(topic: Topic, since: int | None, until: int | None) -> Callable[[dict[str, Any]], bool]:
    fields = [field["name"] for field in catalog.latest(topic.schema)["fields"]] if topic.schema else []
    name = "received_at" if topic.name.startswith("raw.") else next((it for it in TIME_FIELDS if it in fields), None)
    if name is None:
        raise click.UsageError(f"--since and --until do not apply to {topic.name}, whose records are not of one time")
    first, end = iso_time(since or 0), iso_time(LATEST_DATE_MS if until is None else until)
    return lambda record: first <= (record.get(name) or "") < end and record.get("time_valid", True)


def _warn_of_deleted(reader: Reader, ranges: dict[Partition, range], since: int) -> None:
    earliest = max((complete_from(reader, *place, kept) for place, kept in ranges.items() if kept.start), default=0)
    if since < earliest:
        cause = f"Kafka has deleted records that may date from before {iso_time(earliest)}"
        click.echo(f"Warning: {cause}; `fleetwire export` reads the archive too.", err=True)


def _topic(name: str) -> Topic:
    table = {topic.name: topic for topic in topic_table(PROTOCOLS)}
    if name not in table:
        raise click.BadParameter(f"{name!r} is no topic; there are {', '.join(table)}", param_hint="TOPIC")
    return table[name]


def _keys(device: str) -> list[bytes]:
    """The record keys that a --device names. Without a protocol, the id is taken as each protocol reads it."""
    protocol, device_id = split_key(device)
    protocol = protocol.lower()
    names, device_id = ([protocol], device_id) if protocol in PROTOCOLS else (list(PROTOCOLS), device)
    keys = []
    for name in names:
        with suppress(ValueError):
            keys.append(device_key(name, PROTOCOLS[name].canonical_id(device_id)).encode())
    if not keys:
        raise click.BadParameter(f"{device_id!r} is no device id of {' or '.join(names)}", param_hint="--device")
    return keys


def _messages(reader: Reader, only: dict[Partition, range] | None, seconds: float | None) -> Iterator[Message]:
    """Records as they arrive, until `seconds` have passed or the offset ranges in `only` have been read."""
    deadline = None if seconds is None else time.monotonic() + seconds
    while (only is None or reader.behind) and (deadline is None or time.monotonic() < deadline):
        for message in reader.take(POLL_SECONDS):
            if only is None or message.offset() in only[reader.partition_of(message)]:
                yield message
        sys.stdout.flush()


def _converter(settings: Settings, topic: Topic) -> Callable[[Message], Any]:
    decode: Callable[[bytes], Any] = orjson.loads
    if topic.schema:
        read, form = SchemaRegistry(settings).reader(topic.name), JsonForm(catalog.latest(topic.schema))
        decode = lambda value: form(read(value))  # noqa: E731

    def convert(message: Message) -> Any:
        key, value = (message.key() or b"").decode(errors="replace"), message.value()
        if value is None:
            return {"key": key, "deleted": True}
        try:
            return raw_json(message) if topic.name.startswith("raw.") else decode(value)
        except (ValueError, OverflowError) as error:
            return {"key": key, "error": str(error), "hex": value.hex()}

    return convert
