"""The device registry as CSV, read as spreadsheets save it and written so that they run none of it."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from typing import Any

from runtime.text import decode_text

COLUMNS = ("protocol", "device_id", "name", "enabled", "groups", "plate", "phone", "time_zone", "family", "auth_code")
OPTION = "option."
MAX_TITLE_ROWS = 20

_HEAD_CHARS = 65_536
_END = "\uffff"
_DELIMITERS = ",;\t|"
_ALIASES = {
    "device_id": ("id", "imei", "device", "identifier", "uniqueid", "设备id", "设备号", "设备编号", "终端手机号"),
    "protocol": ("协议",),
    "name": ("devicename", "名称", "设备名称"),
    "enabled": ("启用",),
    "groups": ("group", "分组"),
    "plate": ("licenseplate", "licenceplate", "车牌", "车牌号", "车牌号码"),
    "phone": ("phonenumber", "手机号", "sim卡号"),
    "time_zone": ("时区",),
    "auth_code": ("鉴权码",),
}
_HEADINGS = {name.replace("_", ""): name for name in COLUMNS} | {
    alias: name for name, aliases in _ALIASES.items() for alias in aliases
}
_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "on", "是", "wahr", "vrai", "verdadero"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "0", "off", "否", "falsch", "faux", "falso"), False)
_NUMBER_COLUMNS = ("device_id", "phone", "auth_code")
_ROUNDED = re.compile(r"\d(?:[.,]\d+E\+?|E\+)\d+", re.IGNORECASE)  # 12e45678 is a fire truck's id
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'", "＝", "＋", "－", "＠")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')
_PASTED = str.maketrans("\u00a0", " ", "\0\x1a\ufeff\u200b\u200e\u200f\u202a\u202c\u202d")
"""Invisible characters that come along from web pages, contact lists and fixed-width exports."""


@dataclass
class Sheet:
    devices: list[dict[str, Any]] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    """The row of each device, counted as a spreadsheet shows it."""
    ignored: list[str] = field(default_factory=list)
    faults: list[tuple[int, str]] = field(default_factory=list)


def read_devices(data: bytes, encoding: str | None = None, protocol: str | None = None) -> Sheet:
    """ValueError if the file is no table of devices. Faults of single rows are collected."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a workbook; save the sheet as CSV")
    headings, rows = _find_table(decode_text(data, encoding))
    columns = [_column(heading) for heading in headings]
    if twice := [name for name in columns if name and columns.count(name) > 1]:
        same = " and ".join(repr(text) for text, name in zip(headings, columns, strict=True) if name == twice[0])
        raise ValueError(f"the columns {same} both mean {twice[0]}; remove or rename one")
    if "protocol" not in columns and protocol is None:
        raise ValueError("there is no protocol column; add one, or name the protocol with --protocol")
    sheet = Sheet(ignored=[text for text, name in zip(headings, columns, strict=True) if text and not name])
    for number, cells in rows:
        if not any(cells) or cells == headings:
            continue
        try:
            if any(cells[len(columns) :]):
                raise ValueError("it has more cells than the header; put quotes around a cell that holds the separator")
            sheet.devices.append(_device({name: cell for name, cell in zip_longest(columns, cells) if name}, protocol))
            sheet.rows.append(number)
        except ValueError as error:
            sheet.faults.append((number, str(error)))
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
        cells = [guard(plain[name] or "", ids_as_text and name in _NUMBER_COLUMNS) for name in columns]
        writer.writerow(cells + [guard(device["options"].get(name, "")) for name in options])
    return text.getvalue().encode("utf-8-sig")


def guard(cell: str, as_text: bool = False) -> str:
    """Text that a spreadsheet shows as it is, and does not run as a formula."""
    numeric = cell[:1].isdigit() and (as_text or _ROUNDED.fullmatch(cell))
    return f"'{cell}" if numeric or cell.startswith(_FORMULA_STARTS) else cell


def _unguard(cell: str) -> str:
    if match := _TEXT_FORMULA.fullmatch(cell):
        return match[1]
    guarded = cell.startswith("'") and (cell[1:].startswith(_FORMULA_STARTS) or cell[1:2].isdigit())
    return cell[1:] if guarded else cell


def _column(heading: str) -> str | None:
    name = unicodedata.normalize("NFKC", heading).lower()
    if name.startswith(OPTION):
        return name
    return _HEADINGS.get(re.sub(r"[\W_]", "", name))


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    # A quote that is never closed swallows the rest of the file, and this last line with it.
    lines = io.StringIO(f"{text}\n{_END}", newline="")
    number = 0
    try:
        for number, cells in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1):
            if cells == [_END]:
                return
            yield number, [cell.translate(_PASTED).strip() for cell in cells]
    except csv.Error:  # a cell of over 128 kB
        number += 1
    raise ValueError(f"row {number}: a quote is opened and never closed")


def _find_table(text: str) -> tuple[list[str], Iterable[tuple[int, list[str]]]]:
    """The header is the row near the top that names the id column and the most others, under any separator."""
    best, header_row, separator = 0, 0, ""
    for delimiter in _DELIMITERS:
        with suppress(ValueError):
            for number, cells in islice(_rows(text[:_HEAD_CHARS], delimiter), MAX_TITLE_ROWS + 1):
                named = set(filter(None, map(_column, cells)))
                if "device_id" in named and len(named) > best:
                    best, header_row, separator = len(named), number, delimiter
    if not best:
        raise ValueError(f"no header row names a device_id (or imei) column; the columns are {', '.join(COLUMNS)}")
    rows = islice(_rows(text, separator), header_row - 1, None)
    return next(rows)[1], rows


def _device(cells: dict[str, str | None], protocol: str | None) -> dict[str, Any]:
    """An empty cell clears its field. A cell that the row lacks leaves it as it is."""
    device: dict[str, Any] = {"options": {}}
    for name, cell in cells.items():
        if cell is None:
            continue
        value = _unguard(cell)
        if name in _NUMBER_COLUMNS and value == cell:
            value = _digits(name, value)
        if name.startswith(OPTION):
            device["options"][name.removeprefix(OPTION)] = value or None
        elif name == "groups":
            device[name] = [group.strip() for group in re.split(r"[,;，；、]", value) if group.strip()]
        elif name == "enabled":
            if value and value.lower() not in _TRUTH:
                raise ValueError(f"enabled is {value!r}; write true or false")
            if value:
                device[name] = _TRUTH[value.lower()]
        else:
            device[name] = value or None
    device["protocol"] = (device.get("protocol") or protocol or "").lower()
    for required in ("device_id", "protocol"):
        if not device.get(required):
            raise ValueError(f"{required} is empty")
    return device


def _digits(name: str, value: str) -> str:
    if _ROUNDED.fullmatch(value):
        raise ValueError(
            f"{name} is {value}: the spreadsheet rounded it, and its digits are lost. "
            "Format the column as text and enter the number again"
        )
    if name == "auth_code":
        return value
    return re.sub(r"^(\d+)[.,]00?$", r"\1", unicodedata.normalize("NFKC", value))
