"""Terminals made for the GPS51 platform."""

from decoders.jt808.dialects.common import BATTERY_LEVEL, bcd_imei, temperatures
from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.dialects.found import Layout
from decoders.jt808.dialects.names import CHARGING, HARSH, LOW_BATTERY, POWER_OFF, REMOVED, SUPPLY_V, VIBRATION
from decoders.jt808.dialects.parts import (
    alarm_bits,
    constant,
    each,
    either,
    flag,
    flag_bits,
    number,
    same_bytes,
    starts_with,
    switch,
    text,
)
from decoders.jt808.dialects.radio import access_point, cells
from decoders.layout import U8, U16, U32

_ALARMS = {0: VIBRATION, 1: REMOVED, **dict(enumerate(HARSH, 3)), 8: LOW_BATTERY, 9: POWER_OFF, 10: POWER_OFF}
_DRUM: dict[int, Layout] = {code: constant("drum", it) for code, it in enumerate(("forward", "reverse", "stopped"), 1)}
_NETWORK = {"mcc": U16, "mnc": U16}

DIALECT = Dialect(
    "gps51",
    "Terminals made for the GPS51 platform",
    extras={
        0x51: temperatures(0x04F6),
        0x52: switch(U8, _DRUM),
        0x54: each(access_point(U8), count=U8),
        0x58: each(number("probe_N_humidity_pct", U16.per(10), absent=[0x0FFF])),
        0x61: number(SUPPLY_V, U16.per(100)),
        0xE1: either(
            cells(once=_NETWORK, area_code=U16, cell_id=U32, signal=U8),
            (starts_with(rb".{10}\Z"), cells(once=_NETWORK, area_code=U16, cell_id=U32)),
        ),
        0xE2: text("firmware"),
        0xF1: text("iccid", 20),
        0xF6: either(bcd_imei, text("imei", 15)),
        0xFA: same_bytes(alarm_bits(U32, _ALARMS), flag_bits(U32, {2: "deep_sleep"})),
        0xFB: (BATTERY_LEVEL, number(SUPPLY_V, U16.per(100)), flag(CHARGING)),
    },
    engine=("0x64", "0x65"),
    commands={"arm": lambda args: (0x8105, b"\xa0"), "disarm": lambda args: (0x8105, b"\xa1")},
)
