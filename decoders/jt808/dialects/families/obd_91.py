"""OBD plugs that send all readings of the engine in extra 0x91."""

from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.dialects.names import SUPPLY_V
from decoders.jt808.dialects.obd import COOLANT, LOAD, RPM, SPEED, THROTTLE, VIN
from decoders.jt808.dialects.parts import number, skip
from decoders.layout import U8, U16

_SHARE = U8.times(100).per(255)

DIALECT = Dialect(
    "obd-91",
    "OBD plugs with the extra 0x91",
    extras={
        0x91: (
            number(SUPPLY_V, U16.per(10)),
            number(RPM, U16),
            number(SPEED),
            number(THROTTLE, _SHARE),
            number(LOAD, _SHARE),
            number(COOLANT, plus=-40),
            skip(2),
            number("fuel_consumption", U16.per(100)),
            skip(8),
            number("fuel_used_l", U16.per(100)),
        ),
        0x94: VIN,
    },
)
