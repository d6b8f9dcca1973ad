"""Which rows are wanted, and whether a file or a row group can hold any of them."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fleetwire.archive.tables import moment
from schemas.ids import split_key

Bounds = Mapping[str, tuple[Any, Any]]
"""The least and the greatest value of each column for which they are known."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


def unix_ms(time: datetime) -> int:
    return (time - _EPOCH) // _MILLISECOND


class Selection:
    """Rows that meet every condition given. `periods` has a range of Unix milliseconds for some columns of times."""

    def __init__(
        self,
        periods: Mapping[str, range] | None = None,
        keys: Collection[str] | None = None,
        protocols: Collection[str] | None = None,
    ) -> None:
        self._periods = periods or {}
        self._protocols = protocols
        self._ids: dict[str, list[str]] | None = None
        if keys is not None:
            self._ids = defaultdict(list)
            for protocol, device_id in sorted(map(split_key, keys)):
                self._ids[protocol].append(device_id)
        self.columns = [*self._periods, *(() if keys is None and protocols is None else ("protocol", "device_id"))]

    def may_match(self, bounds: Bounds) -> bool:
        if self._protocols is not None and not _any_within(sorted(self._protocols), bounds.get("protocol")):
            return False
        if self._ids is not None and not any(
            _any_within([protocol], bounds.get("protocol")) and _any_within(ids, bounds.get("device_id"))
            for protocol, ids in self._ids.items()
        ):
            return False
        return all(
            unix_ms(bounds[name][0]) < period.stop and unix_ms(bounds[name][1]) >= period.start
            for name, period in self._periods.items()
            if name in bounds
        )

    def of(self, rows: pa.Table) -> pa.Table:
        return rows.filter(self.matches(rows)) if self.columns else rows

    def without(self, rows: pa.Table) -> pa.Table:
        return rows.filter(pc.invert(self.matches(rows)))

    def matches(self, rows: pa.Table) -> Any:
        """True or false for each row."""
        found = pa.repeat(self._ids is None, len(rows))
        for protocol, ids in (self._ids or {}).items():
            own = pc.and_(pc.equal(rows["protocol"], protocol), pc.is_in(rows["device_id"], pa.array(ids)))
            found = pc.or_(found, own)
        if self._protocols is not None:
            found = pc.and_(found, pc.is_in(rows["protocol"], pa.array(self._protocols, pa.string())))
        for name, period in self._periods.items():
            inside = pc.and_(
                pc.greater_equal(rows[name], moment(period.start)), pc.less(rows[name], moment(period.stop))
            )
            found = pc.and_(found, inside)
        return found.fill_null(False)


def _any_within(ordered: list[str], bounds: tuple[str, str] | None) -> bool:
    place = 0 if bounds is None else bisect_left(ordered, bounds[0])
    return place < len(ordered) and (bounds is None or ordered[place] <= bounds[1])
