"""What an IO table consists of, and short ways to declare one in Python. The built-in tables are in `tables/`."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Literal

from schemas.jsonform import LARGEST_EXACT_NUMBER

Value = bool | int | float | str | None
Kind = Literal["number", "bool", "hex", "text", "beacons", "advanced_beacons", "crash_trace"]

VARIABLE = 0
MAX_NUMBER_BYTES = 8
_SUFFIX_SPELLINGS = {"%": "pct", "km/h": "kmh", "degC": "c", "°C": "c", "℃": "c", "°": "deg"}


@dataclass(frozen=True)
class Alarm:
    """How the values of an IO raise alarms. Zero clears a held one."""

    names: Mapping[int, str]
    held: bool = False
    """The device also reports its end. Otherwise each record that shows it is an occurrence of its own."""
    renewed: bool = False
    """Held, but the end may never be reported, so a record that this IO caused is a new occurrence."""
    on_event_only: bool = False
    """Other records repeat the value as a status, which is no occurrence."""
    widest: int = 1
    """A value of more bytes raises nothing: under the wrong family's table, it may be an acceleration."""


def held(name: str, renewed: bool = False) -> Alarm:
    return Alarm(dict.fromkeys(range(1, 256), name), held=True, renewed=renewed)


def momentary(name: str, values: Iterable[int] = range(1, 256), on_event_only: bool = False) -> Alarm:
    return Alarm(dict.fromkeys(values, name), on_event_only=on_event_only)


@dataclass(frozen=True)
class Element:
    name: str
    size: int
    """The usual width in bytes. The width in the frame wins."""
    unit: str = ""
    scale: Fraction = Fraction(1)
    signed: bool = False
    kind: Kind = "number"
    errors: frozenset[int] = frozenset()
    """Values that stand for a sensor's fault, before scaling, with or without the sign."""
    all_ones_is_error: bool = False
    only_at_size: bool = False
    """At another width the id means something else, so it is left unnamed."""
    alarm: Alarm | None = None
    is_quantity: bool = False
    """It is a measurement. Without this, a number of eight bytes and no unit is taken for an identifier."""

    @cached_property
    def key(self) -> str:
        """The name with its unit, as in `speed_kmh`."""
        suffix = _SUFFIX_SPELLINGS.get(self.unit, self.unit).lower().replace("/", "_per_").replace("%", "pct")
        suffix = re.sub(r"\W+", "_", suffix).strip("_")
        return f"{self.name}_{suffix}" if suffix and not self.name.endswith(f"_{suffix}") else self.name

    def fits(self, width: int) -> bool:
        if self.only_at_size:
            return width == self.size
        return self.kind not in ("number", "bool") or width <= MAX_NUMBER_BYTES

    def read(self, data: bytes) -> Value:
        if not data or (self.all_ones_is_error and not data.strip(b"\xff")):
            return None
        if self.kind == "hex":
            return data.hex()
        if self.kind == "text":
            return read_text(data)
        value = int.from_bytes(data, signed=self.signed)
        if value in self.errors or (value < 0 and int.from_bytes(data) in self.errors):
            return None
        if self.kind == "bool":
            return bool(value)
        numerator, denominator = self.scale.as_integer_ratio()
        value *= numerator
        if denominator != 1:
            return value / denominator
        return value if abs(value) <= LARGEST_EXACT_NUMBER else str(value)


@dataclass(frozen=True)
class Join:
    """A value that is spread over several eight-byte IO, of which the last may be shorter."""

    name: str
    ids: tuple[int, ...]
    read: Callable[..., str | None]


@dataclass(frozen=True, eq=False)
class Table:
    elements: Mapping[int, Element] = field(default_factory=dict)
    joins: tuple[Join, ...] = ()
    buttons: frozenset[int] = frozenset()
    """Inputs that a panic button can be wired to."""
    added: frozenset[str] = frozenset()
    """The keys of the elements that a user's file gave."""


def read_text(*parts: bytes) -> str | None:
    return b"".join(parts).strip(b"\0\xff ").decode(errors="replace") or None


def number(name: str, size: int, unit: str = "", scale: str = "1") -> Element:
    return Element(name, size, unit, Fraction(scale))


def signed(name: str, size: int, unit: str = "", scale: str = "1") -> Element:
    return Element(name, size, unit, Fraction(scale), signed=True)


def flag(name: str, alarm: Alarm | None = None) -> Element:
    return Element(name, 1, kind="bool", alarm=alarm)


def code(name: str, alarm: Alarm | None = None) -> Element:
    """One of a few numbered states."""
    return Element(name, 1, alarm=alarm)


def octets(name: str, size: int = VARIABLE) -> Element:
    return Element(name, size, kind="hex")


def text(name: str, size: int = VARIABLE) -> Element:
    return Element(name, size, kind="text")


def exactly(element: Element) -> Element:
    return replace(element, only_at_size=True)


def sensor(element: Element, errors: Iterable[int]) -> Element:
    return replace(element, errors=frozenset(errors))


def series(ids: Iterable[int], element: Element) -> dict[int, Element]:
    """Like elements, whose `{}` counts from 1."""
    return {io_id: replace(element, name=element.name.format(index)) for index, io_id in enumerate(ids, 1)}


def span(first: int, last: int) -> range:
    return range(first, last + 1)
