"""The members of a record that stand for one run of bytes, or for none."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from decoders.layout.base import (
    REQUIRED,
    Column,
    LayoutError,
    Member,
    Output,
    PerEdition,
    Source,
    Type,
    Values,
    Word,
    pick,
)
from decoders.layout.numbers import U32, Number, Switch
from decoders.layout.strings import Bytes
from schemas.build import array
from schemas.catalog import Schema

CACHED_WORDS = 1024


class Field(Member):
    """One value. Where none is given, that of the field named by `or_else` is written, or else `default`."""

    def __init__(
        self, name: str, type_: Type, doc: str, unit: str | None = None, *, default: Any = REQUIRED, or_else: str = ""
    ) -> None:
        self.column = Column(name, type_, doc, unit, None if or_else else default)
        self._or_else = or_else

    def columns(self) -> Iterable[Column]:
        return (self.column,)

    def format(self, edition: str) -> str | None:
        return self.column.type.format(edition)

    def convert(self, source: Source, raw: str) -> dict[str, str]:
        return {self.column.name: self.column.type.convert(source, raw)}

    def read(self, source: Source, record: str) -> None:
        with source.inside(self.column.name):
            source.line(f"{record}[{self.column.name!r}] = {self.column.type.read(source)}")

    def write(self, values: Values, output: Output) -> None:
        name = self.column.name
        value = values.get(name)
        if value is None:
            value = values.get(self._or_else, self.column.default)
        if value is REQUIRED or (value is None and not isinstance(self.column.type.avro(), list)):
            raise LayoutError(f"{name}: a value is required")
        try:
            self.column.type.write(value, output)
        except LayoutError as error:
            raise LayoutError(f"{name}: {error}") from None
        values[name] = value
        values.written.add(name)


FlagNames = Mapping[Any, str]
"""A name for a bit's number, or for `(mask, value)` where several bits form a code."""


class _Names(Type):
    def __init__(self, names: Sequence[str]) -> None:
        self._names = tuple(names)

    def avro(self) -> Schema:
        return array("string")

    def annotation(self) -> Any:
        return list[Literal[self._names]]  # type: ignore[name-defined]

    def write(self, value: Any, output: Output) -> None:
        raise NotImplementedError("flag names are written as their word")


class Flags(Member):
    """A word of flags, given both as a number and as the names of those that are set.

    In writing, names decide the bits that have one, and the word the others. Names of other editions are passed over.
    """

    def __init__(
        self,
        word: str,
        name: str,
        number: Number,
        names: FlagNames | PerEdition[FlagNames],
        doc: str,
        default: Sequence[str] = (),
    ) -> None:
        self._word, self._name, self._number, self._names = word, name, number, names
        self._default = tuple(default)
        tables = [names.usual, *names.editions.values()] if isinstance(names, PerEdition) else [names]
        every_name = list(dict.fromkeys(flag for table in tables for flag in table.values()))
        self._columns = (
            Column(word, number, f"`{name}` as the number on the wire, with the bits that have no name.", default=None),
            Column(name, _Names(every_name), doc, default=self._default),
        )

    def _patterns(self, edition: str) -> dict[str, tuple[int, int]]:
        table = pick(self._names, edition)
        return {name: (1 << bits, 1 << bits) if isinstance(bits, int) else bits for bits, name in table.items()}

    def _names_in(self, word: int, edition: str) -> tuple[str, ...]:
        return tuple(name for name, (mask, bits) in self._patterns(edition).items() if word & mask == bits)

    def columns(self) -> Iterable[Column]:
        return self._columns

    @property
    def label(self) -> str:
        return self._name

    def format(self, edition: str) -> str:
        return self._number.code

    def convert(self, source: Source, raw: str) -> dict[str, str]:
        edition = source.edition
        names_in = lru_cache(CACHED_WORDS)(lambda word: self._names_in(word, edition))
        source.words[self._word] = raw
        return {self._word: raw, self._name: f"{source.constant(names_in)}({raw})"}

    def show(self, values: Mapping[str, Any]) -> str:
        return ", ".join(values[self._name]) or "no named flag"

    def prepare(self, given: dict[str, Any]) -> None:
        if given.get(self._word) is not None:
            given.setdefault(self._name, None)

    def write(self, values: Values, output: Output) -> None:
        word, names = values.get(self._word), values.get(self._name)
        if word is None and names is None:
            names = self._default
        word = word or 0
        if names is not None:
            patterns = self._patterns(output.edition)
            for name in self._names_in(word, output.edition):
                word &= ~patterns[name][0]
            wanted = patterns.keys() & names
            for name in wanted:
                word |= patterns[name][1]
            if lost := wanted - set(self._names_in(word, output.edition)):
                raise LayoutError(f"{self._name}: {', '.join(sorted(lost))} cannot be combined with the other flags")
        self._number.write(word, output)
        output.words[self._word] = Word(len(output.data))
        values[self._name] = self._names_in(word, output.edition)
        values.written |= {self._word, self._name}


