"""Jimi (Concox): OBD plugs, which use the pass-through message, and dashcams, which use extra 0xE8."""

from decoders import alarms
from decoders.jt808.dialects.common import BATTERY_LEVEL, PERCENT, SIGNAL, coordinates
from decoders.jt808.dialects.dialect import Dialect, VendorMessage
from decoders.jt808.dialects.found import Cursor, Found, Layout
from decoders.jt808.dialects.names import (
    BATTERY_PCT,
    BATTERY_V,
    CHARGING,
    DOOR,
    FENCE_IN,
    FENCE_OUT,
    HARSH,
    LANE_CHANGE,
    LOW_BATTERY,
    POWER_OFF,
    POWER_RESTORED,
    SUPPLY_V,
    VIBRATION,
)
from decoders.jt808.dialects.obd import COOLANT, DASHBOARD, FAULT_CODES, RPM, SPEED, THROTTLE, VIN
from decoders.jt808.dialects.parts import (
    alarms_by_id,
    constant,
    flag,
    hex_text,
    items,
    maybe,
    number,
    rest,
    same_bytes,
    skip,
    starts_with,
    switch,
    text,
    time,
)
from decoders.layout import U8, U16, U32


def _fault_codes(cursor: Cursor, found: Found) -> None:
    """For each system its id and its faults; for each fault its number, its state and its code as text."""
    codes = []
    for _ in range(cursor.integer(U16)):
        cursor.take(4)
        for _ in range(cursor.integer(U16)):
            cursor.take(8)
            codes.append(cursor.take(cursor.integer(U16)).decode("ascii", "replace").strip("\0 "))
    found.values[FAULT_CODES] = ",".join(codes)


_ENGINE: dict[int, Layout] = {
    **dict.fromkeys((0x0102, 0x0528, 0x0546), number(DASHBOARD, U32.times(100))),
    **dict.fromkeys((0x0105, 0x052C), number("fuel_used_l", U32.per(100))),
    **dict.fromkeys((0x0547, 0x0548), number(THROTTLE)),
    0x0103: number("fuel_l", U32.per(100)),
    0x052A: number("fuel_l", U16.per(100)),
    0x052B: number("fuel_level_pct", PERCENT),
    0x052D: number(COOLANT, plus=-40),
    0x052E: number("ambient_temperature_c", plus=-40),
    0x0530: number(SUPPLY_V, U16.per(1000)),
    0x0535: number(SPEED, U16.per(10)),
    0x0536: number(RPM, U16),
    0xFEEC: VIN,
}
_PLUG_ALARMS = alarms_by_id(
    {
        POWER_RESTORED: [0x01],
        alarms.POWER_CUT: [0x02],
        alarms.IDLING: [0x0E],
        alarms.HARSH_ACCELERATION: [0x1A],
        alarms.HARSH_BRAKING: [0x1B],
        alarms.HARSH_CORNERING: [0x1C],
        LANE_CHANGE: [0x1D, 0x1E, 0x1F],
        "fatigue_driving": [0x23],
        alarms.OVERSPEED: [0x25],
        alarms.CRASH: [0x26, 0x27, 0x28],
        DOOR: [0x31, 0x32],
    }
)
_DRIVING = alarms_by_id({name: [code] for code, name in (*enumerate(HARSH, 51), (54, LANE_CHANGE), (56, alarms.CRASH))})
_TRIP_START = (number("trip_number", U32), skip(6))
_TRIP_END = (
    skip(23),
    number("trip_idle_count", U16),
    number("trip_idle_time", U16),
    number("trip_odometer_m", U16.times(100)),
    number("trip_fuel_l", U16.per(100)),
)
_SUBTYPES: dict[int, Layout] = {
    0x01: (items(U16, U8, _ENGINE, count=U8), maybe(coordinates)),
    0x02: (_fault_codes, maybe(coordinates)),
    0x03: (items(U8, U8, _PLUG_ALARMS, count=U8), maybe(coordinates)),
    0x04: switch(U8, {2: (_TRIP_START, maybe(_TRIP_END))}, _TRIP_START),
    0x0B: switch(U8, {0: ()}, text("vin", 17)),
    0x15: same_bytes(number("event_code", U32), switch(U32, _DRIVING, ())),
}
_PLUG = (time, flag("stored", range(1, 256)), skip(1), switch(U8, _SUBTYPES), rest)
_IMPACT = items(U16, U16, {2: number("impact", U16.per(25_600)), 6: time})

_STEPS: dict[int, Layout] = {step: constant(BATTERY_PCT, step * 100 // 6) for step in range(1, 7)}
_STATE: dict[int, Layout] = {
    0x0001: number(BATTERY_V, U16.per(100)),
    0x0003: BATTERY_LEVEL,
    0x0004: flag(CHARGING, [0]),
    0x0005: hex_text("iccid", 10, padding="f"),
    0x0007: number("hdop", U16.per(10)),
    0x2001: number(SUPPLY_V, U16.per(10)),
}
_POWER = (
    flag(CHARGING),
    switch(U8, _STEPS, ()),
    number(BATTERY_V, U16.per(100)),
    SIGNAL,
    number(SUPPLY_V, U16.per(100)),
)
_CAMERA: dict[int, Layout] = {
    0x2002: (skip(1), number("work_mode"), flag("stored")),
    0x2003: (skip(1), _POWER),
    0x2005: (skip(1), items(U16, U8, _STATE)),
    0x0C03: (constant("ignition", True), rest),
    0x0C04: (constant("ignition", False), rest),
    **alarms_by_id(
        {
            alarms.HARSH_ACCELERATION: [0x0400, 0x0412],
            alarms.HARSH_BRAKING: [0x0401, 0x0413],
            alarms.HARSH_CORNERING: [0x0402, 0x0414],
            alarms.OVERSPEED: [0x0403],
            alarms.CRASH: [0x0405, 0x0416, 0x0417],
            VIBRATION: [0x0406],
            alarms.TOWING: [0x0407],
            FENCE_IN: [0x0408],
            FENCE_OUT: [0x0409],
            DOOR: [0x040C],
            LANE_CHANGE: [0x0415],
            alarms.SOS: [0x0C01],
            alarms.LOW_POWER: [0x0C02],
            alarms.POWER_CUT: [0x0C0E],
            LOW_BATTERY: [0x0C0F],
            POWER_OFF: [0x0C10],
            alarms.TAMPER: [0x0C12],
        }
    ),
}

DIALECT = Dialect(
    "jimi",
    "Jimi or Concox VL502, VL533, and the dashcams JC181, JC182, JC371, JC450, JC451",
    extras={0xE8: switch(U16, _CAMERA), 0xEB: (starts_with(b"UTC|GMT"), text("time_zone"))},
    messages=[VendorMessage(0x0900, "pass_up", switch(U8, {0xF0: _PLUG, 0xF3: _IMPACT}))],
    commands={"text_command": lambda args: (0x8900, b"\xf0" + args.text.encode("ascii"))},
)
