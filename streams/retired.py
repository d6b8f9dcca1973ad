"""Released code that the gateway no longer uses. `schemas.old_names` leads its old names here."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import faust
from faust.stores import memory
from faust.types import TP, EventT

from runtime.output import Output
from streams import episodes
from streams.alarms import Names
from streams.device import Device, Reading
from streams.table import CHANGELOG, keep
from streams.timeline import Moment
from streams.turn import Turn

BACKLOG_GAP_MS = 3_600_000


def apply_late_report(
    turn: Turn, device: Device, moment: Moment, active: Names, inactive: Names | None, momentary: Names
) -> None:
    """Fit one report in among the earlier ones."""
    said = tuple(active), None if inactive is None else tuple(inactive), tuple(momentary)
    episodes.settle(turn, device, [Reading(moment.id, moment.time, moment.received_at, moment.position, *said)])


class PartitionedStore(memory.Store[str, bytes]):
    """A Faust store that keeps partitions apart."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.partitions: dict[int, dict[str, bytes]] = defaultdict(dict)

    def keep(self, partition: int, key: str, value: bytes | None) -> None:
        keep(self.partitions[partition], key, value)

    def apply_changelog_batch(
        self, batch: Iterable[EventT[Any]], to_key: Callable[[Any], Any], to_value: Callable[[Any], Any]
    ) -> None:
        for message in (event.message for event in batch):
            self.keep(message.partition, (message.key or b"").decode(errors="replace"), message.value)

    async def on_recovery_completed(self, active_tps: set[TP], standby_tps: set[TP]) -> None:
        for partition in self.partitions.keys() - {tp.partition for tp in active_tps}:
            del self.partitions[partition]


class StateTable(faust.Table[str, bytes]):
    """A Faust table on that store, whose changelog is written through `Output`."""

    active: set[int]

    @cached_property
    def store(self) -> PartitionedStore:
        return PartitionedStore("memory://", self.app, self, table_name=self.name)

    @property
    def data(self) -> PartitionedStore:  # type: ignore[override]
        return self.store

    async def on_recovery_completed(self, active_tps: set[TP], standby_tps: set[TP]) -> None:
        self.active = {tp.partition for tp in active_tps}
        await super().on_recovery_completed(active_tps, standby_tps)

    def write(self, output: Output, partition: int, values: Mapping[str, bytes | None]) -> None:
        for key, value in values.items():
            output.write(CHANGELOG, value, key.encode(), partition)
            self.store.keep(partition, key, value)
