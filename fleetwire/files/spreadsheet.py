"""Device lists, read as spreadsheets and other servers save them, and written so that no spreadsheet runs them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, zip_longest
from typing import Any, TextIO

from fleetwire.files import MAX_FILE_BYTES, TOO_LARGE, delimited
from fleetwire.files.device_list import MAX_DEVICES, Sheet
from fleetwire.files.device_rows import (
    COLUMNS,
    NUMBER_COLUMNS,
    OPTION,
    ROUNDED,
    cleaned,
    column_of,
    device_of,
    guard,
    is_second_choice,
    unguard,
)
from fleetwire.files.zips import is_zip
from runtime.text import open_text

__all__ = ["COLUMNS", "MAX_TITLE_ROWS", "OPTION", "Sheet", "guard", "read_devices", "read_lists", "write_devices"]

MAX_TITLE_ROWS = 20
MAX_CELLS = 20 * MAX_DEVICES

_HEAD_CHARS = 65_536
_HEAD_ROWS = 2 * MAX_TITLE_ROWS
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_JSON = re.compile(r'[\s\ufeff]*(\[\s*[{\]]|\{\s*")')
_BARE_ID = re.compile(r"([a-z]\w+:)?(?=.*\d)[0-9a-f]{5,20}(\.00?)?", re.IGNORECASE)
_SMALL_NUMBER = re.compile(r"(0|[1-9][0-9]{0,5})(\.0)?")
_BARE_HEADINGS = ["id", "protocol"]
_NO_HEADER = f"no header row names a device_id (or imei) column; the columns are {', '.join(COLUMNS)}"

Row = tuple[int, list[str]]


def read_devices(data: bytes, encoding: str | None = None, protocol: str | None = None) -> Sheet:
    """ValueError if the file is no list of devices. Faults of single rows are collected."""
    return read_lists([data], encoding, protocol)


def read_lists(files: Sequence[bytes], encoding: str | None = None, protocol: str | None = None) -> Sheet:
    """One file, or the several that Traccar's API gives."""
    if sum(map(len, files)) > MAX_FILE_BYTES:
        raise ValueError(TOO_LARGE)
    if files[0].startswith(_OLD_WORKBOOK):
        raise ValueError("this workbook is an .xls file, or has a password; save the sheet as .xlsx or CSV")
    sheet = Sheet()
    texts = [open_text(data, encoding, sheet.notice) for data in files if not is_zip(data)]
    if len(texts) == len(files) and all(map(_is_json, texts)):
        from fleetwire.files.traccar_devices import read_traccar

        read_traccar(texts, protocol, sheet)
    elif len(files) > 1:
        raise ValueError("only Traccar's JSON comes as several files; import these one at a time")
    elif texts:
        _read_table(delimited.rows(texts[0], _delimiter(texts[0].read(_HEAD_CHARS))), protocol, sheet)
    else:
        _read_workbook(files[0], protocol, sheet)
    return sheet


def write_devices(devices: Sequence[dict[str, Any]], secrets: bool = False, ids_as_text: bool = False) -> bytes:
    """UTF-8 with a byte-order mark, without which Excel assumes a code page."""
    columns = [name for name in COLUMNS if secrets or name != "auth_code"]
    options = sorted({name for device in devices for name in device["options"]})
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns + [OPTION + name for name in options])
    for device in devices:
        plain = device | {"enabled": str(device["enabled"]).lower(), "groups": ", ".join(device["groups"])}
        cells = [guard(plain[name] or "", ids_as_text and name in NUMBER_COLUMNS) for name in columns]
        writer.writerow(cells + [guard(device["options"].get(name, "")) for name in options])
    return text.getvalue().encode("utf-8-sig")


def _is_json(text: TextIO) -> bool:
    start = text.read(_HEAD_CHARS)
    text.seek(0)
    return bool(_JSON.match(start))


def _delimiter(start: str) -> str:
    """Guess the delimiter: the one under which the header names the most known columns."""

    def known_columns(delimiter: str) -> tuple[int, int]:
        head: list[Row] = []
        with suppress(ValueError):
            head.extend(islice(_filled(delimited.rows(io.StringIO(start, newline=""), delimiter)), _HEAD_ROWS))
        return max(map(_score, head[: MAX_TITLE_ROWS + 1]), default=0), sum(map(_is_bare, head))

    return max(delimited.DELIMITERS, key=known_columns)


def _read_workbook(data: bytes, protocol: str | None, sheet: Sheet) -> None:
    """Every visible sheet with a header is read. Where none has one, the first may hold bare ids."""
    from fleetwire.files.xlsx import Workbook

    book, tables = Workbook(data), 0
    for name, hidden, rows in book.sheets():
        head = list(islice(_filled(rows), MAX_TITLE_ROWS + 1))
        if not hidden and any(map(_score, head)):
            _read_table(_widened(head, rows), protocol, sheet, f"sheet {name!r:.40}" if tables else None)
            tables += 1
        elif head:
            sheet.notice(f"the sheet {name!r:.40} is left out: it {'is hidden' if hidden else 'has no column of ids'}")
    if not tables:
        name, rows = next(((name, rows) for name, hidden, rows in book.sheets() if not hidden), ("", iter(())))
        sheet.remarks = {text: None for text in sheet.remarks if f"{name!r:.40}" not in text}
        _read_table(rows, protocol, sheet)


def _widened(head: list[Row], rest: Iterable[Row]) -> Iterator[Row]:
    """The rows, padded or cut to the width of the header.

    A workbook stores no empty cells, and what stands beside its table belongs to no column.
    """
    width = len(max(head, key=_score)[1])
    return ((number, (cells + [""] * width)[:width]) for number, cells in chain(head, rest))


