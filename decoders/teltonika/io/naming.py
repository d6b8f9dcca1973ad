"""Reading the IO of a record by a table. All that follows from ids and widths alone is worked out once per shape."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from struct import Struct
from typing import NamedTuple

from decoders.events import Names
from decoders.teltonika.codecs import UNSIGNED
from decoders.teltonika.io.elements import Element, Table
from decoders.teltonika.io.lists import LISTS
from schemas.wire import Record

LARGEST_LONG = 2**63 - 1
VARIABLE_GROUP = "x"

Alarms = tuple[Names, Names, Names]
"""Active, inactive and momentary, as in a `Report`."""
NO_ALARMS: Alarms = ((), (), ())


class Slot(NamedTuple):
    """Where the value of one IO lies in its record."""

    id: int
    offset: int
    width: int

    @property
    def place(self) -> slice:
        return slice(self.offset, self.offset + self.width)


class Naming:
    """Reads the fixed-width IO of every record that has these slots."""

    def __init__(self, table: Table, slots: Sequence[Slot]) -> None:
        last = {slot.id: slot for slot in slots}
        self._repeated = len(slots) - len(last)
        slots = [slot for slot in slots if last[slot.id] is slot]
        self._layout = " ".join(
            f"{width}:{','.join(str(slot.id) for slot in group)}"
            for width, group in groupby(slots, lambda slot: slot.width)
        )
        self._ids = [str(slot.id) for slot in slots]
        self._unpack_raw = _struct((slot, UNSIGNED.get(slot.width, f"{slot.width}s")) for slot in slots).unpack_from
        self._may_overflow = [str(slot.id) for slot in slots if slot.width == 8]

        named = [(slot, element) for slot in slots if (element := _element_at(table, slot))]
        direct = [(slot, element) for slot, element in named if _struct_code(element, slot.width)]
        self._names = [element.key for _, element in direct]
        self._unpack_named = _struct((slot, _struct_code(element, slot.width)) for slot, element in direct).unpack_from
        self._scaled = [
            (element.key, element.scale.denominator)
            for _, element in direct
            if element.kind == "number" and element.scale != 1
        ]
        self._others = [
            (element.key, slot.place, element.read) for slot, element in named if not _struct_code(element, slot.width)
        ]
        self._joins = [
            (join, [last[io_id].place for io_id in join.ids])
            for join in table.joins
            if all(io_id in last for io_id in join.ids) and last[join.ids[0]].width == 8
        ]
        # Under the wrong family's table, a wider value such as an acceleration would raise alarms.
        self._alarms = [(slot, element.alarm) for slot, element in named if element.alarm and slot.width == 1]

    def read(self, raw: bytes, record: Record) -> Alarms:
        """Add the IO to `record`, and say which alarms they carry."""
        io = record["io"] = dict(zip(self._ids, self._unpack_raw(raw)))  # noqa: B905 - `strict` triples the cost
        for key in self._may_overflow:
            if io[key] > LARGEST_LONG:
                io[key] = str(io[key])
        values = record["values"] = dict(zip(self._names, self._unpack_named(raw)))  # noqa: B905
        for name, divisor in self._scaled:
            values[name] /= divisor
        for name, place, read in self._others:
            values[name] = read(raw[place])
        for join, places in self._joins:
            values[join.name] = join.read(*[raw[place] for place in places])
        record["io_layout"] = self._layout
        record["repeated_ids"] = self._repeated
        return self._read_alarms(raw, record.get("event_io_id")) if self._alarms else NO_ALARMS

    def _read_alarms(self, raw: bytes, event_io_id: int | None) -> Alarms:
        active: dict[str, None] = {}
        inactive: dict[str, None] = {}
        momentary: dict[str, None] = {}
        for slot, alarm in self._alarms:
            name = alarm.names.get(raw[slot.offset])
            is_event = slot.id == event_io_id
            if not alarm.held:
                if name and (is_event or not alarm.on_event_only):
                    momentary[name] = None
            elif name is None:
                inactive[alarm.names[1]] = None
            else:
                active[name] = None
                if alarm.renewed and is_event:
                    momentary[name] = None
        return tuple(active), tuple(name for name in inactive if name not in active), tuple(momentary)


def add_variable(table: Table, variable: Sequence[tuple[int, bytes]], record: Record) -> None:
    """Add the variable-length IO of Codec 8E to a record that `Naming` has read."""
    last = dict(variable)
    record["repeated_ids"] += len(variable) - len(last)
    for io_id, data in last.items():
        record["repeated_ids"] += str(io_id) in record["io"]
        record["io"][str(io_id)] = data
        element = table.elements.get(io_id)
        if element and element.kind in LISTS:
            field, read = LISTS[element.kind]
            record.setdefault(field, []).extend(read(io_id, data))
        elif element and element.fits(len(data)):
            record["values"][element.key] = element.read(data)
    record["io_layout"] = f"{record['io_layout']} {VARIABLE_GROUP}:{','.join(map(str, last))}".lstrip()


def describe_io(table: Table, io_id: int, data: bytes) -> str:
    """One value for people."""
    raw = str(int.from_bytes(data)) if len(data) in UNSIGNED else f"{len(data)} bytes"
    element = table.elements.get(io_id)
    if element is None or not element.fits(len(data)):
        return raw
    if element.kind in LISTS:
        return raw if len(data) in UNSIGNED else f"{raw}: {LISTS[element.kind][0]}"
    return f"{raw}: {element.key} = {element.read(data)}"


def _element_at(table: Table, slot: Slot) -> Element | None:
    element = table.elements.get(slot.id)
    if element is None or element.kind in LISTS or not element.fits(slot.width):
        return None
    # Text of no set length travels in the variable group. Here, the id is a number of another family.
    return None if element.kind == "text" and slot.width < (element.size or 8) else element


def _struct_code(element: Element, width: int) -> str:
    """The code with which `struct`, and at most a division, does all that `Element.read` does; empty if none."""
    if element.errors or element.all_ones_is_error:
        return ""
    if element.kind == "bool" and width == 1:
        return "?"
    if element.kind == "number" and width <= 4 and element.scale.numerator == 1:
        return UNSIGNED[width].lower() if element.signed else UNSIGNED[width]
    return ""


def _struct(fields: Iterable[tuple[Slot, str]]) -> Struct:
    codes, end = [">"], 0
    for slot, code in fields:
        codes.append(f"{slot.offset - end}x{code}")
        end = slot.offset + slot.width
    return Struct("".join(codes))
