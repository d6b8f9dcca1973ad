"""Finding the fences that cover a position.

Grids of nine cell sizes lie over the globe. Each piece of a fence is filed in the finest grid whose cells are as
large as the piece, so in four cells at most, and a lookup reads one cell of each grid in use. Neither a lookup nor a
change depends on how many fences there are elsewhere.
"""

import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import ceil, floor
from typing import Any

import shapely

from schemas.wire import Record
from schemas.work import Position
from streams.geofences.errors import GeofenceError
from streams.geofences.fence import Geofence
from streams.geofences.geodesy import Box
from streams.geofences.routes import Leg, Place
from streams.geofences.shapes import Circle

MAX_FENCES = 500_000
MAX_TOTAL_VERTICES = 20_000_000

CELLS_PER_DEGREE = 128
"""In the finest grid, where a cell is about 870 m high."""
_CELL_SIZES = tuple(4**level for level in range(9))
_ROW_BITS = 16

Hits = Mapping[str, Sequence[Place]]
"""The ids of the fences that cover a position; for a route, with its place on each leg that covers it."""

_Entry = tuple[float, float, float, float, str, Any, int]
"""A piece's box, its fence's id, the piece, and what to add to a longitude to reach the piece's own."""

_NO_HITS: Hits = {}


class FenceIndex:
    """The fences in force. One thread may change them while another looks positions up."""

    def __init__(self, fences: Iterable[Geofence] = (), limit: int = MAX_FENCES) -> None:
        self.fences: dict[str, Geofence] = {}
        """By id. Change them through `put` and `remove` only."""
        self.limit = limit
        self._vertices = 0
        self._grids: dict[int, dict[int, list[_Entry]]] = {}
        """By the mask that turns the number of a finest cell into that of the grid's own cell."""
        self._lock = threading.Lock()
        for fence in fences:
            self.put(fence)

    def __len__(self) -> int:
        return len(self.fences)

    def put(self, fence: Geofence) -> None:
        """Add a fence, or replace the one with its id."""
        filings = list(_filings(fence))
        with self._lock:
            old = self.fences.get(fence.id)
            if old is None and len(self.fences) >= self.limit:
                raise GeofenceError(f"there are already {self.limit:,} fences, which is the limit")
            if self._vertices + fence.vertices - (old.vertices if old else 0) > MAX_TOTAL_VERTICES:
                raise GeofenceError(f"all fences together may have {MAX_TOTAL_VERTICES:,} vertices")
            if old:
                self._unfile(old)
            for mask, cell, entry in filings:
                self._grids.setdefault(mask, {}).setdefault(cell, []).append(entry)
            self.fences[fence.id] = fence
            self._vertices += fence.vertices

    def remove(self, id: str) -> None:
        with self._lock:
            if old := self.fences.pop(id, None):
                self._unfile(old)

    def set_record(self, id: str, record: Record | None) -> None:
        """Apply a record of the `geofences` topic, or its deletion. The key is the id that counts."""
        if record is None:
            self.remove(id)
        else:
            self.put(Geofence.from_record(record | {"id": id}))

    def lookup(self, positions: Sequence[Position]) -> list[Hits]:
        """The hits of each position, whatever the fences' scopes and windows."""
        results: list[Any] = [_NO_HITS] * len(positions)
        # Polygons are tested in one call, which costs little more than testing one.
        undecided: list[tuple[int, str, Any, float, float]] = []
        with self._lock:
            grids = list(self._grids.items())
            for number, position in enumerate(positions if grids else ()):
                lon, lat = position.longitude or 0.0, position.latitude or 0.0
                finest = floor((lon + 180) * CELLS_PER_DEGREE) << _ROW_BITS | floor((lat + 90) * CELLS_PER_DEGREE)
                for mask, cells in grids:
                    for west, south, east, north, id, piece, shift in cells.get(finest & mask, ()):
                        if not (west <= lon <= east and south <= lat <= north):
                            continue
                        if type(piece) is Circle:
                            if piece.covers(lon, lat):
                                _writable(results, number)[id] = ()
                        elif type(piece) is Leg:
                            if (place := piece.place(lon, lat)).offset_m <= piece.half_width_m:
                                _writable(results, number).setdefault(id, []).append(place)
                        else:
                            undecided.append((number, id, piece, lon + shift, lat))
            if undecided:
                numbers, ids, polygons, lons, lats = zip(*undecided, strict=True)
                covered = shapely.intersects_xy(polygons, lons, lats).tolist()
                for number, id, inside in zip(numbers, ids, covered, strict=True):
                    if inside:
                        _writable(results, number)[id] = ()
        return results

    def _unfile(self, fence: Geofence) -> None:
        self._vertices -= fence.vertices
        for mask, cell in {(mask, cell) for mask, cell, _ in _filings(fence)}:
            cells = self._grids[mask]
            cells[cell] = [entry for entry in cells[cell] if entry[4] != fence.id]
            if not cells[cell]:
                del cells[cell]
            if not cells:
                del self._grids[mask]


def _writable(results: list[Any], number: int) -> Any:
    if results[number] is _NO_HITS:
        results[number] = {}
    return results[number]


def _filings(fence: Geofence) -> Iterator[tuple[int, int, _Entry]]:
    """The grid, the cell and the entry of each place where the fence is filed."""
    for box, piece in fence.shape.pieces():
        for (west, south, east, north), shift in _on_the_map(box):
            entry = (west, south, east, north, fence.id, piece, shift)
            left, right = (floor((lon + 180) * CELLS_PER_DEGREE) for lon in (west, east))
            bottom, top = (floor((lat + 90) * CELLS_PER_DEGREE) for lat in (south, north))
            size = next(size for size in _CELL_SIZES if size >= max(right - left, top - bottom))
            mask = -size << _ROW_BITS | -size % (1 << _ROW_BITS)
            for column in range(left & -size, right + 1, size):
                for row in range(bottom & -size, top + 1, size):
                    yield mask, column << _ROW_BITS | row, entry


def _on_the_map(box: Box) -> Iterator[tuple[Box, int]]:
    """The box cut at the antimeridian, each part with the whole turns by which it was moved."""
    west, south, east, north = box
    for turns in range(ceil((west - 180) / 360), floor((east + 180) / 360) + 1):
        shift = 360 * turns
        yield (max(west - shift, -180), south, min(east - shift, 180), north), shift
