"""Records, and the types made of other types."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, tzinfo
from functools import cached_property
from typing import Annotated, Any

import pydantic

from decoders.layout.base import (
    REQUIRED,
    Column,
    LayoutError,
    Member,
    Output,
    Row,
    Source,
    Type,
    Values,
    read_members,
    write_members,
)
from decoders.layout.numbers import Prefixes, pack_prefix, read_prefix
from decoders.options import describe
from schemas import build
from schemas.catalog import Schema

Reader = Callable[[bytes, tzinfo], dict[str, Any]]


class _Model(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", coerce_numbers_to_str=True, protected_namespaces=())


class Record(Type):
    """Members in the order of their bytes. Readers and the model are built when first used."""

    def __init__(self, name: str, doc: str, *members: Member) -> None:
        self.name = name
        self.doc = doc
        self.members = members
        self._readers: dict[str, Reader] = {}
        self._tracers: dict[str, Callable[..., object]] = {}

    @cached_property
    def columns(self) -> Sequence[Column]:
        """A name may be declared once for each edition or condition."""
        columns: dict[str, Column] = {}
        for column in (column for member in self.members for column in member.columns()):
            first = columns.setdefault(column.name, column)
            if first is not column:
                if first.type.avro() != column.type.avro():
                    raise TypeError(f"{self.name}.{column.name} is declared with two types")
                columns[column.name] = replace(first, optional=True)
        return list(columns.values())

    def reader(self, edition: str = "") -> Reader:
        """A function of the bytes and the device's time zone. It raises only LayoutError."""
        try:
            return self._readers[edition]
        except KeyError:
            return self._readers.setdefault(edition, self._compile(Source(edition, traced=False)))

    def decode(self, data: bytes, edition: str = "", zone: tzinfo = UTC) -> dict[str, Any]:
        return self.reader(edition)(data, zone)

    def encode(self, values: Mapping[str, Any], edition: str = "", zone: tzinfo = UTC) -> bytes:
        """The bytes of values as `decode` or `validate` gives them."""
        output = Output(edition, zone)
        self.write(values, output)
        return bytes(output.data)

    def validate(self, json_form: object) -> dict[str, Any]:
        try:
            return self.model.model_validate(json_form).model_dump(exclude_unset=True)
        except pydantic.ValidationError as error:
            raise LayoutError(describe(error)) from None

    def explain(self, data: bytes, edition: str = "", zone: tzinfo = UTC) -> list[Row]:
        """Rows that follow one another and cover the bytes. The last holds whatever could not be read."""
        if edition not in self._tracers:
            self._tracers[edition] = self._compile(Source(edition, traced=True))
        rows: list[Row] = []
        cause = None
        try:
            self._tracers[edition](data, zone, rows)
        except LayoutError as error:
            cause = str(error)
        rows = [row for row in rows if row.start < row.end]
        end = rows[-1].end if rows else 0
        if cause or end < len(data):
            rows.append(Row(end, len(data), "unread", cause or "no field is left for these bytes"))
        return rows

    def _compile(self, source: Source) -> Callable[..., dict[str, Any]]:
        source.line("at, end = 0, len(data)")
        source.line(f"return {self.read(source)}")
        return source.function(self.name)

    @cached_property
    def model(self) -> type[pydantic.BaseModel]:
        def prepare(given: object) -> object:
            if isinstance(given, dict):
                given = dict(given)
                for member in self.members:
                    member.prepare(given)
            return given

        fields: dict[str, Any] = {column.name: _model_field(column) for column in self.columns}
        validators: dict[str, Any] = {"prepare": pydantic.model_validator(mode="before")(staticmethod(prepare))}
        return pydantic.create_model(self.name, __base__=_Model, __doc__=self.doc, __validators__=validators, **fields)

    def avro(self) -> Schema:
        return build.record(self.name, self.doc, map(_avro_field, self.columns))

    def annotation(self) -> Any:
        return self.model

    def read(self, source: Source) -> str:
        return read_members(source, self.members)

    def write(self, value: Mapping[str, Any], output: Output) -> None:
        values = Values(value)
        write_members(self.members, values, output)
        for name, condition in values.unmet.items():
            if name not in values.written:
                raise LayoutError(f"{name}: it is only sent when {condition}")


def _avro_field(column: Column) -> Schema:
    type_ = column.type.avro()
    if isinstance(type_, list) and "null" in type_:
        return build.optional(column.name, type_[1:], column.doc, column.unit)
    return (build.optional if column.optional else build.field)(column.name, type_, column.doc, column.unit)


def _model_field(column: Column) -> tuple[Any, Any]:
    annotation = column.type.annotation()
    description = f"{column.doc} In {column.unit}." if column.unit else column.doc
    if column.default is REQUIRED and not column.optional:
        return annotation, pydantic.Field(description=description)
    default = None if column.default is REQUIRED else column.default
    return annotation | None, pydantic.Field(
        list(default) if isinstance(default, tuple) else default, description=description
    )


class List(Type):
    """As many values as `count` says, or else all up to the end.

    A `lenient` list does not trust its count: it takes values while they fit, and leaves the other bytes.
    """

    def __init__(
        self, element: Type, count: Prefixes = None, *, lenient: bool = False, least: int = 0, most: int | None = None
    ) -> None:
        self._element = element
        self._count = count
        self._lenient = lenient
        self._limits = pydantic.Field(min_length=least or None, max_length=most)

    def avro(self) -> Schema:
        return build.array(self._element.avro())

    def annotation(self) -> Any:
        return Annotated[list[self._element.annotation()], self._limits]  # type: ignore[misc]

    def read(self, source: Source) -> str:
        count = read_prefix(source, self._count, "count")
        values = source.assign("[]")
        if self._lenient:
            with source.block("while at < end:"), source.attempt(otherwise="break"):
                source.line(f"{values}.append({self._element.read(source)})")
        else:
            with source.block(f"for _ in range({count}):" if count else "while at < end:"):
                source.line(f"{values}.append({self._element.read(source)})")
        return values

    def write(self, value: Sequence[Any], output: Output) -> None:
        output.data += pack_prefix(self._count, output.edition, len(value), "entries")
        for index, element in enumerate(value):
            try:
                self._element.write(element, output)
            except LayoutError as error:
                raise LayoutError(f"entry {index}: {error}") from None


class Sized(Type):
    """A value after its length in bytes. The value must use them all."""

    def __init__(self, length: Prefixes, content: Type) -> None:
        self._length = length
        self._content = content

    def avro(self) -> Schema:
        return self._content.avro()

    def annotation(self) -> Any:
        return self._content.annotation()

    def read(self, source: Source) -> str:
        length = read_prefix(source, self._length, "length") or "0"
        source.need(length)
        outer_end = source.assign("end")
        source.line(f"end = at + {length}")
        value = self._content.read(source)
        source.fail_if("at < end", f"{source.name()} is shorter than its length says")
        source.line(f"end = {outer_end}")
        return value

    def write(self, value: Any, output: Output) -> None:
        start = len(output.data)
        self._content.write(value, output)
        output.data[start:start] = pack_prefix(self._length, output.edition, len(output.data) - start, "bytes")
