"""Which bytes of a file have arrived."""

from bisect import bisect_left, bisect_right


class Coverage:
    def __init__(self, size: int) -> None:
        self._size = size
        self._edges: list[int] = []
        """The start and the stop of each run, ascending. Runs that touch are one."""

    @property
    def runs(self) -> int:
        return len(self._edges) // 2

    def add(self, start: int, stop: int) -> None:
        if start < stop:
            first, last = bisect_left(self._edges, start), bisect_right(self._edges, stop)
            self._edges[first:last] = [edge for edge, place in ((start, first), (stop, last)) if place % 2 == 0]

    def has(self, start: int, stop: int) -> bool:
        place = bisect_right(self._edges, start)
        return place % 2 == 1 and stop <= self._edges[place]

    def gaps(self) -> list[tuple[int, int]]:
        """The offset and the length of each."""
        edges = [0, *self._edges, self._size]
        return [(start, stop - start) for start, stop in zip(edges[::2], edges[1::2], strict=True) if start < stop]
