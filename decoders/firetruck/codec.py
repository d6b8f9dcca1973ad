"""Reading and writing the declared signals under one device's options."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

from decoders.firetruck.options import FireTruckOptions
from decoders.firetruck.signals import DATA_BYTES, ByteOrder, Layout, Signal, Value
from decoders.firetruck.table import ALIASES, BATTERY, CAN_ID_MASK, CAN_MESSAGES
from decoders.protocol import EncodeError

NOT_AVAILABLE = b"\xff" * DATA_BYTES
CACHED_OPTIONS = 256


class SignalCodec:
    """One signal, with all that the options decide about it."""

    def __init__(self, signal: Signal, order: ByteOrder, options: FireTruckOptions) -> None:
        self.signal = signal
        self.order = signal.order or order
        self.signed = signal.name in options.signed
        self.offset = 0 if self.signed else dict(options.offsets).get(signal.name, signal.minimum)
        self.scale = Fraction(str(getattr(options, signal.scale_option))) if signal.scale_option else signal.scale
        self.place = slice(signal.first - 1, signal.last)
        bits = 8 * signal.size
        self.shift = None if signal.bit is None else signal.bit - 1 if options.bit_order == "lsb" else bits - signal.bit
        floor = -(1 << bits - 1) if self.signed else 0
        self.valid = range(floor, floor + (1 << (bits if signal.bit is None else 1)))
        if options.range_check:
            lowest = math.ceil((signal.minimum - self.offset) / signal.scale)
            highest = math.floor((signal.maximum - self.offset) / signal.scale)
            self.valid = range(max(lowest, self.valid.start), min(highest + 1, self.valid.stop))
        self._numerator, self._denominator = self.scale.as_integer_ratio()
        self._fractional = signal.fractional

    def read(self, data: bytes) -> Value:
        own = data[self.place]
        if self.signal.short_form and own[2:] == b"\xff\xff":
            own = own[:2]
        raw = int.from_bytes(own, self.order, signed=self.signed)
        if self.shift is not None:
            return self.signal.states[raw >> self.shift & 1]
        return self.value_of(raw) if raw in self.valid else None

    def value_of(self, raw: int) -> Value:
        if states := self.signal.states:
            return states[raw] if raw < len(states) else None if isinstance(states[0], bool) else f"code_{raw}"
        # One division, so that 3 * 0.4 is 1.2 and not 1.2000000000000002.
        scaled = raw * self._numerator + self.offset * self._denominator
        return scaled / self._denominator if self._fractional else scaled

    def write(self, data: bytearray, value: Any) -> None:
        size = self.signal.size
        if self.shift is not None:
            word = int.from_bytes(data[self.place], self.order) & ~(1 << self.shift)
            data[self.place] = (word | self._raw_of(value) << self.shift).to_bytes(size, self.order)
        elif value is None:
            data[self.place] = NOT_AVAILABLE[:size]
        else:
            data[self.place] = self._raw_of(value).to_bytes(size, self.order, signed=self.signed)

    def _raw_of(self, value: Any) -> int:
        name, states = self.signal.name, self.signal.states
        if states:
            if value not in states:
                raise EncodeError(f"{name} is one of {', '.join(map(str, states)).lower()}, not {value!r:.40}")
            return states.index(value)
        if not (type(value) is int or (type(value) is float and math.isfinite(value))):
            raise EncodeError(f"{name} is a number, not {value!r:.40}")
        raw = round((Fraction(value) - self.offset) / self.scale)
        if raw not in self.valid:
            limits = f"{self.value_of(self.valid.start)} to {self.value_of(self.valid.stop - 1)}"
            raise EncodeError(f"{name} is from {limits}, not {value!r:.40}")
        return raw


class LayoutCodec:
    def __init__(self, layout: Layout, order: ByteOrder, options: FireTruckOptions) -> None:
        self.layout = layout
        self.record_name = layout.record_name
        self.signals = {signal.name: SignalCodec(signal, order, options) for signal in layout.signals}
        self.alarms = tuple(signal.name for signal in layout.signals if signal.alarm)
        self._range_check = options.range_check
        self._flags = [signal for signal in layout.signals if signal.bit is not None]

    def read(self, data: bytes) -> dict[str, Value]:
        values = {name: codec.read(data) for name, codec in self.signals.items()}
        if data == NOT_AVAILABLE and self._range_check:  # FF alone is a valid set of flags
            return dict.fromkeys(values)
        return values

    def write(self, values: Mapping[str, Any], base: bytes | None = None) -> bytes:
        """The eight bytes of these values. What they leave out stays as in `base`, or else is FF, with flags at 0."""
        if unknown := values.keys() - self.signals.keys():
            raise EncodeError(f"{self.layout.name} has no signal {min(unknown)!r}; it has: {', '.join(self.signals)}")
        data = bytearray(base or NOT_AVAILABLE)
        before = self.read(bytes(data))
        changes = {name: value for name, value in values.items() if value != before[name]}
        if changes and data == NOT_AVAILABLE:
            for signal in self._flags:
                data[signal.first - 1 : signal.last] = bytes(signal.size)
        for name, value in changes.items():
            self.signals[name].write(data, value)
        return bytes(data)

    def latest(self, values: dict[str, Value]) -> dict[str, Value]:
        """The values under the names by which `device-state` keeps them: each pump has its own."""
        key = self.layout.pump_signal
        if key is None:
            return values
        prefix = "pump" if values[key] is None else f"pump_{values[key]}"
        return {prefix + name.removeprefix("pump"): value for name, value in values.items() if name != key}


@dataclass(frozen=True, slots=True)
class Codecs:
    by_can_id: dict[int, LayoutCodec]
    battery: LayoutCodec
    id_orders: tuple[ByteOrder, ...]

    def identify(self, id_bytes: bytes) -> tuple[int, LayoutCodec | None]:
        """A CAN id and its codec. No defined id is another's reverse, so a known id shows its own byte order."""
        for order in self.id_orders:
            can_id = int.from_bytes(id_bytes, order) & CAN_ID_MASK
            if can_id in self.by_can_id:
                return can_id, self.by_can_id[can_id]
        return int.from_bytes(id_bytes, self.id_orders[0]) & CAN_ID_MASK, None


@lru_cache(maxsize=CACHED_OPTIONS)
def codecs(options: FireTruckOptions) -> Codecs:
    by_can_id = {can_id: LayoutCodec(layout, options.signal_order, options) for can_id, layout in CAN_MESSAGES.items()}
    return Codecs(
        by_can_id | {alias: by_can_id[can_id] for alias, can_id in ALIASES.items()},
        LayoutCodec(BATTERY, options.battery_order or options.signal_order, options),
        ("big", "little") if options.can_id_order == "auto" else (options.can_id_order,),
    )
