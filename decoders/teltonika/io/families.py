"""The device families, and the table that a device's options select."""

import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from decoders import alarms
from decoders.teltonika.io.common import BLE_ERRORS
from decoders.teltonika.io.elements import Element, Table, code, flag, held, momentary, number
from decoders.teltonika.io.fmb import BLE_TEMPERATURES, FMB
from decoders.teltonika.io.fmx640 import FMX640

_ASSET_TRACKER = {
    116: flag("charger_connected"),
    242: flag("man_down", held("man_down", renewed=True)),
    386: number("fix_age", 2, "s"),
    20012: flag("recovery_alarm", held(alarms.THEFT, renewed=True)),
    20019: code("tamper", momentary(alarms.TAMPER, on_event_only=True)),
}
_FM36 = {io_id: FMX640.elements[io_id] for io_id in (10, 72, 73, 74, 75, 205)}
_GH3000 = {
    1: number("battery_level", 1, "%"),
    20: number("hdop", 2, scale="0.1"),
    21: number("vdop", 2, scale="0.1"),
    22: number("pdop", 2, scale="0.1"),
    67: FMB.elements[67],
    222: code("alarm", momentary(alarms.SOS, (1,))),
    240: FMB.elements[240],
}


def extended(table: Table, own: Mapping[int, Element]) -> Table:
    """Further elements take over their ids, and their names too."""
    taken = {element.key for element in own.values()}
    kept = {io_id: element for io_id, element in table.elements.items() if element.key not in taken}
    joins = tuple(join for join in table.joins if own.keys().isdisjoint(join.ids) and join.name not in taken)
    return Table({**kept, **own}, joins, table.buttons)


FAMILIES = {
    "fmb": FMB,
    "fmx640": FMX640,
    "tat": extended(FMB, _ASSET_TRACKER),
    "fm36": extended(FMB, _FM36),
    "gh3000": Table(_GH3000),
}
_MODELS = {
    "fmx640": r"fm[bcmx]?6\w*",
    "fm36": r"fm36\w*",
    "tat": r"(tat|tmt|tst|gh5)\w*",
    "gh3000": r"gh[134]\w*",
    "fmb": r"(fm[abcmptux]?|ft[cm]|msp|mtb|tft)\w*",
}


def plain_name(name: str) -> str:
    return re.sub(r"[\s-]", "", name.lower())


def family_of(name: str) -> str | None:
    """The built-in family of a family's or a model's name."""
    return next((family for family, models in _MODELS.items() if re.fullmatch(models, plain_name(name))), None)


def family_of_model(model: str) -> str | None:
    """The family of a model as people write it, such as "Teltonika FMB 920". None for any other maker's."""
    name = re.sub(r"^teltonika(telematics)?", "", re.sub(r"[\W_]", "", model.lower()))
    return family_of(name) if re.match(r"[a-z]{2,3}\d{2}", name) else None


def with_ble_reading(table: Table, scale: Fraction, old_errors: bool) -> Table:
    changed = {
        io_id: replace(element, scale=scale, errors=element.errors if old_errors else frozenset(BLE_ERRORS))
        for io_id in BLE_TEMPERATURES
        if (element := FMB.elements[io_id]) is table.elements.get(io_id)
    }
    return replace(table, elements={**table.elements, **changed})
