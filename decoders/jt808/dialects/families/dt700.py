"""The DT700 and DT800, with their Bluetooth sensors."""

from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.dialects.found import Cursor, Found, Part
from decoders.jt808.dialects.parts import each, entry_number, number, skip, starts_with
from decoders.layout import I8, U8, U16, U32


def _whole_and_fraction(name: str) -> Part:
    """A signed byte, and 255ths that lead away from zero."""

    def part(cursor: Cursor, found: Found) -> None:
        whole, fraction = cursor.integer(I8), cursor.integer(U8) / 255
        found.values[cursor.name(name)] = round(whole - fraction if whole < 0 else whole + fraction, 9)

    return part


_SENSOR = (
    entry_number(),
    skip(6),
    _whole_and_fraction("probe_N_temperature_c"),
    _whole_and_fraction("probe_N_humidity_pct"),
)

DIALECT = Dialect(
    "dt700",
    "DT700, DT800",
    extras={
        0xA7: (number("analog_input_1_level", U16.per(100)), number("analog_input_2_level", U16.per(100))),
        0xAC: number("odometer_m", U32),
        0xE6: (starts_with(rb"(?!\$OBD)"), each(_SENSOR)),
    },
)
