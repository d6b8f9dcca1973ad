"""Taking rows out of a table, and putting others in their place."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fleetwire.archive.delta import Delta, Overtaken
from fleetwire.archive.parts import Part
from fleetwire.archive.selection import Selection
from fleetwire.archive.store import Archive

ATTEMPTS = 10
"""How often an edit is tried, since a running archive may join the very files that are being rewritten."""
RUN_BYTES = 32 * 2**20

Spared = Callable[[pa.Table], Any]
"""Says of each row whether it stays although it is selected."""


def replace(
    archive: Archive,
    table: str,
    rows: Iterable[pa.Table],
    received: range,
    keys: Collection[str] | None = None,
    protocols: Collection[str] | None = None,
    spared: Spared | None = None,
) -> tuple[int, int]:
    """In one commit, remove what those devices sent in `received` and add `rows`. Returns both counts."""
    delta = archive.tables[table]
    delta.create()
    with delta.reaching():
        added = [part for gathered in _gathered(rows) for part in delta.parts.write_by_day(gathered)]
    removed = remove_all(delta, Selection({"received_at": received}, keys, protocols), added, spared)
    return removed, sum(part.rows for part in added)


def remove_all(delta: Delta, selection: Selection, added: Sequence[Part] = (), spared: Spared | None = None) -> int:
    """Remove the selected rows from the whole table, and return their number."""
    rewritten: dict[str, list[Part] | None] = {}
    for _ in range(ATTEMPTS - 1):
        try:
            return remove(delta, delta.version().parts, selection, added, spared, rewritten)
        except Overtaken:
            continue
    return remove(delta, delta.version().parts, selection, added, spared, rewritten)


def remove(
    delta: Delta,
    parts: Sequence[Part],
    selection: Selection,
    added: Sequence[Part] = (),
    spared: Spared | None = None,
    rewritten: dict[str, list[Part] | None] | None = None,
) -> int:
    """Remove the selected rows from those parts. `rewritten` keeps the work of an attempt for the next."""
    rewritten = {} if rewritten is None else rewritten
    if any(part.path in {each.path for each in added} for part in parts):
        return 0  # an attempt that seemed to fail was committed
    with delta.reaching():
        for part in parts:
            if part.path not in rewritten:
                rewritten[part.path] = _without(delta, part, selection, spared)
    old = [part for part in parts if rewritten[part.path] is not None]
    new = [each for part in old for each in rewritten[part.path] or ()]
    if old or added:
        delta.commit([*new, *added], old)
    return sum(part.rows for part in old) - sum(part.rows for part in new)


def _without(delta: Delta, part: Part, selection: Selection, spared: Spared | None) -> list[Part] | None:
    """Rewrite a part without the selected rows, and return what replaces it. None if it has no such row."""

    def doomed(rows: pa.Table) -> Any:
        return selection.matches(rows) if spared is None else pc.and_not(selection.matches(rows), spared(rows))

    if not any(pc.any(doomed(rows)).as_py() for rows in delta.parts.read([part], selection)):
        return None
    kept = (rows.filter(pc.invert(doomed(rows))) for rows in delta.parts.read([part], Selection()))
    return delta.parts.write_instead(part, kept)


def _gathered(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    held: list[pa.Table] = []
    size = 0
    for table in filter(len, tables):
        held.append(table)
        size += table.nbytes
        if size >= RUN_BYTES:
            yield pa.concat_tables(held)
            held, size = [], 0
    if held:
        yield pa.concat_tables(held)
