"""The label that names a driver assistance alarm (T/JSATL 12, table 4-16). Each province gives it another length."""

from collections.abc import Iterable, Sequence

from decoders.layout import (
    U8,
    BcdTime,
    Bytes,
    Column,
    Field,
    LayoutError,
    Member,
    Output,
    PerEdition,
    Reserved,
    Source,
    Text,
    Values,
)
from decoders.layout.base import pick, read_members, write_members

LABEL_BYTES = {"jiangsu": 16, "guangdong": 40, "sichuan": 39, "hunan": 32, "heilongjiang": 38}
PROVINCE_OF_LABEL = {size: province for province, size in LABEL_BYTES.items()}
"""The province whose layouts a terminal uses, by the length of its labels."""
VARIANTS = ("guangdong", "sichuan", "hunan", "heilongjiang")
"""Refinements of an edition, as in "2019+guangdong". An edition without one has the layouts of Jiangsu."""

_ID_BYTES: int | PerEdition[int] = PerEdition(7, {"guangdong": 30, "sichuan": 30, "heilongjiang": 30})
TERMINAL_ID = Text(_ID_BYTES, or_hex=True)
_SIZE: int | PerEdition[int] = PerEdition(LABEL_BYTES["jiangsu"], LABEL_BYTES)
_BYTES_AFTER_ID = 8


def in_province(edition: str, province: str) -> str:
    return f"{edition}+{province}" if province in VARIANTS else edition


def any_province(body: bytes, edition: str) -> Sequence[str]:
    """The editions to try: that of the named province first, then the others, which their lengths tell apart."""
    plain = edition.partition("+")[0]
    return tuple(dict.fromkeys((edition, plain, *(in_province(plain, province) for province in VARIANTS))))


class Label(Member):
    """The label's parts, and its bytes as `label`, since a terminal finds an alarm's files only by the exact bytes."""

    _PARTS = (
        Field("terminal_id", TERMINAL_ID, "The terminal, in the alarm's label.", default=""),
        Field("label_time", BcdTime(), "The time in the alarm's label.", default=None),
        Field("sequence", U8, "Counts alarms of the same second.", default=0),
        Field("attachments", U8, "How many files belong to the alarm.", default=0),
    )
    _WHOLE = Column("label", Bytes(), "The whole label. If given, it is sent in place of its parts.", optional=True)

    def columns(self) -> Iterable[Column]:
        return (*(part.column for part in self._PARTS), self._WHOLE)

    def _members(self, edition: str) -> Sequence[Member]:
        size = pick(_SIZE, edition)
        id_size = pick(_ID_BYTES, edition)
        spare = size - id_size - _BYTES_AFTER_ID
        return (*self._PARTS, Reserved(spare)) if spare else self._PARTS

    def read(self, source: Source, record: str) -> None:
        start = source.assign("at")
        read_members(source, self._members(source.edition), record)
        source.line(f"{record}['label'] = data[{start}:at]")

    def write(self, values: Values, output: Output) -> None:
        if label := values.get("label"):
            if len(label) not in PROVINCE_OF_LABEL:
                sizes = ", ".join(map(str, sorted(PROVINCE_OF_LABEL)))
                raise LayoutError(f"label: it has {len(label)} bytes, and a label has one of {sizes}")
            output.data += label
        elif values.get("terminal_id") is None:
            raise LayoutError("label: give the alarm's label, or its parts from terminal_id on")
        else:
            write_members(self._members(output.edition), values, output)
