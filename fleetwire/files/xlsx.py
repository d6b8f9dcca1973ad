"""The cells of an .xlsx workbook as text (ECMA-376, part 1, clause 18).

Rows are streamed, because openpyxl and calamine take memory for every formatted row or for the whole range in use.
"""

import posixpath
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from xml.etree.ElementTree import Element

from fleetwire.files import MAX_FILE_BYTES
from fleetwire.files.xml_stream import elements
from fleetwire.files.zips import Zip

MAX_UNPACKED_BYTES = 4 * MAX_FILE_BYTES
MAX_SHEETS = 1000
MAX_TEXTS = 1_500_000
MAX_STYLES = 65_536
_EXACT_DIGITS = 15
"""A spreadsheet keeps no more of a number."""
_BOOK, _RELATIONS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_TEXTS, _STYLES = "xl/sharedstrings.xml", "xl/styles.xml"

Rows = Iterator[tuple[int, list[str]]]


class Workbook:
    def __init__(self, data: bytes) -> None:
        try:
            self._zip = Zip(data)
        except ValueError as error:
            raise ValueError(f"the workbook cannot be opened: {error}") from None
        if _BOOK not in self._zip.names:
            raise ValueError("this zip file is no .xlsx workbook; save the sheet as .xlsx or CSV")
        self._zip.check_size([name for name in self._zip.names if name.endswith((".xml", ".rels"))], MAX_UNPACKED_BYTES)
        self._zip.check_size([_BOOK, _RELATIONS, _TEXTS, _STYLES], MAX_FILE_BYTES)
        self._texts = [_text(item) for item in self._part(_TEXTS, "si", MAX_TEXTS)]
        self._widths = self._padded_widths()

    def sheets(self) -> Iterator[tuple[str, bool, Rows]]:
        """The name of each, whether it is hidden, and its rows with their numbers."""
        relations = self._part(_RELATIONS, "Relationship", 2 * MAX_SHEETS)
        parts = {each.get("Id"): posixpath.join("/xl", each.get("Target", "")) for each in relations}
        for sheet in self._part(_BOOK, "sheet", MAX_SHEETS):
            relation = next((value for name, value in sheet.items() if name.endswith(":id")), None)
            part = posixpath.normpath(parts.pop(relation, "")).lstrip("/").lower()
            yield sheet.get("name", ""), sheet.get("state", "visible") != "visible", self._rows(part)

    def _part(self, name: str, tag: str, limit: int) -> Iterator[Element]:
        if name in self._zip.names:
            items = elements(self._zip.chunks(name), [tag])
            yield from islice(items, limit)
            if next(items, None) is not None:
                raise ValueError("the workbook is too large; copy the devices to a new one, or split it")

    def _padded_widths(self) -> dict[str, int]:
        """The styles with a format such as 000000000000, which shows a number with leading zeros."""
        formats = self._part(_STYLES, "numFmt", MAX_STYLES)
        zeros = {each.get("numFmtId"): each.get("formatCode", "") for each in formats}
        styles = (style for table in self._part(_STYLES, "cellXfs", 1) for style in table)
        codes = (zeros.get(style.get("numFmtId"), "") for style in styles)
        return {str(number): len(code) for number, code in enumerate(codes) if re.fullmatch("0{2,40}", code)}

    def _rows(self, part: str) -> Rows:
        number = 0
        for row in self._part(part, "row", 2**20):
            try:
                number = int(row.get("r") or number + 1)
                cells: list[str] = []
                place = -1
                for cell in row.iterfind("c"):
                    place = _column(cell.get("r")) if cell.get("r") else place + 1
                    if value := self._value(cell):
                        cells += [*[""] * (place - len(cells)), value]
            except (ValueError, IndexError, ArithmeticError):
                raise ValueError(f"row {number}: the workbook is damaged") from None
            yield number, cells

    def _value(self, cell: Element) -> str:
        kind, value = cell.get("t", "n"), cell.findtext("v") or ""
        if kind == "inlineStr":
            return "".join(map(_text, cell.iterfind("is")))
        if not value:
            return ""
        if kind == "s":
            return self._texts[int(value)]
        if kind == "b":
            return "true" if value == "1" else "false"
        if kind != "n":
            return value
        number = Decimal(value)
        if number.adjusted() >= _EXACT_DIGITS:
            return f"{number.normalize():E}"
        if number != number.to_integral_value():
            return f"{float(number):.{_EXACT_DIGITS}g}"
        return str(int(number)).zfill(self._widths.get(cell.get("s", ""), 0))


def _text(item: Element) -> str:
    """Runs of rich text are joined, and phonetic hints left out."""
    text = "".join(run.text or "" for run in (*item.iterfind("t"), *item.iterfind("r/t")))
    return re.sub(r"_x(00[0-9A-F]{2})_", lambda escape: chr(int(escape[1], 16)), text) if "_x" in text else text


def _column(reference: str | None) -> int:
    """From 0, of a reference such as AB12."""
    number = 0
    for letter in (reference or "").rstrip("0123456789")[:3]:
        number = number * 26 + int(letter, 36) - 9
    return number - 1
