"""Battery trackers with a magnet, of several makers."""

from decoders.jt808.dialects.common import BATTERY_LEVEL, SIGNAL
from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.dialects.names import BATTERY_V, SUPPLY_V
from decoders.jt808.dialects.parts import maybe, number, skip
from decoders.layout import U16

DIALECT = Dialect(
    "magnet",
    "Battery trackers with the extra 0xE3 or 0xEE",
    extras={
        0xE3: (skip(1), BATTERY_LEVEL, number(BATTERY_V, U16.per(100)), maybe(skip(2))),
        0xEE: (SIGNAL, number(SUPPLY_V, U16.per(1000)), number(BATTERY_V, U16.per(1000)), number("satellites")),
    },
)
