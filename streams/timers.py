"""When each device next needs attention, so that a tick looks at those devices alone."""

from heapq import heapify, heappop, heappush

SLACK = 1024


class Timers:
    """Keeps the earliest time asked for. Waking a device early is harmless: it asks again."""

    def __init__(self) -> None:
        self._due: dict[str, int] = {}
        self._heap: list[tuple[int, str]] = []

    def set(self, key: str, due: int | None) -> None:
        if due is None or self._due.get(key, due + 1) <= due:
            return
        self._due[key] = due
        heappush(self._heap, (due, key))
        if len(self._heap) > 2 * len(self._due) + SLACK:
            self._heap = [(due, key) for key, due in self._due.items()]
            heapify(self._heap)

    def is_due(self, now: int) -> bool:
        return bool(self._heap) and self._heap[0][0] <= now

    def pop(self, now: int) -> list[str]:
        keys = []
        while self.is_due(now):
            due, key = heappop(self._heap)
            if self._due.get(key) == due:
                del self._due[key]
                keys.append(key)
        return keys
