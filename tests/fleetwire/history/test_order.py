"""Merging and sorting, against the plain way of doing both in memory."""

from unittest.mock import patch

import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from fleetwire.archive.tables import TABLES
from fleetwire.history import order

TABLE = TABLES["alarms"]
HALF_DAY_MS = 43_200_000

# Few devices and times, so that ties are common. The third number tells events of one time apart.
events = st.lists(st.tuples(st.sampled_from("abc"), st.integers(0, 5), st.integers(0, 2)), unique=True, max_size=30)


def rows_of(chosen, detail=None):
    rows = [
        {"event_id": f"{nth}{device}{time}", "device_id": device, "time": time * HALF_DAY_MS * 1000, "detail": detail}
        for device, time, nth in chosen
    ]
    return order.by_device(pa.Table.from_pylist([row | {"protocol": "p"} for row in rows], TABLE.schema), TABLE)


def in_pieces(rows, size):
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def flat(tables):
    return [row for rows in tables for row in rows.to_pylist()]


@given(events, events, st.integers(1, 8))
def test_a_merge_has_each_event_once_in_the_archives_order(archived, recent, size):
    found = flat(order.merged(in_pieces(rows_of(archived, "archived"), size), rows_of(recent), TABLE))
    assert sorted(row["event_id"] for row in found) == sorted(rows_of({*archived, *recent})["event_id"].to_pylist())
    places = [(row["time"].date(), row["device_id"], row["time"]) for row in found]
    assert places == sorted(places)
    assert sum(row["detail"] == "archived" for row in found) == len(archived)


@given(events, st.integers(1, 8), st.sampled_from([1, 600, 10**9]))
def test_time_order_holds_however_little_is_sorted_at_once(chosen, size, room):
    rows = rows_of(chosen)
    with patch.object(order, "MAX_SORTED_BYTES", room):
        found = flat(order.by_time(lambda since: in_pieces(order.within(rows, TABLE, since, 2**50), size), TABLE, 0))
    assert found == sorted(rows.to_pylist(), key=lambda row: (row["time"], row["event_id"]))


@given(events, st.integers(1, 8))
def test_one_devices_ties_are_sorted_across_tables(chosen, size):
    rows = rows_of([("a", time, f"{nth}{device}") for device, time, nth in chosen])
    found = flat(order.with_ties_sorted(in_pieces(rows, size), TABLE))
    assert found == sorted(rows.to_pylist(), key=lambda row: (row["time"], row["event_id"]))