class Part(NamedTuple):
    name: str
    lowest_bit: int
    width: int
    """A part of one bit is a boolean."""
    doc: str
    unit: str | None = None


class Packed(Member):
    """Several numbers in the bits of one."""

    def __init__(self, number: Number, *parts: Part) -> None:
        self._number = number
        self._parts = parts

    def columns(self) -> Iterable[Column]:
        for part in self._parts:
            if part.width == 1:
                yield Column(part.name, Switch(), part.doc, default=False)
            else:
                yield Column(part.name, U32.within(0, (1 << part.width) - 1), part.doc, part.unit, default=0)

    def format(self, edition: str) -> str:
        return self._number.code

    def convert(self, source: Source, raw: str) -> dict[str, str]:
        return {
            part.name: f"{raw} >> {part.lowest_bit} & {(1 << part.width) - 1}" + " == 1" * (part.width == 1)
            for part in self._parts
        }

    def write(self, values: Values, output: Output) -> None:
        self._number.write(sum((values.get(part.name) or 0) << part.lowest_bit for part in self._parts), output)
        values.written.update(part.name for part in self._parts)


class Reserved(Member):
    """Bytes without meaning, written as zeros."""

    def __init__(self, size: int) -> None:
        self._size = size

    def columns(self) -> Iterable[Column]:
        return ()

    def format(self, edition: str) -> str:
        return f"{self._size}s"

    def write(self, values: Values, output: Output) -> None:
        output.data += bytes(self._size)


class Rest(Member):
    """Whatever bytes are left. The record lacks the value when there are none."""

    def __init__(self, name: str, doc: str) -> None:
        self._field = Field(name, Bytes(), doc)

    def columns(self) -> Iterable[Column]:
        return (replace(self._field.column, optional=True),)

    def read(self, source: Source, record: str) -> None:
        with source.block("if at < end:"):
            self._field.read(source, record)

    def write(self, values: Values, output: Output) -> None:
        if values.get(self.label):
            self._field.write(values, output)


class Derived(Member):
    """A value that has no bytes of its own: the protocol adds it to a decoded record, or uses it before encoding."""

    def __init__(self, name: str, type_: Type, doc: str, unit: str | None = None) -> None:
        self._column = Column(name, type_, doc, unit, optional=True)

    def columns(self) -> Iterable[Column]:
        return (self._column,)

    def write(self, values: Values, output: Output) -> None:
        return


class OwnBytes(Member):
    """Leaves the record's bytes from here on under `key`, which is in no schema, for the protocol to take out."""

    def __init__(self, key: str) -> None:
        self._key = key

    def columns(self) -> Iterable[Column]:
        return ()

    def read(self, source: Source, record: str) -> None:
        source.line(f"{record}[{self._key!r}] = data[at:end]")

    def write(self, values: Values, output: Output) -> None:
        return
