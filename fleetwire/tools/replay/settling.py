"""Getting every wrong record into the archive before it is corrected, so that none arrives afterwards."""

import time
from collections.abc import Callable
from contextlib import suppress

from fleetwire.api.errors import Unavailable
from fleetwire.api.offsets import Offsets
from fleetwire.archive.delta import Overtaken
from fleetwire.archive.feed import Feed, Place
from fleetwire.archive.store import Archive
from fleetwire.tools.replay.source import Source
from runtime import kafka
from runtime.errors import SetupError
from runtime.registry import SchemaRegistry
from runtime.settings import Settings

STREAMS_SECONDS = 60
COMMIT_BYTES = 32 * 2**20
ATTEMPTS = 20


def await_streams(settings: Settings, partitions: int, waiting: Callable[[], None]) -> None:
    """Wait until `work` is applied, since wrongly decoded reports that wait there would become wrong alarms later."""
    deadline, offsets = time.monotonic() + STREAMS_SECONDS, Offsets(settings, partitions, waiting)
    try:
        starts, ends = offsets.starts("work")["work"], offsets.ends("work")["work"]
        while True:
            done = offsets.committed(kafka.topic_name(settings, "streams"), ["work"])["work"]
            if all(max(each) >= end for *each, end in zip(starts, done, ends, strict=True)):
                return
            if time.monotonic() > deadline:
                raise SetupError(
                    "the stream processors are stopped or behind, and would publish wrong events after the correction; "
                    "run this again once they have caught up. Nothing was changed"
                )
            waiting()
            time.sleep(0.5)
    except Unavailable as error:
        raise SetupError(error.detail) from None


def archive_tail(archive: Archive, table: str, source: Source, registry: SchemaRegistry, partitions: int) -> None:
    """Does what the role `archive` does, up to the topic's present end. Of two that commit a record, one is refused."""
    delta = archive.tables[table]
    [topic] = delta.table.topics
    stem = archive.transaction_stems([topic])[topic]
    ends = {f"{stem}{number}": (number, source.offsets(topic, number).stop) for number in range(partitions)}
    feed = Feed(delta, registry, lambda place: source.offsets(topic, place.partition).start)
    delta.create()
    for _ in range(ATTEMPTS):
        offsets = delta.version(ends).offsets
        behind = {each: where for each, where in ends.items() if offsets.get(each, 0) < where[1]}
        feed.begin([Place(topic, it[0], each, offsets.get(each), offsets.get(each, 0)) for each, it in behind.items()])
        with suppress(Overtaken):
            for place in feed.places:
                for messages in source.read(topic, place.partition, range(place.next, behind[place.transaction_id][1])):
                    feed.add(place, messages)
                    if feed.size >= COMMIT_BYTES:
                        feed.commit()
            feed.commit()
            return
    raise SetupError(f"the role `archive` is still catching up on {topic}; run this again once it has")
