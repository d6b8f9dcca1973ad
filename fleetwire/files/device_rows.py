"""One row of a device list: what its headings mean, and the device that its cells give."""

import re
import unicodedata
from typing import Any

from fleetwire.files.device_list import Sheet, apply_model, protocol_name, protocol_of_model

COLUMNS = ("protocol", "device_id", "name", "enabled", "groups", "plate", "phone", "time_zone", "family", "auth_code")
OPTION = "option."

_ALIASES = {
    "device_id": ("id", "imei", "device", "identifier", "uniqueid", "设备id", "设备号", "设备编号", "终端手机号"),
    "model": ("devicemodel", "设备型号", "终端型号"),
    "protocol": ("协议",),
    "name": ("devicename", "名称", "设备名称"),
    "enabled": ("启用",),
    "groups": ("group", "分组"),
    "plate": ("licenseplate", "licenceplate", "车牌", "车牌号", "车牌号码"),
    "phone": ("phonenumber", "手机号", "sim卡号"),
    "time_zone": ("时区",),
    "auth_code": ("鉴权码",),
}
_SECOND_CHOICES = {
    "device_id": ("ident", "deviceimei", "imeinumber", "terminalid", "imei号", "设备imei", "终端号", "终端编号"),
    "model": ("model", "型号"),
    "name": ("车辆名称",),
    "groups": ("groupname", "所属分组", "车队", "所属车队", "车组", "所属车组"),
}
"""Headings that name a field only if no other heading does. Otherwise their columns are ignored."""
_HEADINGS = {name.replace("_", ""): name for name in COLUMNS} | {
    alias: name for table in (_ALIASES, _SECOND_CHOICES) for name, aliases in table.items() for alias in aliases
}
_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "on", "是", "wahr", "vrai", "verdadero"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "0", "off", "否", "falsch", "faux", "falso"), False)
NUMBER_COLUMNS = ("device_id", "phone", "auth_code")
ROUNDED = re.compile(r"\d(?:[.,]\d+E\+?|E\+)\d+", re.IGNORECASE)  # 12e45678 is a fire truck's id
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'", "＝", "＋", "－", "＠")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')
_PASTED = str.maketrans("\u00a0", " ", "\0\x1a\ufeff\u200b\u200e\u200f\u202a\u202c\u202d")
"""Invisible characters that come along from web pages, contact lists and fixed-width exports."""


def guard(cell: str, as_text: bool = False) -> str:
    """Text that a spreadsheet shows as it is, and does not run as a formula."""
    numeric = cell[:1].isdigit() and (as_text or ROUNDED.fullmatch(cell))
    return f"'{cell}" if numeric or cell.startswith(_FORMULA_STARTS) else cell


def unguard(cell: str) -> str:
    if match := _TEXT_FORMULA.fullmatch(cell):
        return match[1]
    guarded = cell.startswith("'") and (cell[1:].startswith(_FORMULA_STARTS) or cell[1:2].isdigit())
    return cell[1:] if guarded else cell


def cleaned(cells: list[str]) -> list[str]:
    return [cell.translate(_PASTED).strip() for cell in cells]


def column_of(heading: str) -> str | None:
    name = unicodedata.normalize("NFKC", heading[:200]).lower()
    if name.startswith(OPTION):
        return name
    return _HEADINGS.get(re.sub(r"[\W_]", "", name))


def is_second_choice(heading: str) -> bool:
    plain = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading[:200]).lower())
    return any(plain in aliases for aliases in _SECOND_CHOICES.values())


def device_of(cells: dict[str, str | None], protocol: str | None, sheet: Sheet) -> dict[str, Any]:
    """The device that a row describes. An empty cell clears its field; a cell that the row lacks leaves it alone."""
    device: dict[str, Any] = {"options": {}}
    for name, cell in cells.items():
        if cell is None:
            continue
        value = unguard(cell)
        if name in NUMBER_COLUMNS and value == cell:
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
    model = device.pop("model", None)
    device["protocol"] = protocol_name(device.get("protocol") or protocol or protocol_of_model(model or "") or "")
    if model and not device["protocol"]:
        raise ValueError(f"the model {model!r:.60} does not tell the protocol; add a protocol column, or --protocol")
    for required in ("device_id", "protocol"):
        if not device.get(required):
            raise ValueError(f"{required} is empty")
    if model:
        apply_model(device, model, sheet)
    return device


def _digits(name: str, value: str) -> str:
    if ROUNDED.fullmatch(value):
        raise ValueError(
            f"{name} is {value}: the spreadsheet rounded it, and its digits are lost. "
            "Format the column as text and enter the number again"
        )
    if name == "auth_code":
        return value
    return re.sub(r"^(\d+)[.,]00?$", r"\1", unicodedata.normalize("NFKC", value))
