"""Signals narrowed to some names, and spread out to a column for each name."""

from collections.abc import Collection
from typing import Any

MAPS = ("numbers", "flags", "texts")
MAX_NAMES = 5000
"""The most names in a request, and the most columns of signals in a CSV file."""
_TAKEN = ("device", "event_id", "protocol", "device_id", "time", "received_at", "position_id")

Row = dict[str, Any]


def parse_names(texts: Collection[str]) -> list[str]:
    """Each text may hold several, between commas."""
    names = list(dict.fromkeys(name.strip() for text in texts for name in text.split(",") if name.strip()))
    if texts and not 0 < len(names) <= MAX_NAMES:
        raise ValueError(f"give between 1 and {MAX_NAMES} names of signals, such as fuel_level_pct,engine_rpm")
    return names


def has_any(row: Row, names: Collection[str]) -> bool:
    return any(name in row[kind] for kind in MAPS for name in names)


def narrowed(row: Row, names: Collection[str]) -> Row:
    return {kind: {name: row[kind][name] for name in names if name in row[kind]} for kind in MAPS}


def column_of(name: str) -> str:
    """A signal's column: its name, with a prefix if a field of the record has that name already."""
    return f"signal.{name}" if name in _TAKEN else name


def spread(row: Row) -> Row:
    return row | {column_of(name): value for kind in MAPS for name, value in row[kind].items()}
