"""OBD plugs that send each reading of the engine as an extra from 0x80 on."""

from decoders.jt808.dialects.common import PERCENT
from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.dialects.names import SUPPLY_V
from decoders.jt808.dialects.obd import COOLANT, DASHBOARD, FAULT_CODES, LOAD, RPM, SPEED, THROTTLE, VIN
from decoders.jt808.dialects.parts import number, text
from decoders.layout import U16, U32

DIALECT = Dialect(
    "obd-80",
    "OBD plugs with the extras 0x80 to 0x8E",
    extras={
        0x61: number(SUPPLY_V, U16.per(100)),
        0x80: number(SPEED),
        0x81: number(RPM, U16),
        0x82: number(SUPPLY_V, U16.per(10)),
        0x83: number(LOAD),
        0x84: number(COOLANT, plus=-40),
        0x85: number("fuel_consumption", U16),
        0x86: number("air_inlet_temperature_c", plus=-40),
        0x87: number("air_flow", U16),
        0x88: number("air_inlet_pressure"),
        0x89: number(THROTTLE),
        0x8B: VIN,
        0x8C: number(DASHBOARD, U32.times(100)),
        0x8D: number("trip_odometer_m", U16.times(1000)),
        0x8E: number("fuel_level_pct", PERCENT),
        0xA0: text(FAULT_CODES),
        0xCC: text("iccid"),
    },
)
