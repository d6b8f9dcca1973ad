"""BSJ and the makers who use its firmware. Nearly everything is nested in extra 0xEB."""

from decoders.jt808.dialects.common import BATTERY_LEVEL, GBK_ANSWER, SHORT_CELLS, gbk_text_command
from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.dialects.found import Cursor, Found, Layout
from decoders.jt808.dialects.names import BATTERY_V, LOW_BATTERY, POWER_OFF, REMOVED, SUPPLY_V, VIBRATION
from decoders.jt808.dialects.parts import (
    alarm_bits,
    decimal,
    either,
    flag,
    hex_text,
    holds,
    items,
    number,
    same_bytes,
    skip,
    starts_with,
    switch,
    text,
)
from decoders.jt808.dialects.radio import cells, written_access_points
from decoders.layout import U8, U16, U32


def _written_fuel(cursor: Cursor, found: Found) -> None:
    found.values["fuel_sensor_2_level"] = decimal(cursor.take(6).decode())


_NESTED: dict[int, Layout] = {
    0x0001: (number("fuel_sensor_1_level", U16.per(10)), skip(1)),
    0x0023: _written_fuel,
    0x002D: either(number(BATTERY_V, U16.per(1000)), number(SUPPLY_V, U32.per(1000))),
    0x0089: alarm_bits(U32, {0: POWER_OFF, 12: REMOVED}, inverted=True),
    0x00A8: BATTERY_LEVEL,
    0x00B2: hex_text("iccid", 10, padding="f"),
    0x00B9: (skip(1), written_access_points),
    0x00C5: same_bytes(
        alarm_bits(U32, {6: VIBRATION}, inverted=True), flag("movement", [0], [1 << 23], U32, mask=3 << 23)
    ),
    0x00C6: switch(U8, dict.fromkeys((3, 4), holds(LOW_BATTERY)), ()),
    0x00CE: number(SUPPLY_V, U16.per(100)),
    0x00D5: text("imei"),
    0x00D8: cells(mcc=U16, mnc=U8, area_code=U16, cell_id=U32),
    0x00E1: BATTERY_LEVEL,
}

DIALECT = Dialect(
    "bsj",
    "BSJ, TK905",
    extras={0xEB: either(SHORT_CELLS, (starts_with(rb"\0"), items(U16, U16, _NESTED, length_first=True)))},
    messages=[GBK_ANSWER],
    commands={"text_command": gbk_text_command},
)
