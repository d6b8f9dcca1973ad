"""Members that are not always there."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from decoders.layout.base import Column, Member, Output, Source, Values, expand, read_members, write_members


class Group(Member):
    def __init__(self, *members: Member) -> None:
        self.members = members

    def columns(self) -> Iterable[Column]:
        return [replace(column, optional=True) for member in self.members for column in member.columns()]

    def prepare(self, given: dict[str, Any]) -> None:
        for member in self.members:
            member.prepare(given)

    def write(self, values: Values, output: Output) -> None:
        write_members(self.members, values, output)


class Only(Group):
    """Members of some editions, named with spaces between. In writing another edition, their values are passed over."""

    def __init__(self, editions: str, *members: Member) -> None:
        super().__init__(*members)
        self._editions = set(editions.split())

    def expand(self, edition: str) -> Iterable[Member]:
        return expand(self.members, edition) if self._editions & set(edition.split("+")) else ()


class Except(Only):
    """Members of all editions but those named."""

    def expand(self, edition: str) -> Iterable[Member]:
        return () if self._editions & set(edition.split("+")) else expand(self.members, edition)


class Condition(NamedTuple):
    holds: Callable[[Mapping[str, Any]], bool]
    text: str


def has(flags: str, name: str) -> Condition:
    return Condition(lambda record: name in record[flags], f"{flags} has {name}")


def one_of(name: str, *values: object) -> Condition:
    return Condition(lambda record: record[name] in values, f"{name} is {' or '.join(map(str, values))}")


def other_than(name: str, value: object) -> Condition:
    return Condition(lambda record: record[name] != value, f"{name} is not {value}")


class When(Group):
    """Members that follow only if an earlier value of their record says so."""

    def __init__(self, condition: Condition, *members: Member) -> None:
        super().__init__(*members)
        self._condition = condition

    def read(self, source: Source, record: str) -> None:
        with source.block(f"if {source.constant(self._condition.holds)}({record}):"):
            source.line("pass")
            read_members(source, self.members, record)

    def write(self, values: Values, output: Output) -> None:
        if self._condition.holds(values):
            super().write(values, output)
            return
        for column in self.columns():
            if values.get(column.name) not in (None, [], column.default):
                values.unmet[column.name] = self._condition.text


class Maybe(Group):
    """Members that are read if bytes are left and they fit, and written if any of their values is given."""

    def read(self, source: Source, record: str) -> None:
        with source.block("if at < end:"), source.attempt():
            source.line(f"{record}.update({read_members(source, self.members)})")

    def write(self, values: Values, output: Output) -> None:
        if any(values.get(column.name) is not None for column in self.columns()):
            super().write(values, output)
