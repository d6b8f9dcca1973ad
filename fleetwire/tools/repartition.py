"""Moving a stopped gateway to a new prefix with more partitions. The old topics are only read.

Growing topics in place would leave each moved device's registry entry, state and history in a partition where
nothing looks for them, or where they later override what is newer.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing

from confluent_kafka import Message, TopicPartition

from decoders.registry import PROTOCOLS
from decoders.startup import ensure_topics
from decoders.worker.service import GROUP as WORKERS
from fleetwire.api.offsets import Offsets, partition_of
from fleetwire.archive.delta import Advance
from fleetwire.archive.settings import GROUP as ARCHIVE
from fleetwire.archive.store import Archive
from fleetwire.archive.tables import TABLES
from fleetwire.notify.places import require_notified
from fleetwire.tools.replay.source import Source
from fleetwire.tools.schema_ids import store
from runtime import kafka
from runtime.admin import Admin
from runtime.errors import SetupError
from runtime.kept_ids import kept_ids
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from runtime.stranded import COMPACTED, require_readable
from schemas import work
from schemas.ids import device_key
from schemas.topics import topic_table
from streams import checkpoint, held
from streams.files import FILE
from streams.history import PartitionHistory, StateOutput
from streams.intake import GROUP as INTAKE
from streams.table import CHANGELOG, Changelog, keep

COPIED = (
    "devices",
    "registrations",
    "geofences",
    "commands",
    "command-results",
    "sms-parts",
    "tokens",
    "audit",
    "acknowledgements",
    "open-alarms",
    "notifications",
    "notification-deliveries",
    "notify-state",
)
TOPICS = tuple(topic.name for topic in topic_table(PROTOCOLS))
QUIET_SECONDS = work.FRONTEND_BEAT_SECONDS + 1
"""In this time a running front-end or stream processor writes to `work`."""
REVISION = 0
"""A revision is an offset in `work`, so it starts again with the new topic's first record."""

Table = dict[str, bytes]


def repartition(old: Settings, new: Settings) -> Counter[str]:
    """Copy the gateway, and return how many records each new topic got. Nothing is written until all checks pass."""
    old = old.model_copy(update={"create_topics": False})
    old_count = Admin(old).complete_topics(topic_table(PROTOCOLS))
    ensure_topics(old)
    if new.partitions % old_count:
        # Then a new partition has one parent, on whose clock its devices' timers run.
        raise SetupError(f"the new partition count must be a multiple of {old_count}, not {new.partitions}")
    offsets = Offsets(old, old_count)
    ends = _require_stopped(offsets)
    written: Counter[str] = Counter()
    with closing(Source(old, _wait)) as source, closing(PartitionHistory(old, _wait)) as history:
        _require_drained(old, offsets, source, history)
        _require_archived(old, offsets, source)
        require_notified(old, _wait)
        require_readable(old, COMPACTED, _wait)
        _require_unused(new)
        store(new, kept_ids(old, _wait))
        writer = StateOutput(new)
        for topic in COPIED:
            for partition in range(offsets.partitions(topic)):
                for message in source.read_all(topic, partition):
                    stamp = {"timestamp": max(message.timestamp()[1], 0)}
                    writer.write(topic, message.value(), message.key(), extras=stamp)
                    written[topic] += 1
        write_state = SchemaRegistry(new).writer("device-state")
        for parent in range(old_count):
            for state in history.states(parent):
                key = device_key(state["protocol"], state["device_id"])
                value = write_state(state | {"revision": REVISION})
                marks = {key: state["marks"]} if "marks" in state else {}
                writer.write_states(partition_of(key, new.partitions), REVISION, [(key, value)], marks)
                written["device-state"] += 1
            for topic, partition, name, whole in _split(_table(history, parent), parent, old_count, new.partitions):
                for key, piece in Changelog().records({name: whole}):
                    writer.write(topic, piece, key.encode() or None, partition)
                written[topic] += 1
        writer.confirm()
    _mark_commands_taken(new)
    _mark_copies_archived(new)
    if offsets.ends(*TOPICS) != ends:
        raise SetupError(f"{old.prefix} was written to during the copy; stop every role, and repeat into empty topics")
    return written


def _wait() -> None:
    """There is nothing else to do while Kafka is slow."""


def _require_stopped(offsets: Offsets) -> dict[str, list[int]]:
    ends, deadline = offsets.ends(*TOPICS), time.monotonic() + QUIET_SECONDS
    while time.monotonic() < deadline:
        time.sleep(0.5)
        if busy := [topic for topic, places in offsets.ends(*TOPICS).items() if places != ends[topic]]:
            raise SetupError(f"the gateway still runs, since {busy[0]} is being written; stop every role first")
    return ends


def _unread(source: Source, topic: str, partition: int, start: int) -> Iterator[Message]:
    stored = source.offsets(topic, partition)
    for batch in source.read(topic, partition, range(max(stored.start, start), stored.stop)):
        yield from batch


