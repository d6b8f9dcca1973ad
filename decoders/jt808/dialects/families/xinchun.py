"""Xinchun's personal and asset trackers."""

from decoders import alarms
from decoders.jt808.dialects.common import (
    BATTERY_LEVEL,
    SHORT_CELLS,
    TIME_REQUEST,
    UTF16_ANSWER,
    WIFI,
    bcd_imei,
    gbk_text_command,
)
from decoders.jt808.dialects.dialect import Dialect, VendorMessage
from decoders.jt808.dialects.found import U24
from decoders.jt808.dialects.names import CHARGING, VIBRATION
from decoders.jt808.dialects.parts import alarm_bits, constant, flag, number, skip, switch, time
from decoders.jt808.dialects.radio import cells
from decoders.layout import U8, U16, U32

DIALECT = Dialect(
    "xinchun",
    "Xinchun C5, C5L",
    extras={
        0xE1: cells(once={"mcc": U16, "mnc": U16}, area_code=U24, cell_id=U32, signal=U8),
        0xE4: (flag(CHARGING, [0]), BATTERY_LEVEL),
        0xE5: flag("movement"),
        0xE7: (alarm_bits(U16, {0: VIBRATION, 1: alarms.SOS, 2: alarms.SOS, 3: alarms.SOS}), skip(6)),
        0xEB: SHORT_CELLS,
        0xEC: WIFI,
        0xF4: WIFI,
        0xF6: bcd_imei,
        0xF8: number("steps", U16),
    },
    messages=[
        TIME_REQUEST,
        VendorMessage(0x0210, "battery", (BATTERY_LEVEL, time)),
        VendorMessage(0x1007, "time_zone", (switch(U8, {0x40: constant("time_zone", "UTC+08:00")}, ()), skip(3))),
        UTF16_ANSWER,
    ],
    commands={"text_command": gbk_text_command},
)
