"""A whole range as one text file."""

from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from fleetwire.archive.tables import Table
from fleetwire.history import formats, signals
from fleetwire.history.errors import OutOfReach
from fleetwire.history.ranges import Span


def check_format(table: Table, file_format: str) -> None:
    if file_format in ("gpx", "geojson") and "latitude" not in table.schema.names:
        raise ValueError(f"{table.name} have no coordinates, so they cannot be written as {file_format}; use csv")


def columns_of(span: Span, names: Sequence[str] = ()) -> list[str]:
    """A CSV file's columns. Signals get one for each of `names`, or else for each name found by reading the range."""
    fields = [name for name in span.table.schema.names if name not in signals.MAPS]
    if span.table.name != "signals":
        return fields
    return fields + [signals.column_of(name) for name in names or _signal_names(span)]


def written(
    table: Table, file_format: str, rows: Iterable[formats.Row], columns: Sequence[str], for_excel: bool = True
) -> Iterator[bytes]:
    if file_format == "gpx":
        return formats.as_gpx(rows, tracks=table.name == "positions")
    if file_format == "geojson":
        return formats.as_geojson(rows)
    return formats.as_csv(columns, map(signals.spread, rows) if table.name == "signals" else rows, for_excel)


def _signal_names(span: Span) -> list[str]:
    found: set[str] = set()
    for rows in span.by_device(signals.MAPS):
        for chunk in (chunk for column in rows.columns for chunk in column.chunks):
            entries = chunk.cast(pa.list_(pa.struct([chunk.type.key_field, chunk.type.item_field]))).flatten()
            found.update(pc.unique(entries.field(0)).to_pylist())
        if len(found) > signals.MAX_NAMES:
            raise OutOfReach(f"the range has more than {signals.MAX_NAMES} signals; name those that you want")
    return sorted(found)
