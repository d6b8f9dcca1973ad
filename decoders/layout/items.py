"""Items of id, length and value, in which an odd one costs only itself."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import pydantic

from decoders.layout.base import (
    Column,
    LayoutError,
    Member,
    Output,
    Source,
    Values,
    expand,
    read_members,
    read_run,
    size_of,
    write_members,
)
from decoders.layout.groups import Group
from decoders.layout.members import Field
from decoders.layout.numbers import U32, Number, Prefixes, pack_prefix, read_prefix
from decoders.layout.record import List, Record
from decoders.layout.strings import Bytes

RAW_ITEM = Record(
    "RawItem",
    "An item as it is on the wire.",
    Field("id", U32, "The item's id."),
    Field("value", Bytes(), "The item's bytes."),
)


class Item(Group):
    """The members that one id stands for. If they do not fit, each refinement of the edition in `forms` is tried."""

    def __init__(self, ids: int | range, *members: Member, forms: Sequence[str] = ()) -> None:
        super().__init__(*members)
        self.ids = range(ids, ids + 1) if isinstance(ids, int) else ids
        self.section: str | None = None
        self._forms = forms

    def columns(self) -> Iterable[Column]:
        """The members' columns without their defaults, since a default would have the item sent unasked."""
        return [replace(column, default=None) for column in super().columns()]

    def editions(self, edition: str) -> list[str]:
        return [edition, *(f"{edition}+{form}" for form in self._forms)]

    def read(self, source: Source, record: str) -> None:
        """Add code that stores the value and goes on to the next item, if it fits. That code has `size` and `stop`."""
        outer = source.edition
        for source.edition in self.editions(outer):
            members = expand(self.members, source.edition)
            formats = [member.format(source.edition) for member in members]
            if members and all(formats):
                self._read_fixed(source, record, members, size_of("".join(filter(None, formats))))
            elif members:
                with source.block(f"if {self._wanted(record)}:"), source.attempt():
                    end = source.assign("end")
                    source.line("end = stop")
                    values = read_members(source, members)
                    source.fail_if("at < end", "too long")
                    source.line(f"end = {end}")
                    self._store(source, record, {c.name: f"{values}.get({c.name!r})" for c in self._own_columns()})
        source.edition = outer

    def _read_fixed(self, source: Source, record: str, members: Sequence[Member], size: int) -> None:
        with source.block(f"if size == {size} and {self._wanted(record)}:"):
            self._store(source, record, read_run(source, members, checked=False))

    def _own_columns(self) -> list[Column]:
        return list(super().columns())

    def _wanted(self, record: str) -> str:
        holder = f"{record}.get({self.section!r}, ())" if self.section else record
        return f"{self.label!r} not in {holder}"

    def _holder(self, record: str) -> str:
        return f"{record}.setdefault({self.section!r}, {{}})" if self.section else record

    def _store(self, source: Source, record: str, expressions: Mapping[str, str]) -> None:
        for name, expression in expressions.items():
            source.line(f"{self._holder(record)}[{name!r}] = {expression}")
        source.line("at = stop")
        source.line("continue")

    def encode(self, values: Values, output: Output) -> Iterator[tuple[int, bytes]]:
        if any(values.get(column.name) is not None for column in self.columns()):
            yield self.ids.start, self._value_bytes(values, output)

    def _value_bytes(self, values: Values, output: Output) -> bytes:
        error = LayoutError(f"{self.label}: edition {output.edition} does not have it")
        for edition in self.editions(output.edition):
            own = Output(edition, output.zone)
            try:
                if expand(self.members, edition):
                    write_members(self.members, values, own)
                    return bytes(own.data)
            except LayoutError as fault:
                error = fault
        raise error


class _OneOrMany(List):
    def annotation(self) -> Any:
        listed = pydantic.BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
        return Annotated[super().annotation(), listed]


class Repeated(Item):
    """An item that may come many times, so its field is a list. With a range of ids, its record has an `ItemId`."""

    def __init__(self, ids: int | range, field: Field, forms: Sequence[str] = ()) -> None:
        super().__init__(ids, field, forms=forms)

    def columns(self) -> Iterable[Column]:
        return [replace(column, type=_OneOrMany(column.type)) for column in super().columns()]

    def _wanted(self, record: str) -> str:
        return "True"

    def _store(self, source: Source, record: str, expressions: Mapping[str, str]) -> None:
        source.line(f"{self._holder(record)}.setdefault({self.label!r}, []).append({expressions[self.label]})")
        super()._store(source, record, {})

    def encode(self, values: Values, output: Output) -> Iterator[tuple[int, bytes]]:
        for value in values.get(self.label) or ():
            key = value["id"] if len(self.ids) > 1 else self.ids.start
            yield key, self._value_bytes(Values({self.label: value}), output)


