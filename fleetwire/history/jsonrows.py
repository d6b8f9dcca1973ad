"""Arrow rows in the form that `schemas.jsonform` gives records."""

from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from schemas.jsonform import LARGEST_EXACT_NUMBER

BATCH_ROWS = 1000
_YEAR_10000_MS = 253_402_300_800_000
_YEAR_1_MS = -62_135_596_800_000


def json_rows(tables: Iterable[pa.Table]) -> Iterator[dict[str, Any]]:
    """Each row as a dict. Numbers that are not finite stay so; whatever writes a row makes them null."""
    for rows in tables:
        for batch in rows.to_batches(BATCH_ROWS):
            for values in zip(*map(json_values, batch.columns), strict=True):
                yield dict(zip(rows.column_names, values, strict=True))


def json_values(column: pa.Array) -> list[Any]:
    kind = column.type
    if pa.types.is_timestamp(kind):
        return _iso_times(column)
    if pa.types.is_duration(kind) or pa.types.is_time64(kind):  # only SQL gives these, and in nanoseconds
        coarser = pa.duration("us") if pa.types.is_duration(kind) else pa.time64("us")
        return [None if value is None else str(value) for value in column.cast(coarser, safe=False).to_pylist()]
    values: list[Any] = column.to_pylist()
    if pa.types.is_map(kind):
        return [None if pairs is None else dict(pairs) for pairs in values]
    if pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_binary_view(kind):
        return [None if data is None else data.hex() for data in values]
    if pa.types.is_int64(kind):
        return [str(number) if number and abs(number) > LARGEST_EXACT_NUMBER else number for number in values]
    return values


def _iso_times(column: pa.Array) -> list[Any]:
    """A time that is no date, as other programs write for "never", is null."""
    times = column.cast(pa.timestamp("ms"), safe=False)
    numbers = times.cast(pa.int64())
    dated = pc.and_(pc.greater_equal(numbers, _YEAR_1_MS), pc.less(numbers, _YEAR_10000_MS))
    texts = pc.if_else(dated, times, None).cast(pa.string()).to_pylist()
    return [text and f"{text.replace(' ', 'T')}Z" for text in texts]
