"""What every declaration builds on: the two kinds of node, the reader being generated and the bytes being written."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import count
from struct import Struct
from typing import Any, Generic, NamedTuple, TypeVar

from schemas.catalog import Schema

T = TypeVar("T")
REQUIRED: Any = ...


class LayoutError(ValueError):
    """Bytes or values that do not fit a declaration."""


@dataclass(frozen=True)
class PerEdition(Generic[T]):
    """A size, a count or a table of names that differs between editions."""

    usual: T
    editions: Mapping[str, T]


def pick(choice: T | PerEdition[T], edition: str) -> T:
    if not isinstance(choice, PerEdition):
        return choice
    return next((choice.editions[tag] for tag in edition.split("+")[::-1] if tag in choice.editions), choice.usual)


class Row(NamedTuple):
    """One step of an explanation."""

    start: int
    end: int
    name: str
    value: str


class Source:
    """The text of a reader. Its code takes bytes from `data` at `at`, up to `end`, and has the time `zone`."""

    def __init__(self, edition: str, traced: bool) -> None:
        self.edition = edition
        self.traced = traced
        """Whether the reader also appends the rows of an explanation to `rows`."""
        self.path: list[str] = []
        self.words: dict[str, str] = {}
        """The variable that holds each word of flags read so far."""
        self._lines: list[str] = []
        self._depth = 1
        self._numbers = count()
        self._globals: dict[str, Any] = {"LayoutError": LayoutError, "Row": Row}

    def line(self, text: str) -> None:
        self._lines.append("    " * self._depth + text)

    @contextmanager
    def block(self, opening: str) -> Iterator[None]:
        self.line(opening)
        self._depth += 1
        yield
        self._depth -= 1

    @contextmanager
    def inside(self, name: str) -> Iterator[None]:
        self.path.append(name)
        yield
        self.path.pop()

    @contextmanager
    def attempt(self, otherwise: str = "pass") -> Iterator[None]:
        """Code that may not fit the bytes; the reader then goes back to where it was."""
        at, end = self.assign("at"), self.assign("end")
        rows = self.assign("len(rows)") if self.traced else None
        with self.block("try:"):
            yield
        with self.block("except LayoutError:"):
            self.line(f"at, end = {at}, {end}")
            if rows:
                self.line(f"del rows[{rows}:]")
            self.line(otherwise)

    def variable(self) -> str:
        return f"v{next(self._numbers)}"

    def assign(self, expression: str) -> str:
        variable = self.variable()
        self.line(f"{variable} = {expression}")
        return variable

    def constant(self, value: object) -> str:
        name = f"c{next(self._numbers)}"
        self._globals[name] = value
        return name

    def name(self, *last: str) -> str:
        return ".".join([*self.path, *last])

    def fail_if(self, condition: str, cause: str) -> None:
        self.line(f"if {condition}: raise LayoutError({cause!r})")

    def need(self, size: int | str, *name: str) -> None:
        self.fail_if(f"at + {size} > end", f"the bytes end before the end of {self.name(*name)}")

    def unpack(self, formats: Sequence[str]) -> list[str]:
        """Variables for fixed values that start at `at`, read with one call."""
        variables = [self.variable() for _ in formats]
        if list(formats) == ["B"]:
            self.line(f"{variables[0]} = data[at]")
        else:
            unpack = self.constant(Struct(">" + "".join(formats)).unpack_from)
            self.line(f"{', '.join(variables)}, = {unpack}(data, at)")
        return variables

    def trace(self, start: str, end: str, name: str, text: str) -> None:
        if self.traced:
            self.line(f"rows.append(Row({start}, {end}, {name!r}, {text}))")

    def function(self, name: str) -> Callable[..., dict[str, Any]]:
        text = "\n".join([f"def read(data, zone{', rows' * self.traced}):", *self._lines])
        exec(compile(text, f"<reader of {name}, edition {self.edition}>", "exec"), self._globals)
        reader: Callable[..., dict[str, Any]] = self._globals["read"]
        return reader


@dataclass
class Word:
    """A word of flags already written, whose sign bits later values still decide."""

    end: int
    decided: int = 0


@dataclass
class Output:
    edition: str
    zone: tzinfo
    data: bytearray = field(default_factory=bytearray)
    words: dict[str, Word] = field(default_factory=dict)


class Values(dict[str, Any]):
    """The values of the record being written. Members store what they settle on, for later conditions to test."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        self.written: set[str] = set()
        self.unmet: dict[str, str] = {}
        """Values that were given but not written, with the condition that did not hold."""


