"""The device families, and the table that a device's options select."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

from decoders.teltonika.io.common import BLE_ERRORS
from decoders.teltonika.io.elements import Element, Table, span
from decoders.teltonika.io.tablefile import built_in

BLE_TEMPERATURES = span(25, 28)
_MODELS = {
    "fmx640": r"fm[bcmx]?6\w*",
    "fm36": r"fm36\w*",
    "fm11": r"fm1[012]\w*",
    "ft": r"ft|[af]t[cm]\w*",
    "tft100": r"tft\w*",
    "tst100": r"tst\w*",
    "tat": r"(tat|tmt|gh5)\w*",
    "gh3000": r"gh[134]\w*",
    "fmb": r"(fm[abcmptux]?|msp|mtb)\w*",
}
"""The first pattern that fits a name gives its family."""


class _Families(Mapping[str, Table]):
    """A table is read from its file only when a device needs it."""

    def __getitem__(self, family: str) -> Table:
        if family not in _MODELS:
            raise KeyError(family)
        return built_in(family)

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(_MODELS, key=lambda family: (family != "fmb", family)))

    def __len__(self) -> int:
        return len(_MODELS)


FAMILIES: Mapping[str, Table] = _Families()


def extended(table: Table, own: Mapping[int, Element]) -> Table:
    """The table with further elements, which replace those that have the same id or name."""
    if not own:
        return table
    taken = {element.key for element in own.values()}
    kept = {io_id: element for io_id, element in table.elements.items() if element.key not in taken}
    joins = tuple(join for join in table.joins if own.keys().isdisjoint(join.ids) and join.name not in taken)
    return Table({**kept, **own}, joins, table.buttons, table.added | taken)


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
        if (element := table.elements.get(io_id)) and element.name.startswith("ble_sensor_")
    }
    return replace(table, elements={**table.elements, **changed})