def _read_table(rows: Iterable[Row], protocol: str | None, sheet: Sheet, source: str | None = None) -> None:
    """The header is the row near the top that names the id column and the most others."""
    rows = _filled(rows)
    head = list(islice(rows, _HEAD_ROWS))
    header = max(head[: MAX_TITLE_ROWS + 1], key=_score, default=None)
    if header and _score(header):
        headings, head = header[1], head[head.index(header) + 1 :]
        body: Iterable[Row] = chain(head, rows)
    else:
        headings, body = _BARE_HEADINGS, _bare_rows(head, rows, protocol, sheet)
    columns = _columns(headings, head)
    if protocol is None and "protocol" not in columns and "model" not in columns:
        raise ValueError("there is no protocol column; add one, or name the protocol with --protocol")
    sheet.ignored += [text for text, name in zip(headings, columns, strict=True) if text and not name]
    first, most_rows = len(sheet.devices), MAX_CELLS // sum(map(bool, columns))
    for number, cells in body:
        if cells == headings:
            continue
        sheet.check_room(number)
        if len(sheet.devices) >= most_rows:
            raise ValueError(f"row {number}: one import takes at most {MAX_CELLS:,} cells; split the file")
        try:
            if any(cells[len(columns) :]):
                raise ValueError("it has more cells than the header; put quotes around a cell that holds the separator")
            named = {name: cell for name, cell in zip_longest(columns, cells) if name}
            sheet.devices.append(device_of(named, protocol, sheet))
            sheet.rows.append(number)
        except ValueError as error:
            sheet.faults.append((number, f"{error} ({source})" if source else str(error)))
    if source:
        sheet.sources |= dict.fromkeys(range(first, len(sheet.devices)), source)
    if not sheet.faults:
        heading = headings[columns.index("device_id")]
        _check_ids(sheet.devices[first:], heading, heading == "device_id" and "protocol" in columns, sheet)


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    return ((number, clean) for number, cells in rows if any(cells) and any(clean := cleaned(cells)))


def _score(row: Row) -> int:
    named = set(filter(None, map(column_of, row[1])))
    return len(named) if "device_id" in named else 0


def _columns(headings: list[str], head: list[Row]) -> list[str | None]:
    """The field that each column holds, or None for one to ignore.

    Of two columns of ids, one that holds small numbers counts the rows, and is ignored.
    """
    columns = [column_of(heading) for heading in headings]
    uses = Counter(columns)
    for place, name in enumerate(columns):
        if name == "device_id" and uses[name] > 1:
            cells = [cell for _, row in head for cell in row[place : place + 1] if cell and row != headings]
            if cells and all(map(_SMALL_NUMBER.fullmatch, cells)):
                columns[place], uses[name] = None, uses[name] - 1
    for place, name in reversed(list(enumerate(columns))):
        if name and uses[name] > 1 and is_second_choice(headings[place]):
            columns[place], uses[name] = None, uses[name] - 1
    seen = set()
    for name in filter(None, columns):
        if name in seen:
            same = " and ".join(repr(text) for text, each in zip(headings, columns, strict=True) if each == name)
            raise ValueError(f"the columns {same:.200} both mean {name}; remove or rename one")
        seen.add(name)
    return columns


def _is_bare(row: Row) -> bool:
    return all(_BARE_ID.fullmatch(unguard(cell)) or ROUNDED.fullmatch(cell) for cell in row[1] if cell)


def _bare_rows(head: list[Row], rest: Iterable[Row], protocol: str | None, sheet: Sheet) -> Iterator[Row]:
    """Ids with no header, one a line or all on one line, as rows of the id and the protocol."""
    start = next((place for place, row in enumerate(head[: MAX_TITLE_ROWS + 1]) if _is_bare(row)), None)
    if start is None:
        raise ValueError(_NO_HEADER)
    for number, cells in head[:start]:
        sheet.notice(f"row {number} is taken for a title: {' '.join(cells).strip()!r:.60}")
    for number, cells in chain(head[start:], rest):
        ids = list(filter(None, cells))
        if len(ids) > 1 and len(head) > 1:
            raise ValueError(_NO_HEADER)
        for named, _, device_id in (each.rpartition(":") for each in ids):
            if not (named or protocol):
                raise ValueError("a list of bare ids does not tell their protocol; name it with --protocol")
            yield number, [device_id, named]


def _check_ids(devices: list[dict[str, Any]], heading: str, is_our_layout: bool, sheet: Sheet) -> None:
    """Refuse, or warn of, ids that look like row numbers: small and close together.

    Only a coast radio's id may well be such a number.
    """
    if not devices or not all(_SMALL_NUMBER.fullmatch(device["device_id"]) for device in devices):
        return
    numbers = [int(float(device["device_id"])) for device in devices]
    radios = all(device["protocol"] == "coastradio" for device in devices)
    dense = len(numbers) > 1 and max(numbers) - min(numbers) < 2 * len(numbers)
    shown = f"the column {heading!r:.40} holds {', '.join(map(str, numbers[:3]))}{', ...' * (len(numbers) > 3)}"
    if not is_our_layout and (min(numbers) <= 1 or (not radios and (dense or min(numbers) <= MAX_TITLE_ROWS))):
        raise ValueError(
            f"{shown}: those are row numbers, not device ids. Remove it, and give the column of real ids the heading "
            "device_id. If they are ids, use that heading and add a protocol column"
        )
    if not radios:
        sheet.notice(f"{shown}, which look more like row numbers than device ids")
