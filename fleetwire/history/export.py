"""Writing a range to a file, from wherever its rows can be had."""

import os
import secrets
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from fleetwire.archive.store import Archive
from fleetwire.archive.tables import TABLES
from fleetwire.history import files, signals
from fleetwire.history.jsonrows import json_rows
from fleetwire.history.ranges import Records, Span
from fleetwire.history.tail import Limits, Tail
from runtime import kafka
from runtime.admin import Admin
from runtime.errors import SetupError
from runtime.reader import Reader
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from schemas.wire import WireError

CONNECT_SECONDS = 6
LIMITS = Limits(records=1_000_000_000, kept_bytes=512 * 1024 * 1024)
ROW_GROUP_BYTES = 32 * 1024 * 1024


def find_records(settings: Settings, table: str, archive_only: bool, warn: Callable[[str], None]) -> Records:
    """The archive with Kafka's tail, or whichever of the two is there."""
    archive, tail = Archive.from_settings(settings), None
    try:
        if not archive_only:
            existing = Admin(settings, CONNECT_SECONDS).metadata().topics
            if (topic := kafka.topic_name(settings, TABLES[table].topics[0])) not in existing:
                raise SetupError(f"the topic {topic} is missing or hidden; is --prefix right?")
            tail = Tail(settings, LIMITS)
    except SetupError as error:
        if archive is None:
            raise SetupError(f"there is no archive (--archive-url), and {error}") from None
        warn(f"Reading the archive alone, without what it has not taken from Kafka yet: {error}")
    if tail is None:
        if archive is None:
            raise SetupError("there is no archive: name it with --archive-url, or its `up` with --data-dir")
        archive.tables[table].open()
    return Records(archive, tail)


def members(settings: Settings, groups: Collection[str]) -> set[str]:
    """The keys of the devices that are in any of these groups now."""
    try:
        Admin(settings, CONNECT_SECONDS).metadata()
    except SetupError as error:
        raise SetupError(f"groups are kept in Kafka, so name the devices with --device: {error}") from None
    read, found = SchemaRegistry(settings).reader("devices"), dict[str, list[str]]()
    with closing(Reader(settings, kafka.impatient(120, "cannot read the device registry"))) as reader:
        for number in reader.partitions("devices"):
            for message in reader.messages("devices", number, reader.offsets("devices", number)):
                key, value = (message.key() or b"").decode(errors="replace"), message.value()
                with suppress(WireError):
                    found[key] = [group for group in read(value)["groups"] if group in groups] if value else []
    if empty := set(groups).difference(*found.values()):
        raise SetupError(f"no device is in the group {min(empty)!r}")
    return {key for key, own in found.items() if own}


def write(span: Span, file_format: str, file: BinaryIO, names: Sequence[str], for_excel: bool) -> int:
    """Write a range, and return the number of rows that were read.

    If `names` are given, only those signals are kept.
    """
    count = 0

    def counted() -> Iterator[pa.Table]:
        nonlocal count
        for rows in chain(span.by_device(), span.untimed()):
            rows = _narrowed(rows, names) if names else rows
            count += len(rows)
            yield rows

    if file_format == "parquet":
        _write_parquet(span.table.schema, counted(), file)
    else:
        columns = files.columns_of(span, names)
        file.writelines(files.written(span.table, file_format, json_rows(counted()), columns, for_excel))
    return count


@contextmanager
def whole_file(path: Path, private: bool) -> Iterator[BinaryIO]:
    """Open a file that gets its name only once all of it is on the disk. A pipe or a device is written as it is."""
    if path.exists() and not path.is_file():
        with path.open("wb") as stream:
            yield stream
        return
    path = path.resolve()
    draft = path.with_name(f".{path.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        draft.touch(0o600 if private else 0o666, exist_ok=False)
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _narrowed(rows: pa.Table, names: Sequence[str]) -> pa.Table:
    maps = list(json_rows([rows.select(signals.MAPS)]))
    kept = [signals.narrowed(row, names) for row in maps]
    for kind in signals.MAPS:
        field = rows.schema.field(kind)
        rows = rows.set_column(rows.column_names.index(kind), field, pa.array([row[kind] for row in kept], field.type))
    return rows.filter(pa.array([any(row.values()) for row in kept], pa.bool_()))


def _write_parquet(schema: pa.Schema, tables: Iterable[pa.Table], file: BinaryIO) -> None:
    with pq.ParquetWriter(file, schema, compression="zstd") as writer:
        group, size = [], 0
        for rows in tables:
            group.append(rows.cast(schema))
            if (size := size + rows.nbytes) > ROW_GROUP_BYTES:
                writer.write_table(pa.concat_tables(group))
                group, size = [], 0
        if group:
            writer.write_table(pa.concat_tables(group))
