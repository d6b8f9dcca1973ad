"""A table that holds a million small records in little memory, by keeping no Python object for any of them.

Rows are numbered, and compressed a page at a time. An index leads from a text's hash to row numbers, and the row itself
then says whether it is the right one. Reading a row takes some microseconds, so callers keep what they need often.
"""

from typing import Final

from cramjam import lz4
from librt.vecs import vec
from msgspec import msgpack
from mypy_extensions import i64

Row = tuple[str, bytes, str, str]
"""A key, its value, and the plate and the phone number that it can be found by."""

PAGE_ROWS: Final = 32
FIRST_SLOTS: Final = 8
_ROW_BITS: Final = 0xFFFF_FFFF
_NO_ROW: Final = -1
_FREE: Final[Row] = ("", b"", "", "")
_encode: Final = msgpack.Encoder().encode
_decode: Final = msgpack.Decoder(list[tuple[str, bytes, str, str]]).decode


class _Pages:
    """A list of rows. Only the page that was last written is not compressed."""

    def __init__(self) -> None:
        self.length = 0
        self._packed: list[bytes] = [b""]
        self._open_number = 0
        self._open: list[Row] = []

    def page(self, number: int) -> list[Row]:
        if number == self._open_number:
            return self._open
        rows: list[Row] = _decode(lz4.decompress_block(self._packed[number]))
        return rows

    def get(self, number: int) -> Row:
        return self.page(number // PAGE_ROWS)[number % PAGE_ROWS]

    def put(self, number: int, row: Row) -> None:
        """Replace a row, or add one if `number` is the next after the last."""
        page = number // PAGE_ROWS
        if page != self._open_number:
            self._packed[self._open_number] = bytes(lz4.compress_block(_encode(self._open)))
            if page == len(self._packed):
                self._packed.append(b"")
                self._open = []
            else:
                self._open = self.page(page)
            self._open_number = page
        if number == self.length:
            self._open.append(row)
            self.length += 1
        else:
            self._open[number % PAGE_ROWS] = row


class Index:
    """From the text in one column to one row: a hash table with linear probing, in one array of numbers.

    A slot is 0, or holds 30 bits of the text's hash above the row's number plus one. Those bits also give its place.
    """

    def __init__(self, pages: _Pages, column: int) -> None:
        self._pages = pages
        self._column = column
        self._slots = _empty_slots(FIRST_SLOTS)
        self.size = 0

    def find(self, text: str) -> int:
        return int(self._slots[self._place(text, _hash(text))] & _ROW_BITS) - 1

    def point(self, text: str, number: int) -> None:
        """Let the text lead to this row from now on, or with a negative number to none."""
        code = _hash(text)
        at = self._place(text, code)
        known = self._slots[at] != 0
        if number >= 0:
            self._slots[at] = code << 32 | i64(number + 1)
            self.size += 0 if known else 1
            if self.size * 4 > len(self._slots) * 3:
                self._grow()
        elif known:
            self._vacate(at)
            self.size -= 1

    def move(self, number: int, old: str, new: str) -> None:
        """Change a row's text, before the row is written. Of rows with the same text, the last one written is found."""
        if old and old != new and self.find(old) == number:
            self.point(old, _NO_ROW)
        if new:
            self.point(new, number)

    def text_of(self, row: Row) -> str:
        return row[0] if self._column == 0 else row[2] if self._column == 2 else row[3]

    def _place(self, text: str, code: i64) -> i64:
        """The text's slot, or the free one that it would take."""
        slots = self._slots
        mask: i64 = len(slots) - 1
        at = code & mask
        while slot := slots[at]:
            if slot >> 32 == code and self.text_of(self._pages.get(int(slot & _ROW_BITS) - 1)) == text:
                break
            at = (at + 1) & mask
        return at

    def _vacate(self, hole: i64) -> None:
        """Free a slot. A search stops at a free one, so the entries that had been pushed past it move back."""
        slots = self._slots
        mask: i64 = len(slots) - 1
        at = (hole + 1) & mask
        while slot := slots[at]:
            if (at - (slot >> 32)) & mask >= (at - hole) & mask:
                slots[hole], hole = slot, at
            at = (at + 1) & mask
        slots[hole] = 0

    def _grow(self) -> None:
        slots = _empty_slots(2 * len(self._slots))
        mask: i64 = len(slots) - 1
        for slot in self._slots:
            if slot:
                at = (slot >> 32) & mask
                while slots[at]:
                    at = (at + 1) & mask
                slots[at] = slot
        self._slots = slots


def _empty_slots(count: i64) -> vec[i64]:
    return vec[i64]([0] * count)


def _hash(text: str) -> i64:
    return i64(hash(text)) & 0x3FFF_FFFF


class Packed:
    """Values, which are never empty, by key. For one thread at a time."""

    def __init__(self) -> None:
        self._pages = _Pages()
        self._free: list[int] = []
        self.keys = Index(self._pages, 0)
        self.plates = Index(self._pages, 2)
        self.phones = Index(self._pages, 3)

    def row(self, index: Index, text: str) -> Row | None:
        number = index.find(text)
        return None if number < 0 else self._pages.get(number)

    def page(self, number: int) -> list[Row] | None:
        """The rows of a page, or None after the last page."""
        if number * PAGE_ROWS >= self._pages.length:
            return None
        return [row for row in self._pages.page(number) if row[1]]

    def put(self, key: str, value: bytes, plate: str, phone: str, limit: int) -> None:
        number, old = self.keys.find(key), _FREE
        if number >= 0:
            old = self._pages.get(number)
        elif self.keys.size >= limit:
            raise ValueError(f"the table already holds {limit} devices; raise max_devices")
        else:
            number = self._free.pop() if self._free else self._pages.length
            self.keys.point(key, number)
        self.plates.move(number, old[2], plate)
        self.phones.move(number, old[3], phone)
        self._pages.put(number, (key, value, plate, phone))

    def remove(self, key: str) -> None:
        number = self.keys.find(key)
        if number >= 0:
            old = self._pages.get(number)
            self.keys.point(key, _NO_ROW)
            self.plates.move(number, old[2], "")
            self.phones.move(number, old[3], "")
            self._pages.put(number, _FREE)
            self._free.append(number)
