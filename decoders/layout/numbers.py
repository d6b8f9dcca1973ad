"""Numbers, and what is written as one: codes, switches, counts and lengths."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from struct import Struct
from typing import Annotated, Any

import pydantic

from decoders.layout.base import LayoutError, Output, PerEdition, Source, Type, pick, size_of
from schemas.catalog import Schema


def _integer(value: object) -> object:
    """Standards give ids in hex, which JSON cannot, so "0x0200" is taken too."""
    return int(value, 16) if isinstance(value, str) and value[:2].lower() == "0x" else value


@dataclass(frozen=True)
class Number(Type):
    """An integer of up to four bytes. Its value is the integer times `factor`, divided by `divisor`."""

    code: str
    """Its struct format."""
    factor: int = 1
    divisor: int = 1
    limits: tuple[float, float] | None = None
    """Narrower limits for values to be written. Whatever a device sends is read."""

    def per(self, divisor: int) -> "Number":
        return replace(self, divisor=divisor)

    def times(self, factor: int) -> "Number":
        return replace(self, factor=factor)

    def within(self, lowest: float, highest: float) -> "Number":
        return replace(self, limits=(lowest, highest))

    @property
    def size(self) -> int:
        return size_of(self.code)

    @property
    def raw_range(self) -> range:
        span = 1 << 8 * self.size
        return range(-span // 2, span // 2) if self.code.islower() else range(span)

    def avro(self) -> Schema:
        if self.divisor != 1:
            return "double"
        return "int" if self.raw_range[-1] * self.factor < 1 << 31 else "long"

    def annotation(self) -> Any:
        lowest, highest = self.raw_range[0] * self.factor, self.raw_range[-1] * self.factor
        if self.divisor != 1:
            least, most = self.limits or (lowest / self.divisor, highest / self.divisor)
            return Annotated[float, pydantic.Field(ge=least, le=most, allow_inf_nan=False)]
        least, most = self.limits or (lowest, highest)
        return Annotated[int, pydantic.Field(ge=least, le=most), pydantic.BeforeValidator(_integer)]

    def format(self, edition: str) -> str:
        return self.code

    def convert(self, source: Source, raw: str) -> str:
        scaled = raw if self.factor == 1 else f"{raw} * {self.factor}"
        return scaled if self.divisor == 1 else f"{scaled} / {self.divisor}"

    def pack(self, value: float) -> bytes:
        raw = round(value * self.divisor / self.factor)
        if raw not in self.raw_range:
            raise LayoutError(f"{value} does not fit {8 * self.size} bits")
        return Struct(">" + self.code).pack(raw)

    def write(self, value: float, output: Output) -> None:
        output.data += self.pack(value)


U8, U16, U32 = Number("B"), Number("H"), Number("I")
I8, I16, I32 = Number("b"), Number("h"), Number("i")


@dataclass(frozen=True)
class Signed(Type):
    """A magnitude that is negative when a bit of an earlier word of flags is set. Writing it sets that bit."""

    magnitude: Number
    word: str
    bit: int

    def avro(self) -> Schema:
        return self.magnitude.avro()

    def annotation(self) -> Any:
        return self.magnitude.annotation()

    def format(self, edition: str) -> str:
        return self.magnitude.code

    def convert(self, source: Source, raw: str) -> str:
        # A raw value that is itself negative stays so.
        return self.magnitude.convert(
            source, f"(-abs({raw}) if {source.words[self.word]} & {1 << self.bit} else {raw})"
        )

    def write(self, value: float, output: Output) -> None:
        word = output.words[self.word]
        index, mask = word.end - 1 - self.bit // 8, 1 << self.bit % 8
        if value:
            negative = bool(output.data[index] & mask)
            if word.decided >> self.bit & 1 and negative != (value < 0):
                raise LayoutError(f"{value} and an earlier value differ in sign, but share one sign bit")
            word.decided |= 1 << self.bit
            output.data[index] = output.data[index] & ~mask | mask * (value < 0)
        self.magnitude.write(abs(value), output)


class _CodeNames(dict[int, str]):
    def __missing__(self, number: int) -> str:
        return str(number)


class Code(Type):
    """A number that stands for a name. One without a name is given in decimal."""

    def __init__(self, number: Number, names: Mapping[int, str]) -> None:
        self._number = number
        self.names = _CodeNames(names)
        self._numbers = {name: code for code, name in names.items()}

    def avro(self) -> Schema:
        return "string"

    def annotation(self) -> Any:
        schema = pydantic.WithJsonSchema({"type": "string", "enum": list(self._numbers)})
        return Annotated[str, pydantic.BeforeValidator(lambda value: self.names[self.number_of(value)]), schema]

    def number_of(self, value: object) -> int:
        text = str(value)
        if text in self._numbers:
            return self._numbers[text]
        if text.isdecimal() and len(text) <= 10 and int(text) in self._number.raw_range:
            return int(text)
        raise LayoutError(f"{text[:40]!r} is not one of {', '.join(self._numbers)}, nor a code's number")

    def format(self, edition: str) -> str:
        return self._number.code

    def convert(self, source: Source, raw: str) -> str:
        return f"{source.constant(self.names)}[{raw}]"

    def write(self, value: str, output: Output) -> None:
        self._number.write(self.number_of(value), output)


class Switch(Type):
    """A byte that is 0 for false."""

    def avro(self) -> Schema:
        return "boolean"

    def annotation(self) -> Any:
        return bool

    def format(self, edition: str) -> str:
        return "?"

    def write(self, value: bool, output: Output) -> None:
        output.data.append(bool(value))


Prefix = Number | tuple[Number, ...] | None
"""A count or length before a value. Of two, the first is a total over several messages and the last counts here."""
Prefixes = Prefix | PerEdition[Prefix]


def prefix_numbers(prefix: Prefixes, edition: str) -> tuple[Number, ...]:
    chosen = pick(prefix, edition)
    return () if chosen is None else chosen if isinstance(chosen, tuple) else (chosen,)


def read_prefix(source: Source, prefix: Prefixes, label: str) -> str | None:
    with source.inside(label):
        counts = [number.read(source) for number in prefix_numbers(prefix, source.edition)]
    if len(counts) > 1:
        source.fail_if(f"{counts[0]} < {counts[-1]}", f"{source.name(label)} is more than its total")
    return counts[-1] if counts else None


def pack_prefix(prefix: Prefixes, edition: str, amount: int, unit: str) -> bytes:
    numbers = prefix_numbers(prefix, edition)
    for number in numbers:
        if amount not in number.raw_range:
            raise LayoutError(f"{amount} {unit} are too many; the limit is {number.raw_range[-1]}")
    return b"".join(number.pack(amount) for number in numbers)
