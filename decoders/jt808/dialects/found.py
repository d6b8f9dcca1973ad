"""What a vendor's bytes say, and the reading of them by parts."""

import struct
from collections.abc import Callable
from datetime import tzinfo
from typing import Any, TypeAlias

from decoders.layout import LayoutError, Number

Value = bool | int | float | str | None
U24 = Number("3s")


class Found:
    __slots__ = ("cells", "cleared", "events", "held", "locations", "log", "time", "values", "wifi")

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        """By signal name. None says that the terminal no longer knows the value."""
        self.time: int | None = None
        self.held: list[str] = []
        self.cleared: list[str] = []
        self.events: list[str] = []
        """Alarms that hold now, that are known not to, and that happened and have no duration."""
        self.cells: list[dict[str, Any]] = []
        self.wifi: list[dict[str, Any]] = []
        self.log: list[Found] = []
        """Measurements with times of their own."""
        self.locations: list[bytes] = []
        """Whole locations in the standard's layout."""

    def add(self, other: "Found") -> None:
        self.values |= other.values
        self.time = other.time or self.time
        self.held += other.held
        self.cleared += other.cleared
        self.events += other.events
        self.cells += other.cells
        self.wifi += other.wifi
        self.log += other.log
        self.locations += other.locations


class Cursor:
    """Bytes being read. Reading past their end raises LayoutError."""

    __slots__ = ("at", "data", "index", "mask", "zone")

    def __init__(self, data: bytes, zone: tzinfo) -> None:
        self.data = data
        self.zone = zone
        self.at = 0
        self.index = 1
        """Which entry of a list is being read."""
        self.mask = 0
        """The last word that said which fields follow."""

    @property
    def left(self) -> int:
        return len(self.data) - self.at

    def take(self, size: int | None = None) -> bytes:
        """So many bytes, or all that are left."""
        size = self.left if size is None else size
        if not 0 <= size <= self.left:
            raise LayoutError("the bytes end too soon")
        self.at += size
        return self.data[self.at - size : self.at]

    def integer(self, kind: Number) -> int:
        """Without the scale of `kind`."""
        return int.from_bytes(self.take(kind.size), signed=kind.code in "bhi")

    def name(self, name: str) -> str:
        """`probe_N_temperature_c` with the entry's number."""
        return name.replace("_N_", f"_{self.index}_")


Part: TypeAlias = Callable[[Cursor, Found], None]
"""Takes bytes and notes what they say. It raises ValueError if they are not of its layout."""
Layout: TypeAlias = Part | tuple["Layout", ...]
MISFITS = (ValueError, LookupError, ArithmeticError, struct.error)


def run(layout: Layout, cursor: Cursor, found: Found) -> None:
    if isinstance(layout, tuple):
        for part in layout:
            run(part, cursor, found)
    else:
        layout(cursor, found)


def attempt(layout: Layout, cursor: Cursor, to_the_end: bool) -> Found | None:
    """All or nothing: if the layout does not fit, the cursor stays where it was."""
    start, found = cursor.at, Found()
    try:
        run(layout, cursor, found)
        if not (to_the_end and cursor.left):
            return found
    except MISFITS:
        pass
    cursor.at = start
    return None


def read(layout: Layout, data: bytes, zone: tzinfo) -> Found | None:
    """None unless the layout fits and uses every byte."""
    return attempt(layout, Cursor(data, zone), to_the_end=True)
