"""A table's Parquet files, called parts.

Parts come in runs. A run holds rows of one day, in the order of `ordering` from its first part to its last, and no
event twice. So the statistics of the parts and of their row groups lead straight to one device's rows.
"""

import json
import os
import re
import secrets
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from itertools import chain, count
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow.fs import FileSystem

from fleetwire.archive.ordering import DEVICE, in_order
from fleetwire.archive.selection import Bounds, Selection
from fleetwire.archive.tables import DATE, TIME, Table
from runtime.clock import now_ms

GROUP_ROWS = 20_000
GROUP_BYTES = 2 * 2**20
"""A row group's size in memory. It is the least that can be read, and a merge holds one of each run."""
PART_GROUPS = 64
BOUNDED = (*DEVICE, "time", "received_at")
"""The columns that have statistics."""
_NAME = re.compile(r"(?:.*/)?run-([0-9a-f]+)-\d{6}-[0-9a-f]+\.parquet")
_UNIQUE = {"event_id", "position_id", "raised_id", "latitude", "longitude", "value"}
"""Columns whose values seldom repeat, so that a dictionary of them would only cost time."""


@dataclass(frozen=True)
class Part:
    path: str
    """Within the table's folder."""
    day: date | None
    size: int
    rows: int
    written_at: int
    bounds: Bounds

    @property
    def run(self) -> str | None:
        """The name of its run. None for a file that another program wrote, whose rows may be in any order."""
        return match[1] if (match := _NAME.fullmatch(self.path)) else None

    def statistics(self) -> str:
        """Its row count and bounds, as the Delta log holds them."""
        least, most = ({name: both[side] for name, both in self.bounds.items()} for side in (0, 1))
        values = {"numRecords": self.rows, "minValues": least, "maxValues": most}
        return json.dumps(values, default=lambda time: time.isoformat(timespec="milliseconds").replace("+00:00", "Z"))


Run = list[Part]


def runs_of(parts: Iterable[Part]) -> list[Run]:
    """The parts grouped into runs, the oldest first."""
    runs: defaultdict[str, Run] = defaultdict(list)
    for part in sorted(parts, key=lambda part: part.path):
        runs[part.run or part.path].append(part)
    return list(runs.values())


