"""Cutting, sorting and merging a table's rows."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from fleetwire.archive.tables import Table
from schemas.topics import DAY_MS

MAX_SORTED_BYTES = 32 * 1024 * 1024
_SLICE_ROWS = 2000
_DAY = "_day"


def milliseconds(times: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.divide(times.cast(pa.int64()), 1000)


def within(rows: pa.Table, table: Table, since: int, until: int) -> pa.Table:
    """The rows from `since` and before `until`. One whose device time is not valid lies in no range."""
    times = milliseconds(rows[table.time])
    inside = pc.and_(pc.greater_equal(times, since), pc.less(times, until))
    if "time_valid" in rows.column_names:
        inside = pc.and_(inside, rows["time_valid"])
    return rows if pc.all(inside, skip_nulls=False).as_py() else rows.filter(inside)


def by_device(rows: pa.Table, table: Table) -> pa.Table:
    """The archive's order: by day, then by device, then by time."""
    dated = rows.append_column(_DAY, pc.divide(milliseconds(rows[table.time]), DAY_MS))
    return dated.sort_by(_ascending(_DAY, "protocol", "device_id", table.time)).drop_columns(_DAY)


def merged(archived: Iterable[pa.Table], recent: pa.Table, table: Table) -> Iterator[pa.Table]:
    """Merge the archive's rows with Kafka's, both `by_device` and unique. Of two copies, the archive's is kept."""
    for rows in filter(len, archived):
        if len(recent):
            recent = recent.filter(pc.invert(pc.is_in(_ids(recent, table), _ids(rows, table).combine_chunks())))
            # Rows that tie with the last one wait, since the archive's next table may hold their copies.
            last = _place(rows, table, len(rows) - 1)
            if due := bisect_left(range(len(recent)), last, key=partial(_place, recent, table)):
                rows = by_device(pa.concat_tables([rows, recent[:due].cast(rows.schema)]), table)
                recent = recent[due:]
        yield rows
    if len(recent):
        yield recent


def by_time(read: Callable[[int], Iterable[pa.Table]], table: Table, since: int) -> Iterator[pa.Table]:
    """Oldest first across devices; rows of equal time go by `tie_breakers`. `read` gives rows `by_device` from a time.

    A day that is too large to sort at once is read again for each part of it.
    """
    order = _time_order(table)
    while True:
        held: list[pa.Table] = []
        size, held_day, cut = 0, 0, None  # rows from `cut` on are left for the next reading
        for day, rows in _by_day(read(since), table):
            if held and day != held_day:
                if cut is not None:
                    break
                yield pa.concat_tables(held).sort_by(order)
                held, size = [], 0
            held_day = day
            held.append(rows if cut is None else within(rows, table, since, cut))
            if (size := size + held[-1].nbytes) > MAX_SORTED_BYTES:
                rows = pa.concat_tables(held)
                cut = int(pc.quantile(milliseconds(rows[table.time]), 0.5, interpolation="lower")[0].as_py()) + 1
                held = [within(rows, table, since, cut)]
                size = held[0].nbytes
        if held:
            yield pa.concat_tables(held).sort_by(order)
        if cut is None:
            return
        since = cut


def with_ties_sorted(tables: Iterable[pa.Table], table: Table) -> Iterator[pa.Table]:
    """As `by_time`, for rows that come in time order already, as one device's do. It need not hold a day."""
    order, held = _time_order(table), table.schema.empty_table()
    for piece in (rows[start : start + _SLICE_ROWS] for rows in tables for start in range(0, len(rows), _SLICE_ROWS)):
        held = pa.concat_tables([held, piece]).sort_by(order)
        settled = pc.index(held[table.time], held[table.time][-1]).as_py()
        yield held[:settled]
        held = held[settled:]
    yield held


def tie_breakers(table: Table) -> tuple[str, ...]:
    """The columns that order rows of one time, as when an alarm is raised and cleared in one millisecond."""
    if table.name == "alarms":
        return "received_at", "state", "event_id"
    return "step" if "step" in table.schema.names else "received_at", "event_id"


def id_columns(table: Table) -> tuple[str, ...]:
    """What tells rows apart. A raw record is known by its place in Kafka."""
    return ("event_id",) if table.has_ids else ("protocol", "partition", "offset", "received_at")


def _time_order(table: Table) -> list[tuple[str, str]]:
    """`state` descends, so that "raised" comes before "cleared"."""
    return [(name, "descending" if name == "state" else "ascending") for name in (table.time, *tie_breakers(table))]


def _by_day(tables: Iterable[pa.Table], table: Table) -> Iterator[tuple[int, pa.Table]]:
    for rows in tables:
        days = pc.divide(milliseconds(rows[table.time]), DAY_MS)
        for day in pc.unique(days).to_pylist():
            yield day, rows.filter(pc.equal(days, day))


def _ids(rows: pa.Table, table: Table) -> pa.ChunkedArray:
    parts = [rows[name].cast(pa.int64()) if name == table.time else rows[name] for name in id_columns(table)]
    return pc.binary_join_element_wise(*(part.cast(pa.string()) for part in parts), ":")


def _place(rows: pa.Table, table: Table, index: int) -> tuple[int, str, str, int]:
    time = rows[table.time][index].value // 1000
    return time // DAY_MS, rows["protocol"][index].as_py(), rows["device_id"][index].as_py(), time


def _ascending(*names: str) -> list[tuple[str, str]]:
    return [(name, "ascending") for name in names]
