"""Which events have been handled, so that a duplicate or a replay notifies nobody.

The ids of each partition's newest events are remembered. As one is forgotten, the partition's floor rises to its
receive time, and whatever was received up to the floor counts as seen.
"""

from collections import OrderedDict, defaultdict
from collections.abc import Mapping
from typing import Any

from fleetwire.notify.store import Store

MAX_IDS = 30_000
"""How many ids are remembered, for all partitions together."""
MIN_IDS_EACH = 500
DELAY_MS = 600_000
"""The floor stays this far behind the newest record, so that a storm does not hide an event that is a little late."""


class Seen:
    def __init__(self, store: Store, saved: Mapping[str, Any], partitions: int) -> None:
        self._store = store
        self._limit = max(MIN_IDS_EACH, MAX_IDS // partitions)
        self._ids: dict[str, OrderedDict[str, int]] = defaultdict(OrderedDict)
        self._floors: dict[str, int] = {}
        for key, received_at in saved.items():
            match key.split("/", 3):
                case ["seen", topic, number, event_id]:
                    self._ids[f"{topic}/{number}"][event_id] = received_at
                case ["floor", topic, number]:
                    self._floors[f"{topic}/{number}"] = received_at

    def has(self, partition: str, event_id: str, received_at: int) -> bool:
        """`partition` is such as `alarms/0`."""
        return event_id in self._ids[partition] or received_at <= self._floors.get(partition, -1)

    def add(self, partition: str, event_id: str, received_at: int, written_at: int) -> None:
        ids = self._ids[partition]
        ids[event_id] = received_at
        self._store.put(f"seen/{partition}/{event_id}", received_at)
        while len(ids) > self._limit:
            oldest, its_time = ids.popitem(last=False)
            if (floor := min(its_time, written_at - DELAY_MS)) > self._floors.get(partition, -1):
                self._floors[partition] = floor
                self._store.put(f"floor/{partition}", floor)
            self._store.put(f"seen/{partition}/{oldest}", None)