class Parts:
    """Reads and writes the parts of one table. With `folder`, the files are local, and are synced to the disk."""

    def __init__(self, table: Table, files: FileSystem, folder: Path | None) -> None:
        self._table = table
        self._files = files
        self._folder = folder
        self._bounded = [name for name in BOUNDED if name in table.schema.names]
        steady = [it.name for it in table.schema if it.type == TIME or it.name in ("offset", "odometer_m")]
        leaves = pq.ParquetFile(_empty_file(table.schema)).schema
        paths = [leaves.column(number).path for number in range(len(leaves))]
        self._format = {
            "compression": "zstd",
            "use_dictionary": [path for path in paths if path not in steady and path not in _UNIQUE],
            "column_encoding": dict.fromkeys(steady, "DELTA_BINARY_PACKED"),
            "write_statistics": self._bounded,
            "store_schema": False,
        }

    def write_by_day(self, rows: pa.Table) -> list[Part]:
        """Write rows in any order, as one run for each of their days."""
        days = self._table.days_of(rows)
        distinct, parts = days.unique(), []
        for day in distinct:
            own = rows if len(distinct) == 1 else rows.filter(pc.is_in(days, pa.array([day], pa.date32())))
            parts += self.write_run(day.as_py(), [in_order(own, self._table.time)])
        return parts

    def write_run(self, day: date | None, tables: Iterable[pa.Table]) -> list[Part]:
        """Write rows that are in order as one run, and return its parts."""
        folder = f"{DATE}={day or '__HIVE_DEFAULT_PARTITION__'}"
        run, groups, parts = f"{now_ms():011x}{secrets.token_hex(6)}", _row_groups(tables), []
        for number in count():
            if (first := next(groups, None)) is None:
                break
            own = chain([first], (group for _, group in zip(range(PART_GROUPS - 1), groups, strict=False)))
            parts.append(self._write(f"{folder}/run-{run}-{number:06}", day, own))
        return parts

    def write_instead(self, part: Part, tables: Iterable[pa.Table]) -> list[Part]:
        """Write some of a part's rows, to take its place in its run."""
        if part.run is None:
            return self.write_run(part.day, tables)
        groups = _row_groups(tables)
        if (first := next(groups, None)) is None:
            return []
        return [self._write(part.path.rpartition("-")[0], part.day, chain([first], groups))]

    def read(self, run: Run, selection: Selection, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """The selected rows, in order. `columns` must have those that the selection and the order go by."""
        schema = self._table.schema if columns is None else pa.schema(map(self._table.schema.field, columns))
        for part in run:
            if selection.may_match(part.bounds):
                tables = (selection.of(group) for group in self._groups(part, selection, schema))
                if part.run:
                    yield from tables
                else:
                    yield in_order(pa.concat_tables([schema.empty_table(), *tables]), self._table.time)

    def _groups(self, part: Part, selection: Selection, schema: pa.Schema) -> Iterator[pa.Table]:
        """A part's row groups that may match.

        The file is closed between them, as a merge may read more than may be open.
        """
        with self._files.open_input_file(part.path) as file:
            metadata = pq.read_metadata(file)
        present = set(metadata.schema.to_arrow_schema().names)
        wanted = [name for name in schema.names if name in present]
        leaves = {metadata.schema.column(number).path: number for number in range(metadata.num_columns)}
        for number in range(metadata.num_row_groups):
            if part.run is None or selection.may_match(_bounds(metadata.row_group(number), leaves, selection.columns)):
                with self._files.open_input_file(part.path) as file:
                    reader = pq.ParquetFile(file, metadata=metadata, pre_buffer=self._folder is None)
                    rows = reader.read_row_group(number, wanted, use_threads=False)
                # A column that was added after the file was written is null.
                columns = [rows[it.name] if it.name in present else pa.nulls(len(rows), it.type) for it in schema]
                yield pa.table(columns, names=schema.names).cast(schema)

    def _write(self, stem: str, day: date | None, groups: Iterable[pa.Table]) -> Part:
        path, rows = f"{stem}-{secrets.token_hex(4)}.parquet", 0
        extremes: defaultdict[str, list[Any]] = defaultdict(list)
        if self._folder:
            (self._folder / path).parent.mkdir(exist_ok=True)
        with ExitStack() as opened:
            file = opened.enter_context(self._files.open_output_stream(path))
            with pq.ParquetWriter(file, self._table.schema, **self._format) as writer:
                for group in groups:
                    writer.write_table(group)
                    rows += len(group)
                    for name in self._bounded:
                        extremes[name] += [it for it in pc.min_max(group[name]).as_py().values() if it is not None]
            size = file.tell()
        if self._folder:
            sync([self._folder / path, (self._folder / path).parent, self._folder])
        return Part(path, day, size, rows, now_ms(), {name: (min(it), max(it)) for name, it in extremes.items() if it})


def sync(paths: Iterable[Path]) -> None:
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _row_groups(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    held: Any = None
    for table in filter(len, tables):
        held = pa.concat_tables([held, table]) if held else table
        full = max(1, min(GROUP_ROWS, len(held) * GROUP_BYTES // held.nbytes))
        while len(held) >= full:
            yield held[:full]
            held = held[full:]
    if held:
        yield held


def _bounds(group: Any, leaves: dict[str, int], names: Collection[str]) -> Bounds:
    found = {name: group.column(leaves[name]).statistics for name in names if name in leaves}
    return {name: (it.min, it.max) for name, it in found.items() if it is not None and it.has_min_max}


def _empty_file(schema: pa.Schema) -> pa.BufferReader:
    file = pa.BufferOutputStream()
    pq.write_table(schema.empty_table(), file)
    return pa.BufferReader(file.getvalue())
