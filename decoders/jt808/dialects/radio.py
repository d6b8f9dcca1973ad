"""Parts for the cell towers and Wi-Fi access points that a terminal hears."""

import re

from decoders.jt808.dialects.found import Cursor, Found, Part
from decoders.layout import I8, LayoutError, Number

_WRITTEN_POINT = re.compile(r"((?:[0-9a-f]{2}[:-]?){5}[0-9a-f]{2}),(-?[0-9]{1,3})(?:,|$)")


def cells(*, once: dict[str, Number] | None = None, **entry: Number) -> Part:
    """Towers up to the end, after the fields that come `once`. Entries of zeros are padding.

    The fields are `mcc`, `mnc`, `area_code`, `cell_id` and `signal`, in the order of their bytes.
    """

    def part(cursor: Cursor, found: Found) -> None:
        shared = {name: cursor.integer(kind) for name, kind in (once or {}).items()}
        while True:
            add_cell(found, shared | {name: cursor.integer(kind) for name, kind in entry.items()})
            if not cursor.left:
                return

    return part


def add_cell(found: Found, cell: dict[str, int]) -> None:
    if cell.get("mcc", 0) > 999:
        raise LayoutError("a country code has three digits")
    if cell["cell_id"]:
        found.cells.append(cell)


def access_point(signal: Number = I8) -> Part:
    """A MAC address of six bytes, and the signal."""

    def part(cursor: Cursor, found: Found) -> None:
        mac, strength = cursor.take(6), cursor.integer(signal)
        if any(mac):
            found.wifi.append({"mac": mac.hex(":"), "signal": strength})

    return part


def written_access_points(cursor: Cursor, found: Found) -> None:
    """Text in which addresses and signals alternate, split by commas."""
    for mac, strength in _WRITTEN_POINT.findall(cursor.take().decode("ascii").strip("\0 ").lower()):
        found.wifi.append({"mac": bytes.fromhex(re.sub("[:-]", "", mac)).hex(":"), "signal": int(strength)})
