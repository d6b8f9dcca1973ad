"""The JT301B container tracker, with a sensor of its own and one that can be added."""

from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.dialects.found import Layout
from decoders.jt808.dialects.parts import items, number, skip, text
from decoders.layout import U8, U16

_ADDED_SENSOR: dict[int, Layout] = {
    0x13: number("probe_light_level", U16),
    0x14: number("probe_air_pressure", U16),
    0x15: number("probe_2_humidity_pct", U16.per(10)),
    0x16: number("probe_2_temperature_c", U16.per(10), plus=-50),
}

DIALECT = Dialect(
    "jt301b",
    "JT301B",
    extras={
        0xEA: (skip(1), items(U8, U8, _ADDED_SENSOR)),
        0xF5: number("light_level", U16),
        0xF6: number("air_pressure", U16),
        0xF7: number("probe_1_humidity_pct", U16.per(10)),
        0xF8: number("probe_1_temperature_c", U16.per(10), plus=-50),
        0xFB: text("container"),
    },
)