def size_of(struct_format: str) -> int:
    return Struct(">" + struct_format).size


class Type(ABC):
    """How one value is written. A type of fixed size has a `format` and needs no `read` of its own."""

    @abstractmethod
    def avro(self) -> Schema: ...

    @abstractmethod
    def annotation(self) -> Any:
        """What pydantic checks the JSON form against, to give the value that `write` takes."""

    @abstractmethod
    def write(self, value: Any, output: Output) -> None: ...

    def format(self, edition: str) -> str | None:
        """The struct format of its one raw value."""
        return None

    def convert(self, source: Source, raw: str) -> str:
        """An expression for the value of a raw one."""
        return raw

    def show(self, value: Any) -> str:
        return str(value)

    def read(self, source: Source) -> str:
        """Add code that reads a value and moves `at` past it. Returns the variable that holds it."""
        struct_format = self.format(source.edition)
        assert struct_format is not None
        size = size_of(struct_format)
        source.need(size)
        value = source.assign(self.convert(source, *source.unpack([struct_format])))
        source.trace("at", f"at + {size}", source.name(), f"{source.constant(self.show)}({value})")
        source.line(f"at += {size}")
        return value


@dataclass(frozen=True)
class Column:
    """One named value of a record."""

    name: str
    type: Type
    doc: str
    unit: str | None = None
    default: Any = REQUIRED
    """What is written when no value is given."""
    optional: bool = False
    """A decoded record may lack it."""

    def show(self, value: Any) -> str:
        return f"{self.type.show(value)} {self.unit}" if self.unit else self.type.show(value)


class Member(ABC):
    """A part of a record. One of fixed size has a `format` and `convert`; any other has a `read`."""

    @abstractmethod
    def columns(self) -> Iterable[Column]:
        """Its values, in all editions."""

    @abstractmethod
    def write(self, values: Values, output: Output) -> None: ...

    def expand(self, edition: str) -> Iterable["Member"]:
        """The members that it stands for in an edition."""
        return (self,)

    def format(self, edition: str) -> str | None:
        return None

    def convert(self, source: Source, raw: str) -> dict[str, str]:
        """An expression for each of its values."""
        return {}

    def read(self, source: Source, record: str) -> None:
        """Add code that stores its values in the dict `record`. A member without bytes adds none."""
        return

    def prepare(self, given: dict[str, Any]) -> None:
        """Adjust the JSON form before it is validated."""
        return

    def show(self, values: Mapping[str, Any]) -> str:
        columns = list(self.columns())
        if len(columns) == 1:
            return columns[0].show(values[columns[0].name])
        return ", ".join(f"{column.name} {column.show(values[column.name])}" for column in columns)

    @property
    def label(self) -> str:
        return next((column.name for column in self.columns()), "reserved")


def expand(members: Iterable[Member], edition: str) -> list[Member]:
    return [each for member in members for each in member.expand(edition)]


def read_run(source: Source, run: Sequence[Member], checked: bool = True) -> dict[str, str]:
    """Read members of fixed size with one unpack. Returns an expression for each value."""
    formats = [member.format(source.edition) or "" for member in run]
    if checked:
        source.need(size_of("".join(formats)), run[-1].label)
    expressions: dict[str, str] = {}
    offset = 0
    for member, struct_format, raw in zip(run, formats, source.unpack(formats), strict=True):
        own = member.convert(source, raw)
        start, offset = offset, offset + size_of(struct_format)
        if source.traced:
            text = f"{source.constant(member.show)}({literal(own)})"
            source.trace(f"at + {start}", f"at + {offset}", source.name(member.label), text)
        expressions |= own
    if checked:
        source.line(f"at += {offset}")
    return expressions


def literal(expressions: Mapping[str, str]) -> str:
    return "{" + ", ".join(f"{name!r}: {expression}" for name, expression in expressions.items()) + "}"


def read_members(source: Source, members: Iterable[Member], record: str | None = None) -> str:
    """Read members into the dict `record`, or into a new one. Returns its variable."""
    waiting = expand(members, source.edition)
    while waiting:
        run = []
        while waiting and waiting[0].format(source.edition) is not None:
            run.append(waiting.pop(0))
        expressions = read_run(source, run) if run else {}
        if record is None:
            record = source.assign(literal(expressions))
        else:
            for name, expression in expressions.items():
                source.line(f"{record}[{name!r}] = {expression}")
        if waiting:
            waiting.pop(0).read(source, record)
    return record or source.assign("{}")


def write_members(members: Iterable[Member], values: Values, output: Output) -> None:
    for member in expand(members, output.edition):
        member.write(values, output)
