"""The parts that layouts are made of. A layout is a part, or a tuple of layouts in the order of their bytes."""

import re
from collections.abc import Collection, Mapping

from decoders.jt808.dialects.found import Cursor, Found, Layout, Part, Value, attempt, read, run
from decoders.layout import U8, LayoutError, Number, bcd_time
from decoders.layout import Text as _Text

_DECIMAL = re.compile(r"[-+]?[0-9]{1,15}(\.[0-9]{0,15})?")

# Values


def number(
    name: str, kind: Number = U8, plus: int = 0, absent: Collection[int] = (), sign_bit: bool = False, mask: int = -1
) -> Part:
    """A number, scaled as `kind` says, as in `U16.per(10)`, with `plus` added after that.

    It is unknown if the bytes are one of `absent`, or outside the limits of `kind.within(lowest, highest)`.
    With `sign_bit`, the top bit is the sign and the others are the magnitude.
    """
    top = 1 << 8 * kind.size - 1

    def part(cursor: Cursor, found: Found) -> None:
        raw = cursor.integer(kind)
        signed = top - raw if sign_bit and raw & top else raw & mask
        scaled = signed * kind.factor + plus * kind.divisor
        value = scaled if kind.divisor == 1 else scaled / kind.divisor
        unknown = raw in absent or (kind.limits and not kind.limits[0] <= value <= kind.limits[1])
        found.values[cursor.name(name)] = None if unknown else value

    return part


def flag(
    name: str, on: Collection[int] = (1,), off: Collection[int] | None = None, kind: Number = U8, mask: int = -1
) -> Part:
    """True for the codes `on`. Given `off`, a code in neither is unknown."""

    def part(cursor: Cursor, found: Found) -> None:
        code = cursor.integer(kind) & mask
        found.values[cursor.name(name)] = code in on if off is None or code in on or code in off else None

    return part


def flag_bits(kind: Number, names: Mapping[int, str]) -> Part:
    def part(cursor: Cursor, found: Found) -> None:
        word = cursor.integer(kind)
        found.values |= {cursor.name(name): word >> bit & 1 == 1 for bit, name in names.items()}

    return part


def text(name: str, size: int | None = None, encoding: str = "gbk") -> Part:
    """Text of `size` bytes, or of all that are left. Bytes that are no text do not fit."""
    decode = _Text(encoding=encoding).decode

    def part(cursor: Cursor, found: Found) -> None:
        value = decode(cursor.take(size)).strip()
        if "\ufffd" in value or not "".join(value.split()).isprintable():
            raise LayoutError("it is no text")
        found.values[cursor.name(name)] = value or None

    return part


def answer(encoding: str = "gbk") -> Part:
    """The rest, as the text that answers a command. A damaged character does not cost the others."""
    decode = _Text(encoding=encoding).decode
    return lambda cursor, found: found.values.update(text=decode(cursor.take()).strip("\0 \r\n"))


def decimal(text: str, times: int = 1) -> float:
    if not _DECIMAL.fullmatch(text.strip()):
        raise LayoutError("it is no number")
    return round(float(text) * times, 6)


def hex_text(name: str, size: int | None = None, padding: str = "") -> Part:
    """BCD digits or an opaque id, without the `padding` digits at its end."""
    return lambda cursor, found: found.values.update({cursor.name(name): cursor.take(size).hex().rstrip(padding)})


def constant(name: str, value: Value) -> Part:
    """Sets a value, and takes no bytes."""
    return lambda cursor, found: found.values.update({cursor.name(name): value})


def time(cursor: Cursor, found: Found) -> None:
    """When it was measured: BCD YYMMDDhhmmss in the terminal's zone."""
    found.time = bcd_time(cursor.take(6), cursor.zone)


# Alarms


def alarm_bits(kind: Number, names: Mapping[int, str], inverted: bool = False) -> Part:
    """Alarms that hold while their bit is 1, or 0 if `inverted`."""

    def part(cursor: Cursor, found: Found) -> None:
        word = cursor.integer(kind)
        for bit, name in names.items():
            (found.held if word >> bit & 1 != inverted else found.cleared).append(name)

    return part


def alarm(name: str) -> Part:
    """An alarm that happened and has no duration. It takes no bytes."""
    return lambda cursor, found: found.events.append(name)


def holds(name: str) -> Part:
    """An alarm that holds until a report comes without it. It takes no bytes."""
    return lambda cursor, found: found.held.append(name)