def _require_drained(old: Settings, offsets: Offsets, source: Source, history: PartitionHistory) -> None:
    def refusal(topic: str, role: str) -> SetupError:
        return SetupError(f"{old.prefix}.{topic} has unread records; run {role} until their lag is zero")

    for group, topics in ((WORKERS, [f"raw.{name}" for name in PROTOCOLS]), (INTAKE, ["commands"])):
        for topic, places in offsets.committed(kafka.topic_name(old, group), topics).items():
            if any(next(_unread(source, topic, *place), None) is not None for place in enumerate(places)):
                raise refusal(topic, "the workers and streams")
    for partition in range(offsets.partitions("work")):
        progress = _table(history, partition).get(checkpoint.PROGRESS)
        for message in _unread(source, "work", partition, checkpoint.revision_of(progress) + 1 if progress else 0):
            batch = work.unpack(message.value() or b"")
            if batch.items or batch.command or batch.forget or batch.file:
                raise refusal("work", "streams")


def _require_archived(old: Settings, offsets: Offsets, source: Source) -> None:
    """Raise unless the archive has everything, since nothing would archive the old topics after the move."""
    if (archive := Archive.from_settings(old)) is None:
        group = kafka.topic_name(old, ARCHIVE)
        if max(offsets.committed(group, ["positions"])["positions"]) >= 0:
            raise SetupError(f"the group {group} shows that there is an archive; name it with --archive-url")
        return
    for table in TABLES.values():
        for topic in table.topics:
            numbers = range(offsets.partitions(topic))
            done = archive.snapshot(table.name, topic, numbers).offsets
            if any(next(_unread(source, topic, each, done.get(each, 0)), None) is not None for each in numbers):
                raise SetupError(
                    f"{old.prefix}.{topic} has records that are not in {archive.url(table.name)}; "
                    "run archive until its lag is zero"
                )


def _require_unused(new: Settings) -> None:
    if (count := ensure_topics(new)) != new.partitions:
        raise SetupError(f"the topics of {new.prefix} exist with {count} partitions, not {new.partitions}")
    if used := [topic for topic, places in Offsets(new, new.partitions).ends(*TOPICS).items() if any(places)]:
        raise SetupError(f"{new.prefix}.{used[0]} has been written to; choose a prefix that has never been used")


def _table(history: PartitionHistory, partition: int) -> Table:
    table: Table = {}
    for key, value, _ in Changelog().entries(history.changelog(partition)):
        keep(table, key, value and value[: checkpoint.REVISION_BYTES] if key.startswith(FILE) else value)
    if files := sum(key.startswith(FILE) for key in table):
        raise SetupError(f"{files} files of partition {partition} wait for the media store; run streams until none do")
    return table


def _split(
    table: Mapping[str, bytes], parent: int, old_count: int, count: int
) -> Iterator[tuple[str, int, str, bytes]]:
    """The topic, partition, key and value of each record that carries one partition's table on."""
    chunks: dict[str, list[bytes]] = defaultdict(list)
    for key in sorted(table):
        if key.startswith(checkpoint.PARTS):
            chunks[key.removeprefix(checkpoint.PARTS).rpartition("/")[0]].append(table[key])
    for place, key in enumerate(key for key in sorted(table) if key.startswith(held.HELD)):
        owner, value = held.device_of(key), bytes(checkpoint.REVISION_BYTES) + table[key][checkpoint.REVISION_BYTES :]
        yield CHANGELOG, partition_of(owner, count), f"{held.HELD}{owner}/{REVISION:019}-{place:09}", value
    for key, value in table.items():
        if key.startswith(checkpoint.DEVICE):
            device = checkpoint.unpack_device(value)
            partition = partition_of(device.key, count)
            for upload in device.uploads:
                for place, chunk in enumerate(chunks[upload.id]):
                    if checkpoint.revision_of(chunk) <= device.revision:
                        name = f"{checkpoint.PARTS}{upload.id}/{REVISION:019}.{place:09}"
                        yield CHANGELOG, partition, name, checkpoint.pack(REVISION, checkpoint.unpack(chunk))
            device.revision = REVISION
            yield CHANGELOG, partition, key, checkpoint.pack(REVISION, device)
    progress = checkpoint.unpack(table[checkpoint.PROGRESS]) if checkpoint.PROGRESS in table else None
    for partition in range(parent, count, old_count):
        yield "work", partition, "", work.pack_tick(progress["clock"] if progress else 0)
        if progress:
            yield CHANGELOG, partition, checkpoint.PROGRESS, checkpoint.pack(REVISION, progress | {"raw": {}})


def _mark_commands_taken(new: Settings) -> None:
    """Mark the copied commands as read.

    They are only for the API to show; those that wait are in the devices' state.
    """
    topic, ends = kafka.topic_name(new, "commands"), Offsets(new, new.partitions).ends("commands")["commands"]
    with closing(kafka.consumer(new, INTAKE)) as consumer:
        consumer.commit(offsets=[TopicPartition(topic, *place) for place in enumerate(ends)], asynchronous=False)


def _mark_copies_archived(new: Settings) -> None:
    """Make the archive begin after the copied records, since it has their originals."""
    if (archive := Archive.from_settings(new)) is None:
        return
    for table in TABLES.values():
        for topic in set(table.topics).intersection(COPIED):
            ends, stem = Offsets(new, new.partitions).ends(topic)[topic], archive.transaction_stems([topic])[topic]
            delta = archive.tables[table.name]
            delta.create()
            delta.commit([], advances={f"{stem}{each}": Advance(None, end) for each, end in enumerate(ends)})
