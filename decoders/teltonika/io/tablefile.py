"""Reading the built-in IO tables from `tables/`, whose README.md gives their format. Each is read at its first use."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from importlib.resources import files
from typing import Any, get_args

from decoders.teltonika.digits import join_card_number, join_iccid
from decoders.teltonika.io.common import ALARMS, zones
from decoders.teltonika.io.elements import VARIABLE, Element, Join, Kind, Table, read_text, series, span

_KINDS: Mapping[str, Kind] = {kind: kind for kind in get_args(Kind)} | {
    "uint": "number",
    "int": "number",
    "flag": "bool",
}
_JOINS: Mapping[str, Callable[..., str | None]] = {"card": join_card_number, "iccid": join_iccid, "text": read_text}
_ATTRIBUTES: Mapping[str, tuple[str, Callable[[str], object]]] = {
    "unit": ("unit", str),
    "scale": ("scale", cache(Fraction)),
    "errors": ("errors", lambda codes: frozenset(map(int, codes.split(",")))),
    "alarm": ("alarm", ALARMS.__getitem__),
    "ones_unknown": ("all_ones_is_error", lambda _: True),
    "exact": ("only_at_size", lambda _: True),
    "quantity": ("is_quantity", lambda _: True),
}
"""A word of a row to the field of `Element` that it sets, and the reader of what follows its `=`."""


@cache
def built_in(name: str) -> Table:
    return parse(files("decoders.teltonika.io").joinpath("tables", f"{name}.txt").read_text("utf-8"), name)


def parse(text: str, name: str) -> Table:
    base, buttons = Table(), frozenset[int]()
    own: dict[int, Element] = {}
    joins: list[Join] = []
    for number, line in enumerate(text.splitlines(), 1):
        try:
            match line.partition("#")[0].split():
                case []:
                    pass
                case ["use", other]:
                    base = built_in(other)
                case ["use", other, ids]:
                    base = _part_of(built_in(other), frozenset(_ids(ids)))
                case ["buttons", ids]:
                    buttons = frozenset(_ids(ids))
                case ["join", joined, ids, reader]:
                    joins.append(Join(joined, tuple(_ids(ids)), _JOINS[reader]))
                case words:
                    elements = _elements(_ids(words[0]), *words[1:])
                    if twice := own.keys() & elements.keys():
                        raise ValueError(f"id {min(twice)} is declared twice")
                    own |= elements
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"the IO table {name}, line {number}: {error!r}") from None
    inherited = (join for join in base.joins if own.keys().isdisjoint(join.ids))
    return Table({**base.elements, **own}, (*inherited, *joins), base.buttons | buttons)


def _ids(text: str) -> list[int]:
    runs = (part.split("-") for part in text.split(","))
    return [io_id for run in runs for io_id in span(int(run[0]), int(run[-1]))]


def _elements(ids: Sequence[int], name: str, form: str, *attributes: str) -> dict[int, Element]:
    if "alarm=zone" in attributes:
        return zones(ids)
    kind, _, size = form.partition(":")
    fields: dict[str, Any] = {"kind": _KINDS[kind], "signed": kind == "int"}
    for attribute in attributes:
        word, _, value = attribute.partition("=")
        field, read = _ATTRIBUTES[word]
        fields[field] = read(value)
    element = Element(name, int(size or (1 if kind == "flag" else VARIABLE)), **fields)
    return series(ids, element) if len(ids) > 1 else {ids[0]: element}


def _part_of(table: Table, ids: frozenset[int]) -> Table:
    elements = {io_id: element for io_id, element in table.elements.items() if io_id in ids}
    joins = tuple(join for join in table.joins if ids.issuperset(join.ids))
    return replace(table, elements=elements, joins=joins, buttons=table.buttons & ids)