def alarms_by_id(ids: Mapping[str, Collection[int]]) -> dict[int, Layout]:
    """Entries for `items` or `switch`, in which the id is the alarm and its bytes are not read."""
    return {code: (alarm(name), rest) for name, codes in ids.items() for code in codes}


# Structure


def skip(size: int) -> Part:
    def part(cursor: Cursor, found: Found) -> None:
        cursor.take(size)

    return part


def rest(cursor: Cursor, found: Found) -> None:
    """Any further bytes are passed over."""
    cursor.take()


def starts_with(pattern: bytes) -> Part:
    """Only bytes that match the regular expression fit. It takes none of them."""
    match = re.compile(pattern, re.DOTALL).match

    def part(cursor: Cursor, found: Found) -> None:
        if not match(cursor.data, cursor.at):
            raise LayoutError("the bytes start otherwise")

    return part


def either(*layouts: Layout) -> Part:
    """The first layout that uses all the bytes that are left."""

    def part(cursor: Cursor, found: Found) -> None:
        for layout in layouts:
            if own := attempt(layout, cursor, to_the_end=True):
                return found.add(own)
        raise LayoutError("no form fits")

    return part


def maybe(*layout: Layout) -> Part:
    def part(cursor: Cursor, found: Found) -> None:
        if own := attempt(layout, cursor, to_the_end=False):
            found.add(own)

    return part


def same_bytes(*layouts: Layout) -> Part:
    """Several readings of one field."""

    def part(cursor: Cursor, found: Found) -> None:
        start = cursor.at
        for layout in layouts:
            cursor.at = start
            run(layout, cursor, found)

    return part


def switch(kind: Number, cases: Mapping[int, Layout], otherwise: Layout | None = None) -> Part:
    """A code that says what follows."""

    def part(cursor: Cursor, found: Found) -> None:
        layout = cases.get(cursor.integer(kind), otherwise)
        if layout is None:
            raise LayoutError("the code is not known")
        run(layout, cursor, found)

    return part


def mask(kind: Number) -> Part:
    """A word whose bits later `by_mask` parts go by."""

    def part(cursor: Cursor, found: Found) -> None:
        cursor.mask = cursor.integer(kind)

    return part


def by_mask(fields: Mapping[int, Layout]) -> Part:
    """The fields whose bits are set in the last `mask`."""
    return lambda cursor, found: run(tuple(it for bit, it in fields.items() if cursor.mask >> bit & 1), cursor, found)


def each(*entry: Layout, count: Number | None = None) -> Part:
    """As many entries as `count` says, or else one or more up to the end. `_N_` in a name is the entry's number."""

    def part(cursor: Cursor, found: Found) -> None:
        for index in range(cursor.integer(count) if count else max(cursor.left, 1)):
            start, cursor.index = cursor.at, index + 1
            run(entry, cursor, found)
            if cursor.at == start or not (count or cursor.left):
                break

    return part


def entry_number(plus: int = 0) -> Part:
    """A byte with which an entry numbers itself."""

    def part(cursor: Cursor, found: Found) -> None:
        cursor.index = cursor.integer(U8) + plus

    return part


def logged(*entry: Layout) -> Part:
    """Measurements up to the end, each with its own `time`. A last one that is cut short is left."""

    def part(cursor: Cursor, found: Found) -> None:
        left = cursor.left
        while (own := attempt(entry, cursor, to_the_end=False)) and cursor.left < left:
            found.log.append(own)
            left = cursor.left
        rest(cursor, found)

    return part


def items(
    key: Number, length: Number, known: Mapping[int, Layout], count: Number | None = None, length_first: bool = False
) -> Part:
    """Items of id, length and value. One that is unknown or of another length costs only itself.

    Without a `count` they run to the end, and a last one that is cut short is left. With `length_first`, the length
    comes before the id and includes it.
    """

    def item(cursor: Cursor, found: Found) -> None:
        if length_first:
            size, item_id = cursor.integer(length) - key.size, cursor.integer(key)
        else:
            item_id, size = cursor.integer(key), cursor.integer(length)
        value = cursor.take(size)
        if item_id in known and (own := read(known[item_id], value, cursor.zone)):
            found.add(own)

    return each(item, count=count) if count else each(_unless_cut_short(item))


def _unless_cut_short(part: Part) -> Part:

    def lenient(cursor: Cursor, found: Found) -> None:
        try:
            part(cursor, found)
        except LayoutError:
            rest(cursor, found)

    return lenient
