"""JXYD's OBD plugs, which nest the engine's readings in extra 0xF3."""

from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.dialects.found import Layout
from decoders.jt808.dialects.names import HARSH, SUPPLY_V
from decoders.jt808.dialects.obd import COOLANT, DASHBOARD, LOAD, RPM, SPEED, THROTTLE, VIN
from decoders.jt808.dialects.parts import either, items, number
from decoders.layout import U8, U16, U32

_ENGINE: dict[int, Layout] = {
    0x0002: number(SPEED, U16.per(10)),
    0x0003: number(RPM, U16),
    0x0004: number(SUPPLY_V, U16.per(1000)),
    0x0005: number(DASHBOARD, U32.times(100)),
    0x0007: number("fuel_consumption", U16.per(10)),
    0x0008: number(LOAD, U16.per(10)),
    0x0009: number(COOLANT, U16, plus=-40),
    0x000B: number("air_inlet_pressure", U16),
    0x000C: number("air_inlet_temperature_c", U16, plus=-40),
    0x000D: number("air_flow", U16),
    0x000E: either(*(number(THROTTLE, kind.times(100).per(255)) for kind in (U8, U16))),
    0x0050: VIN,
    0x0100: number("trip_odometer_m", U16.times(100)),
    0x0102: number("trip_fuel_l", U16.per(10)),
    **{item_id: number(f"{name}_count", U16) for item_id, name in enumerate(HARSH, 0x0112)},
}

DIALECT = Dialect("jxyd", "JXYD OBD plugs", extras={0xF3: items(U16, U8, _ENGINE)})
