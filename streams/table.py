"""The Faust table that holds every partition's state."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, cast

import faust
from faust.stores import memory
from faust.types import TP, EventT

from runtime.output import Output
from streams.checkpoint import revision_of

CHANGELOG = "streams-state-changelog"


class PartitionedStore(memory.Store[str, bytes]):
    """Keeps partitions apart, so one that is lost is forgotten whole.

    Of two values of a key, the higher revision stays. So it does no harm that a process which was paused wakes up
    and writes what it had in hand after its successor has moved on.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self.partitions: dict[int, dict[str, bytes]] = defaultdict(dict)

    def keep(self, partition: int, key: str, value: bytes | None) -> None:
        values = self.partitions[partition]
        if value is None:
            values.pop(key, None)
        elif key not in values or revision_of(value) >= revision_of(values[key]):
            values[key] = value

    def apply_changelog_batch(
        self, batch: Iterable[EventT[Any]], to_key: Callable[[Any], Any], to_value: Callable[[Any], Any]
    ) -> None:
        for event in batch:
            message = event.message
            self.keep(message.partition, (message.key or b"").decode(errors="replace"), message.value)

    async def on_recovery_completed(self, active_tps: set[TP], standby_tps: set[TP]) -> None:
        for partition in self.partitions.keys() - {tp.partition for tp in active_tps}:
            del self.partitions[partition]


class StateTable(faust.Table[str, bytes]):
    """Faust assigns and recovers it. Its changelog is written through `Output`, since Faust's own producer only
    logs a failed write and would let the offset be committed."""

    active: set[int]
    """The partitions of the latest recovery."""

    def _new_store(self) -> PartitionedStore:
        return PartitionedStore("memory://", self.app, self, table_name=self.name)

    @property
    def store(self) -> PartitionedStore:
        return cast(PartitionedStore, self.data)

    async def on_recovery_completed(self, active_tps: set[TP], standby_tps: set[TP]) -> None:
        self.active = {tp.partition for tp in active_tps}
        await super().on_recovery_completed(active_tps, standby_tps)

    def write(self, output: Output, partition: int, values: Mapping[str, bytes | None]) -> None:
        for key, value in values.items():
            output.write(CHANGELOG, value, key.encode(), partition)
            self.store.keep(partition, key, value)
