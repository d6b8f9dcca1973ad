"""Reads many flat Avro records at once into Arrow columns.

fastavro makes a Python object of every value, which costs more than all else that the archive does. Here each step
reads one field of all the records, with numpy. `at` is always an array that holds each record's place in the bytes.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from decoders.events import LATEST_DATE_MS
from fleetwire.archive.tables import TIME, arrow_type
from schemas.catalog import Schema
from schemas.wire import HEADER_BYTES

MAX_ENTRIES = 4096
"""The most entries of an array or a map. Each takes a step for all the records."""

Places = NDArray[np.int64]


class Unusual(ValueError):
    """Some record is damaged, or written in a way that only a general reader knows."""


def read_columns(schema: Schema, values: Sequence[bytes]) -> list[pa.Array]:
    """A column for each field of the records, which are in the Confluent wire format and all written with `schema`."""
    sizes = np.fromiter(map(len, values), np.int64, len(values))
    ends = np.cumsum(sizes)
    data, at = _Data(b"".join(values)), ends - sizes + HEADER_BYTES
    columns = []
    try:
        for field in schema["fields"]:
            column, at = data.read(field["type"], at)
            columns.append(column)
    except (IndexError, pa.ArrowInvalid) as error:
        raise Unusual(str(error)) from None
    if not np.array_equal(at, ends):
        raise Unusual("a record is longer or shorter than its fields")
    return columns


class _Data:
    def __init__(self, data: bytes) -> None:
        self._buffer = pa.py_buffer(data)
        self._bytes = np.frombuffer(data, np.uint8)
        self._doubles = np.ndarray((max(0, len(data) - 7),), "<f8", data, strides=(1,))

    def read(self, kind: Schema, at: Places) -> tuple[pa.Array, Places]:
        """The values, and the places after them."""
        match kind:
            case ["null", inner]:
                return self._optional(inner, at)
            case {"logicalType": "timestamp-millis"}:
                millis, at = self._longs(at)
                if ((millis > LATEST_DATE_MS) | (millis < 0)).any():
                    raise Unusual("a time is out of range")
                return pa.array(millis * 1000, TIME), at
            case {"type": "array", "items": items}:
                offsets, (entries,), at = self._entries([items], at)
                return pa.ListArray.from_arrays(offsets, entries), at
            case {"type": "map", "values": values}:
                offsets, (keys, entries), at = self._entries(["string", values], at)
                return pa.MapArray.from_arrays(offsets, keys, entries), at
            case {"type": inner}:
                return self.read(inner, at)
            case "boolean":
                return pa.array(self._bytes[at] != 0), at + 1
            case "double":
                return pa.array(self._doubles[at]), at + 8
            case "int" | "long":
                numbers, at = self._longs(at)
                return pa.array(numbers).cast(arrow_type(kind)), at
        return self._texts(at, arrow_type(kind))

    def _longs(self, at: Places) -> tuple[Places, Places]:
        """Seven bits a byte, the lowest first, and then zigzag."""
        byte = self._bytes[at]
        number, after = (byte & 127).astype(np.uint64), at + 1
        longer = np.flatnonzero(byte > 127)
        for shift in range(7, 70, 7):
            if not len(longer):
                break
            byte = self._bytes[after[longer]]
            number[longer] |= (byte & 127).astype(np.uint64) << np.uint64(shift)
            after[longer] += 1
            longer = longer[byte > 127]
        return (number >> np.uint64(1)).astype(np.int64) ^ -(number & np.uint64(1)).astype(np.int64), after

    def _texts(self, at: Places, kind: pa.DataType) -> tuple[pa.Array, Places]:
        """Sees the bytes as a column in which the wanted texts alternate with what lies between them."""
        if not len(at):
            return pa.array([], kind), at
        sizes, starts = self._longs(at)
        edges = np.column_stack((starts, starts + sizes)).ravel()
        if (sizes > len(self._bytes)).any() or (np.diff(edges) < 0).any() or edges[-1] > len(self._bytes):
            raise Unusual("a text reaches beyond its record")
        both = pa.Array.from_buffers(pa.large_binary(), len(edges) - 1, [None, pa.py_buffer(edges), self._buffer])
        return both.take(np.arange(0, len(edges), 2)).cast(kind), starts + sizes

    def _optional(self, kind: Schema, at: Places) -> tuple[pa.Array, Places]:
        branches, at = self._longs(at)
        present = branches == 1
        if present.all():
            return self.read(kind, at)
        if branches[~present].any():
            raise Unusual("a union has no such branch")
        values, at[present] = self.read(kind, at[present])
        return values.take(pa.array(np.cumsum(present) - 1, mask=~present)), at

    def _entries(self, kinds: list[Schema], at: Places) -> tuple[pa.Array, list[pa.Array], Places]:
        """One block of entries, each a value of every kind, and then the empty block that ends them."""
        counts, at = self._longs(at)
        if (counts < 0).any() or (most := int(counts.max(initial=0))) > MAX_ENTRIES:
            raise Unusual("a block has a size, or very many entries")
        offsets = np.concatenate(([0], np.cumsum(counts)))
        steps: list[list[pa.Array]] = [[pa.array([], arrow_type(kind))] for kind in kinds]
        order, done = np.empty(offsets[-1], np.int64), 0
        for number in range(most):
            having = np.flatnonzero(counts > number)
            for kind, found in zip(kinds, steps, strict=True):
                values, at[having] = self.read(kind, at[having])
                found.append(values)
            order[offsets[having] + number] = np.arange(done, done + len(having))
            done += len(having)
        more, at[counts > 0] = self._longs(at[counts > 0])
        if more.any():
            raise Unusual("a second block follows")
        return pa.array(offsets, pa.int32()), [pa.concat_arrays(found).take(order) for found in steps], at
