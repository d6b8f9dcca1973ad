"""Micodus and MettaX vehicle trackers."""

from decoders.jt808.dialects.common import temperatures
from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.dialects.names import BATTERY_PCT, DOOR, HARSH, SUPPLY_V
from decoders.jt808.dialects.parts import alarm_bits, number, skip
from decoders.layout import U8, U16, U32

DIALECT = Dialect(
    "micodus",
    "Micodus MV710G, MV810G, MettaX",
    extras={
        0x51: temperatures(),
        0x56: (number(BATTERY_PCT, U8.times(10).within(0, 100)), skip(1)),
        0x57: (alarm_bits(U16, dict(enumerate(HARSH, 8))), skip(2), alarm_bits(U32, {16: DOOR})),
        0x82: number(SUPPLY_V, U16.per(10)),
    },
)
