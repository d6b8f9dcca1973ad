"""A user's own IO elements, from a CSV file as spreadsheets save it."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from difflib import get_close_matches
from fractions import Fraction
from pathlib import Path
from typing import TypeVar

from decoders.teltonika.io.elements import Alarm, Element, Kind, held, momentary
from decoders.teltonika.io.families import plain_name
from runtime.text import decode_text

T = TypeVar("T")
Extensions = dict[str, dict[int, Element]]
"""By family; those under the empty name apply to all."""

MAX_FILE_BYTES = 4 * 2**20
COLUMNS = ("id", "name", "family", "bytes", "signed", "multiplier", "unit", "kind", "errors", "alarm", "held")
_KINDS: dict[str, Kind] = {
    "": "number",
    "number": "number",
    "enum": "number",
    "bool": "bool",
    "hex": "hex",
    "text": "text",
    "ascii": "text",
}
_TRUTHS = dict.fromkeys(("", "false", "no", "n", "0"), False) | dict.fromkeys(("true", "yes", "y", "1"), True)


def load(path: Path, encoding: str | None = None) -> Extensions:
    """Read a file of elements. ValueError names the file, the line and the cause."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
        if len(data) > MAX_FILE_BYTES:
            raise ValueError(f"it is larger than {MAX_FILE_BYTES} bytes")
        if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise ValueError("it is a workbook; save it as CSV")
        return _parse(decode_text(data, encoding))
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {str(error).replace('--encoding', 'io_file_encoding')}") from None


def _parse(text: str) -> Extensions:
    extensions: Extensions = {}
    names: dict[tuple[str, str], int] = {}
    for line, row in _rows(text):
        try:
            io_id, element = _whole(row, "id", 65535), _element(row)
            family = plain_name(row["family"])
            if extensions.setdefault(family, {}).setdefault(io_id, element) != element:
                raise ValueError(f"id {io_id} is declared twice")
            if names.setdefault((family, element.key), io_id) != io_id:
                raise ValueError(f"the name {element.name} is used twice")
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
    return extensions


def _rows(text: str) -> Iterator[tuple[int, dict[str, str]]]:
    """The rows below the header, which is the first line with `id` and `name` under some delimiter."""
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text.rstrip("\x1a"), newline=None), delimiter=delimiter, skipinitialspace=True)
        rows = ([_clean(cell) for cell in row] for row in reader)
        lowered = ([cell.lower() for cell in row] for row in rows)
        if header := next((row for row in lowered if {"id", "name"} <= set(row)), None):
            break
    else:
        raise ValueError("no header with the columns id and name")
    for name in filter(None, header):
        if name not in COLUMNS and (meant := get_close_matches(name, COLUMNS, 1, 0.75)):
            raise ValueError(f"line {reader.line_num}: {name!r} is no column; write {meant[0]}")
        if name in ("scale", "factor"):
            raise ValueError(f"line {reader.line_num}: {name!r} is no column; write multiplier")
        if header.count(name) > 1:
            raise ValueError(f"line {reader.line_num}: there are two columns {name}")
    for row in rows:
        if not any(row) or row[0].startswith("#") or [cell.lower() for cell in row] == header:
            continue
        if any(row[len(header) :]):
            raise ValueError(f"line {reader.line_num}: more cells than the header has columns")
        yield reader.line_num, dict.fromkeys(COLUMNS, "") | dict(zip(header, row, strict=False))


def _clean(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-").strip().strip("\ufeff\u200b")


def _element(row: Mapping[str, str]) -> Element:
    return Element(
        _name(row, "name"),
        _whole(row, "bytes", 65535) if row["bytes"] else 0,
        row["unit"],
        _cell(row, "multiplier", _multiplier, "a number such as 0.1"),
        _cell(row, "signed", _TRUTHS.__getitem__, "true or false"),
        _cell(row, "kind", _KINDS.__getitem__, "number, bool, hex or text"),
        _cell(row, "errors", _error_codes, "whole numbers, as in 2000|3000"),
        alarm=_alarm(row),
    )


def _alarm(row: Mapping[str, str]) -> Alarm | None:
    is_held = _cell(row, "held", _TRUTHS.__getitem__, "true or false")
    if not row["alarm"]:
        return None
    return held(_name(row, "alarm")) if is_held else momentary(_name(row, "alarm"), on_event_only=True)


def _name(row: Mapping[str, str], column: str) -> str:
    name = re.sub(r"[\s-]+", "_", row[column].lower())
    if not re.fullmatch(r"\w{1,64}", name):
        raise ValueError(f"{column} {row[column]!r:.80} is not up to 64 letters, digits and underscores")
    return name


def _whole(row: Mapping[str, str], column: str, most: int) -> int:
    match = re.fullmatch(r"([0-9]{1,9})(?:[.,]0{1,2})?", row[column])
    if not match or int(match[1]) > most:
        raise ValueError(f"{column} {row[column]!r:.80} is not a whole number from 0 to {most}")
    return int(match[1])


def _error_codes(cell: str) -> frozenset[int]:
    return frozenset(int(code.strip().removesuffix(".0")) for code in cell.split("|") if code)


def _multiplier(cell: str) -> Fraction:
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell):
        raise ValueError("a comma that may be a decimal or a thousands separator")
    if not re.fullmatch(r"([+-]?\d{0,12}[.,]?\d{0,20}(e[+-]?\d{1,2})?|\d{1,9}/\d{1,9})", cell):
        raise ValueError("not a number")
    if not (scale := Fraction(cell.replace(",", ".") or 1)):
        raise ValueError("zero")
    return scale


def _cell(row: Mapping[str, str], column: str, parse: Callable[[str], T], expected: str) -> T:
    try:
        return parse(row[column].lower())
    except (ValueError, KeyError, ZeroDivisionError):
        raise ValueError(f"{column} is {row[column]!r:.80}; write {expected}") from None
