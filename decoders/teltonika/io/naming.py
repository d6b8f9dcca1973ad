"""Reading the IO of a record by a table. All that follows from ids and widths alone is worked out once per shape."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import groupby
from struct import Struct
from typing import Any, NamedTuple, cast

from decoders.events import Names
from decoders.teltonika.codecs import UNSIGNED
from decoders.teltonika.io.elements import Alarm, Element, Table
from decoders.teltonika.io.lists import LISTS
from schemas.wire import Record

LARGEST_LONG = 2**63 - 1
VARIABLE_GROUP = "x"

Alarms = tuple[Names, Names, Names]
"""Active, inactive and momentary, as in a `Report`."""
NO_ALARMS: Alarms = ((), (), ())
ReadIo = Callable[[bytes, Record], Alarms]
"""Adds the fixed-width IO in a record's bytes to the record, and says which alarms they carry."""


class Slot(NamedTuple):
    """Where the value of one IO lies in its record."""

    id: int
    offset: int
    width: int

    @property
    def source(self) -> str:
        return f"raw[{self.offset}:{self.offset + self.width}]"


def io_reader(table: Table, slots: Sequence[Slot]) -> ReadIo:
    """Compile the reading of all records that have these slots. For IO 239 and 66, it comes to:

    def read(raw, record):
        [v0, v1] = unpack(raw)
        record["io"] = {'239': v0, '66': v1}
        record["values"] = {'ignition': v0 != 0, 'external_voltage_v': v1 / 1000}
        ...
    """
    last = {slot.id: slot for slot in slots}
    kept = [slot for slot in slots if last[slot.id] is slot]
    variables = {slot: f"v{index}" for index, slot in enumerate(kept)}
    named = {slot: element for slot in kept if (element := _element_at(table, slot))}
    io = {str(slot.id): _raw_source(slot, variable) for slot, variable in variables.items()}
    values = {element.key: _value_source(element, slot, variables[slot]) for slot, element in named.items()}
    for index, join in enumerate(table.joins):
        if all(io_id in last for io_id in join.ids) and last[join.ids[0]].width == 8:
            values[join.name] = f"joins[{index}].read({', '.join(last[io_id].source for io_id in join.ids)})"
    alarms = [(slot, each.alarm) for slot, each in named.items() if each.alarm and slot.width <= each.alarm.widest]
    lines = (
        "def read(raw, record):",
        f"[{', '.join(variables.values())}] = unpack(raw)",
        f"record['io'] = {_dict_source(io)}",
        f"record['values'] = {_dict_source(values)}",
        f"record['io_layout'] = {_layout(kept)!r}",
        f"record['repeated_ids'] = {len(slots) - len(kept)}",
        "return read_alarms(raw, record.get('event_io_id'))" if alarms else f"return {NO_ALARMS}",
    )
    scope: dict[str, Any] = {
        "unpack": _struct(kept).unpack_from,
        "elements": table.elements,
        "joins": table.joins,
        "read_alarms": partial(_read_alarms, alarms),
    }
    exec("\n    ".join(lines), scope)
    return cast(ReadIo, scope.pop("read"))


def _raw_source(slot: Slot, variable: str) -> str:
    return f"{variable} if {variable} <= {LARGEST_LONG} else str({variable})" if slot.width == 8 else variable


def _value_source(element: Element, slot: Slot, variable: str) -> str:
    """`Element.read`, spelled out where it is simple."""
    is_plain = slot.width <= 4 and element.scale.numerator == 1 and not (element.errors or element.all_ones_is_error)
    if not is_plain or element.kind not in ("number", "bool"):
        return f"elements[{slot.id}].read({slot.source})"
    if element.kind == "bool":
        return f"{variable} != 0"
    sign_bit = 1 << 8 * slot.width - 1
    number = f"(({variable} ^ {sign_bit}) - {sign_bit})" if element.signed else variable
    return number if element.scale.denominator == 1 else f"{number} / {element.scale.denominator}"


def _dict_source(sources: Mapping[str, str]) -> str:
    return "{" + ", ".join(f"{key!r}: {source}" for key, source in sources.items()) + "}"


def _layout(slots: Iterable[Slot]) -> str:
    groups = groupby(slots, lambda slot: slot.width)
    return " ".join(f"{width}:{','.join(str(slot.id) for slot in group)}" for width, group in groups)


def _read_alarms(alarms: Iterable[tuple[Slot, Alarm]], raw: bytes, event_io_id: int | None) -> Alarms:
    active: dict[str, None] = {}
    inactive: dict[str, None] = {}
    momentary: dict[str, None] = {}
    for slot, alarm in alarms:
        io_id, at, width = slot
        name = alarm.names.get(raw[at] if width == 1 else int.from_bytes(raw[at : at + width]))
        is_event = io_id == event_io_id
        if not alarm.held:
            if name and (is_event or not alarm.on_event_only):
                momentary[name] = None
        elif name is None:
            inactive[alarm.names[1]] = None
        else:
            active[name] = None
            if alarm.renewed and is_event:
                momentary[name] = None
    for name in active:  # two inputs may hold the same alarm
        inactive.pop(name, None)
    return tuple(active), tuple(inactive), tuple(momentary)


def add_variable(table: Table, variable: Sequence[tuple[int, bytes]], record: Record) -> None:
    """Add the variable-length IO of Codec 8E to a record whose other IO is read."""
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


def _struct(slots: Iterable[Slot]) -> Struct:
    codes, end = [">"], 0
    for slot in slots:
        codes.append(f"{slot.offset - end}x{UNSIGNED.get(slot.width, f'{slot.width}s')}")
        end = slot.offset + slot.width
    return Struct("".join(codes))
