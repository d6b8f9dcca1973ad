"""Telling the items that a worker delivers again, as it may after any failure."""

from collections.abc import Mapping

from schemas.work import Item


class Repeats:
    def __init__(self, marks: Mapping[str, list[int]] | None = None) -> None:
        self.marks = {protocol: [*mark, 0][:3] for protocol, mark in (marks or {}).items()}
        """Per protocol: the last raw offset applied, the latest receive time, and the last part of that offset."""

    def seen(self, protocol: str, item: Item) -> bool:
        """Whether an item was applied before; if not, it is noted.

        A low offset with a new time is no repeat: it means that the raw topic was made anew.
        """
        if (offset := item.offset) is None:
            return False
        mark = self.marks.get(protocol) or self.marks.setdefault(protocol, [-1, 0, 0])
        if item.at > mark[1]:
            mark[1] = item.at
        elif offset < mark[0] or (offset == mark[0] and item.part <= mark[2]):
            return True
        mark[0], mark[2] = offset, item.part
        return False
