"""A packed table, read like a dict. It is apart since a compiled class cannot be a Mapping."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from itertools import count
from typing import Any, TypeVar

from decoders.packed import Index, Packed, Row

Value = TypeVar("Value")


class View(Mapping[str, Value]):
    """From the texts of one index to what `value_of` makes of their rows. The table may change during an iteration."""

    def __init__(
        self, table: Packed, index: Index, lock: AbstractContextManager[Any], value_of: Callable[[Row], Value]
    ) -> None:
        self._table = table
        self._index = index
        self._lock = lock
        self._value_of = value_of

    def __getitem__(self, text: str) -> Value:
        with self._lock:
            row = self._table.row(self._index, text)
        if row is None:
            raise KeyError(text)
        return self._value_of(row)

    def __contains__(self, text: object) -> bool:
        with self._lock:
            return isinstance(text, str) and self._index.find(text) >= 0

    def __len__(self) -> int:
        return self._index.size

    def __iter__(self) -> Iterator[str]:
        table, index = self._table, self._index
        for number in count():
            with self._lock:
                if (rows := table.page(number)) is None:
                    return
                if index is not table.keys:
                    rows = [row for row in rows if table.row(index, index.text_of(row)) == row]
            yield from map(index.text_of, rows)
