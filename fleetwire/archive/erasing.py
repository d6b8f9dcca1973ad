"""Erasing one device's history."""

import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from fleetwire.archive.delta import Delta
from fleetwire.archive.editing import remove_all
from fleetwire.archive.selection import Selection
from fleetwire.archive.store import Archive
from fleetwire.archive.tables import TABLES
from runtime import kafka
from runtime.errors import SetupError
from runtime.media import MediaStore
from runtime.reader import Reader
from runtime.settings import Settings

POLL_SECONDS = 0.5


def wait_until_archived(settings: Settings, archive: Archive, seconds: float) -> None:
    """Wait for all that Kafka holds now, since a record archived after the erasure would stay."""
    deadline = time.monotonic() + seconds
    with closing(Reader(settings, kafka.impatient(kafka.QUERY_SECONDS, "cannot ask what is not archived yet"))) as it:
        stored = {
            (table.name, topic): {number: it.offsets(topic, number) for number in it.partitions(topic)}
            for table in TABLES.values()
            for topic in table.topics
        }
    for (table, topic), partitions in stored.items():
        while True:
            archived = archive.snapshot(table, topic, partitions).offsets
            if all(not offsets or archived.get(number, 0) >= offsets.stop for number, offsets in partitions.items()):
                break
            if time.monotonic() > deadline:
                raise SetupError(
                    f"after {seconds:g} s, {topic} still has records that are not archived; is `fleetwire archive` "
                    "running? Nothing was changed"
                )
            time.sleep(POLL_SECONDS)


def erase(archive: Archive, media: MediaStore, key: str) -> Iterator[tuple[str, int]]:
    """Erase a device, and yield each thing with its count. Files go before their rows, so it can be repeated."""
    for delta in archive.tables.values():
        delta.open()  # a wrong place must not pass for an erased history
    selection = Selection(keys=[key])
    yield "media files", sum(media.delete(*file) for file in _own_files(archive.tables["media"], selection))
    for name, delta in archive.tables.items():
        count = remove_all(delta, selection)
        delta.vacuum(at_once=True)
        yield name, count


def _own_files(delta: Delta, selection: Selection) -> set[tuple[str, str]]:
    """The files that only this device sent. The store keeps equal bytes once, so one that another sent must stay."""

    def files(rows: Any) -> Iterator[tuple[str, str]]:
        return zip(rows["sha256"].to_pylist(), rows["content_type"].to_pylist(), strict=True)

    columns, parts = ["protocol", "device_id", "time", "sha256", "content_type"], delta.version().parts
    with delta.reaching():
        own = {file for part in parts for rows in delta.parts.read([part], selection, columns) for file in files(rows)}
        for part in parts if own else ():
            for rows in delta.parts.read([part], Selection(), columns):
                own.difference_update(files(selection.without(rows)))
    return own
