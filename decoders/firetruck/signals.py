"""How a signal and a message of eight bytes are declared.

Bytes count from 1 in wire order, as in the standard. Bits count from 1 within their byte or word:

    bit_order = lsb     8 7 6 5 4 3 2 1
    bit_order = msb     1 2 3 4 5 6 7 8
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

DATA_BYTES = 8

ByteOrder = Literal["big", "little"]
Value = bool | int | float | str | None
States = Sequence[str] | Sequence[bool]

YES_NO = (False, True)
OPEN_CLOSED = ("open", "closed")

_SUFFIXES = {
    "%": "pct",
    "degC": "c",
    "km/h": "kmh",
    "km/L": "km_per_l",
    "L/h": "l_per_h",
    "L/s": "l_per_s",
    "m/s": "m_per_s",
    "r/min": "rpm",
}


@dataclass(frozen=True, slots=True)
class Signal:
    """value = raw * scale + offset, or the state at index raw."""

    name: str
    doc: str
    first: int
    last: int
    bit: int | None = None
    unit: str | None = None
    minimum: int = 0
    """Also the offset, unless an option says otherwise."""
    maximum: Fraction = Fraction(1)
    scale: Fraction = Fraction(1)
    states: States = ()
    alarm: bool = False
    order: ByteOrder | None = None
    """Where the standard itself fixes the order of the bytes."""
    scale_option: str | None = None
    """The option that holds the scale, where the printed one is doubtful."""
    short_form: bool = False
    """Senders may fill only the first two of four bytes, and leave the rest FF."""

    @property
    def size(self) -> int:
        return self.last - self.first + 1

    @property
    def fractional(self) -> bool:
        return self.scale.denominator != 1 or self.scale_option is not None

    @property
    def claimed_bits(self) -> int:
        """Its place among the 64 bits of a message."""
        own = (1 << 8 * self.size) - 1 if self.bit is None else 1 << self.bit - 1
        return own << 8 * (self.first - 1)


@dataclass(frozen=True, slots=True)
class Layout:
    """Eight bytes of signals. Checked for fit and overlap when it is declared."""

    name: str
    doc: str
    signals: Sequence[Signal] = field(repr=False)
    pump_signal: str | None = None
    """Where several pumps share the message, the signal that tells them apart."""

    def __post_init__(self) -> None:
        claimed = 0
        for signal in self.signals:
            if not 1 <= signal.first <= signal.last <= DATA_BYTES or not 1 <= (signal.bit or 1) <= 8 * signal.size:
                raise ValueError(f"{self.name}: {signal.name} lies outside its bytes")
            if (signal.maximum - signal.minimum) / signal.scale >= 1 << signal.claimed_bits.bit_count():
                raise ValueError(f"{self.name}: the range of {signal.name} does not fit its bits")
            if claimed & signal.claimed_bits:
                raise ValueError(f"{self.name}: {signal.name} overlaps another signal")
            claimed |= signal.claimed_bits

    @property
    def record_name(self) -> str:
        return self.name.title().replace("_", "")


def number(
    name: str,
    place: int | tuple[int, int],
    unit: str | None,
    maximum: int | str,
    scale: int | str = 1,
    minimum: int = 0,
    *,
    doc: str | None = None,
    order: ByteOrder | None = None,
    scale_option: str | None = None,
    short_form: bool = False,
) -> Signal:
    """A quantity in one byte or a span of bytes. Its name gets the unit as a suffix."""
    first, last = (place, place) if isinstance(place, int) else place
    return Signal(
        f"{name}_{_SUFFIXES.get(unit, unit.lower())}" if unit else name,
        doc or _sentence(name),
        first,
        last,
        unit=unit,
        minimum=minimum,
        maximum=Fraction(maximum),
        scale=Fraction(scale),
        order=order,
        scale_option=scale_option,
        short_form=short_form,
    )


def temperature(name: str, byte: int) -> Signal:
    return number(name, byte, "degC", 210, minimum=-40)


def code(name: str, byte: int, states: States, *, is_alarm: bool = False) -> Signal:
    maximum = Fraction(len(states) - 1)
    return Signal(name, _sentence(name, states), byte, byte, maximum=maximum, states=states, alarm=is_alarm)


def flag(name: str, place: int | tuple[int, int], bit: int, states: States = YES_NO) -> Signal:
    first, last = (place, place) if isinstance(place, int) else place
    return Signal(name, _sentence(name, states), first, last, bit, states=states)


def alarm(name: str, byte: int, bit: int) -> Signal:
    """A flag whose edges are events of `alarms`, under the same name."""
    return Signal(name, f"Alarm: {name.replace('_', ' ')}.", byte, byte, bit, states=YES_NO, alarm=True)


def _sentence(name: str, states: States = YES_NO) -> str:
    words = name.replace("_", " ").capitalize().replace("Pto", "Power take-off")
    return f"{words}." if states is YES_NO else f"{words}: {', '.join(map(str, states))}."