class Section(Group):
    """Rare items whose fields form a record of their own, so that their absence costs one null and not many."""

    def __init__(self, name: str, record_name: str, doc: str, *items: Item) -> None:
        super().__init__(Field(name, Record(record_name, doc, *items), doc))
        self.items = items
        for item in items:
            item.section = name

    def encode(self, values: Values, output: Output) -> Iterator[tuple[int, bytes]]:
        own = Values(values.get(self.label) or {})
        return (pair for item in self.items for pair in item.encode(own, output))


class ItemId(Member):
    """The id of the item that holds this record, as its field `id`."""

    def __init__(self, ids: range, doc: str) -> None:
        self._column = Column("id", U32.within(ids[0], ids[-1]), doc)

    def columns(self) -> Iterable[Column]:
        return (self._column,)

    def read(self, source: Source, record: str) -> None:
        source.line(f"{record}['id'] = key")

    def write(self, values: Values, output: Output) -> None:
        return


class Items(Group):
    """Items up to the end of the bytes, whatever their `count` says. A last one that is cut short is left.

    Each known item becomes fields of the record. One that is unknown, repeated or of an odd length goes to the list
    named `others`. `length` is the number before each value, or the size of every value. Items do not nest.
    """

    def __init__(
        self, key: Number, length: Number | int, others: str, *items: Item | Section, count: Prefixes = None
    ) -> None:
        super().__init__(*items)
        self._items = items
        self._key = key
        self._length = length
        self._others = others
        self._count = count

    def columns(self) -> Iterable[Column]:
        doc = "Items that are unknown, repeated or not of the standard's length."
        return [*super().columns(), Column(self._others, List(RAW_ITEM), doc, optional=True)]

    def read(self, source: Source, record: str) -> None:
        read_prefix(source, self._count, "count")
        head = self._key.size + (self._length.size if isinstance(self._length, Number) else 0)
        with source.block(f"while at + {head} <= end:"):
            self._read_head(source)
            source.line(f"stop = at + {head} + size")
            source.line("if stop > end: break")
            text = f"f'id 0x{{key:0{max(2, self._key.size)}x}}, length {{size}}'"
            source.trace("at", f"at + {head}", source.name("item"), text)
            source.line(f"at += {head}")
            items = [item for each in self._items for item in (each.items if isinstance(each, Section) else [each])]
            for index, item in enumerate(items):
                ids = item.ids
                test = f"key == {ids.start}" if len(ids) == 1 else f"{ids.start} <= key < {ids.stop}"
                with source.block(f"{'elif' if index else 'if'} {test}:"):
                    item.read(source, record)
                    source.line("pass")
            source.line(f"{record}.setdefault({self._others!r}, []).append({{'id': key, 'value': data[at:stop]}})")
            source.trace("at", "stop", source.name(self._others), "'kept raw'")
            source.line("at = stop")

    def _read_head(self, source: Source) -> None:
        if isinstance(self._length, int):
            source.line(f"key, size = {source.unpack([self._key.code])[0]}, {self._length}")
        elif self._key.code == self._length.code == "B":
            source.line("key, size = data[at], data[at + 1]")
        else:
            source.line(f"key, size = {', '.join(source.unpack([self._key.code, self._length.code]))}")

    def write(self, values: Values, output: Output) -> None:
        known = sorted((pair for item in self._items for pair in item.encode(values, output)), key=lambda pair: pair[0])
        pairs = known + [(other["id"], other["value"]) for other in values.get(self._others) or ()]
        output.data += pack_prefix(self._count, output.edition, len(pairs), "items")
        for key, value in pairs:
            try:
                output.data += self._key.pack(key) + self._pack_length(len(value), output.edition) + value
            except LayoutError as error:
                raise LayoutError(f"item {key:#x}: {error}") from None

    def _pack_length(self, size: int, edition: str) -> bytes:
        if isinstance(self._length, Number):
            return pack_prefix(self._length, edition, size, "bytes")
        if size != self._length:
            raise LayoutError(f"it takes {size} bytes, and the field has {self._length}")
        return b""
