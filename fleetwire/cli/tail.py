"""`fleetwire tail`."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

import click
import orjson
from confluent_kafka import Message

from decoders.registry import PROTOCOLS
from fleetwire.cli.options import KAFKA_FLAGS, with_settings
from fleetwire.cli.printing import print_json
from fleetwire.records import raw_json
from runtime import kafka
from runtime.admin import Admin
from runtime.errors import SetupError
from runtime.reader import Partition, Reader
from runtime.registry import Registry
from runtime.settings import Settings
from schemas import catalog
from schemas.ids import device_key, split_key
from schemas.jsonform import JsonForm
from schemas.topics import Topic, topic_table

CONNECT_SECONDS = 10
POLL_SECONDS = 0.2


@click.command("tail")
@click.argument("topic", default="positions")
@click.option("--device", "devices", multiple=True, metavar="[PROTOCOL:]ID", help="Only this device; repeatable.")
@click.option("--from-beginning", is_flag=True, help="Start at the oldest record, not at the next one.")
@click.option("-n", "--count", "--limit", type=click.IntRange(min=1), help="Stop after this many records.")
@click.option("--follow/--no-follow", default=True, help="With --no-follow, print what the topic holds and stop.")
@click.option("--seconds", type=click.FloatRange(min=0), help="Stop after this long.")
@with_settings(Settings, *KAFKA_FLAGS)
def command(
    settings: Settings,
    topic: str,
    devices: tuple[str, ...],
    from_beginning: bool,
    count: int | None,
    follow: bool,
    seconds: float | None,
) -> None:
    """Print the records of TOPIC, by default positions, as JSON lines. Raw frames are hex, with their headers."""
    known = _topic(topic.removeprefix(f"{settings.prefix}."))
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
        if follow and not from_beginning:
            ranges = {place: range(stored.stop, stored.stop) for place, stored in ranges.items()}
        reader.follow(ranges)
        with suppress(KeyboardInterrupt), _until_the_reader_leaves():
            for message in _messages(reader, None if follow else ranges, seconds):
                if keys and message.key() not in keys:
                    continue
                print_json(as_json(message))
                printed += 1
                if printed == count:
                    break


@contextmanager
def _until_the_reader_leaves() -> Iterator[None]:
    """As in `fleetwire tail | head`, which is no failure."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more as it exits


def _topic(name: str) -> Topic:
    table = {topic.name: topic for topic in topic_table(PROTOCOLS)}
    if name not in table:
        raise click.BadParameter(f"{name!r} is no topic; there are {', '.join(table)}", param_hint="TOPIC")
    return table[name]


def _keys(device: str) -> list[bytes]:
    """Without a protocol, the id is taken as each protocol reads it."""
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
    """With `only`, stops when those ranges have been read."""
    deadline = None if seconds is None else time.monotonic() + seconds
    while (only is None or reader.behind) and (deadline is None or time.monotonic() < deadline):
        for message in reader.take(POLL_SECONDS):
            if only is None or message.offset() in only[reader.partition_of(message)]:
                yield message
        sys.stdout.flush()


def _converter(settings: Settings, topic: Topic) -> Callable[[Message], Any]:
    decode: Callable[[bytes], Any] = orjson.loads
    if topic.schema:
        read, form = Registry(settings).reader(topic.name), JsonForm(catalog.latest(topic.schema))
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
