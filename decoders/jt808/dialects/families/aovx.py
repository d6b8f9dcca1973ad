"""AOVX's asset and vehicle trackers, with their sensors and Bluetooth tags."""

import re
from struct import pack
from typing import Any

from decoders.jt808.dialects.common import BATTERY_LEVEL, FULL_CELLS, MOTION, WIFI, axes, bcd_imei, coordinates
from decoders.jt808.dialects.dialect import Dialect, Outgoing, VendorMessage
from decoders.jt808.dialects.found import Cursor, Found, Layout, run
from decoders.jt808.dialects.names import BATTERY_V, CHARGING, MOVEMENT, SUPPLY_V
from decoders.jt808.dialects.parts import (
    by_mask,
    each,
    either,
    entry_number,
    flag,
    hex_text,
    logged,
    mask,
    maybe,
    number,
    rest,
    same_bytes,
    skip,
    switch,
    text,
    time,
)
from decoders.layout import I8, I16, U8, U16, U32

_AT_COMMAND = 0xF030


def _text_command(args: Any) -> Outgoing:
    command = args.text.encode("ascii")
    return 0x8103, pack(">BIB", 1, _AT_COMMAND, len(command)) + command


def _serial_text(cursor: Cursor, found: Found) -> None:
    """What a device on the serial port says. A card reader's line is GTSL, three fields and the card."""
    data = cursor.take()
    if card := re.match(rb".{0,2}GTSL(?:\|[^|]*){3}\|([ -{]*)", data, re.DOTALL):
        found.values["driver_card"] = card[1].decode().strip()
    else:
        run(text("text"), Cursor(data, cursor.zone), found)


def _tag_data(cursor: Cursor, found: Found) -> None:
    found.values[cursor.name("ble_sensor_N_data")] = cursor.take(cursor.integer(U8)).hex()


_LIGHT, _PRESSURE = number("light_level", U16), number("air_pressure", U16)
_TEMPERATURE, _HUMIDITY = number("probe_1_temperature_c", I16.per(10)), number("probe_1_humidity_pct", I16.per(10))
_PROBE = number("probe_2_temperature_c", I16.per(10))
_TAG = (hex_text("ble_sensor_N_mac", 6), number("ble_sensor_N_rssi_dbm", I8))
_TAG_FIELDS: dict[int, Layout] = {
    0: same_bytes(maybe(text("ble_sensor_N_name", 10)), skip(10)),
    1: skip(2),
    2: number("ble_sensor_N_voltage_v", U16.per(1000)),
    3: number("ble_sensor_N_temperature_c", I16.per(10)),
    4: number("ble_sensor_N_humidity_pct", I16.per(10)),
    5: skip(6),
    6: skip(2),
    7: skip(2),
}
_SENSORS = (
    same_bytes(number("event_code"), flag("movement", on=[2], off=[])),
    mask(U8),
    by_mask({0: _LIGHT, 1: _TEMPERATURE, 2: _HUMIDITY, 3: axes("acceleration"), 4: skip(10), 5: _PRESSURE}),
)
_RECEIVER: dict[int, Layout] = {
    0: skip(4),
    1: skip(4),
    2: number("hdop", U16.per(10)),
    3: skip(6),
    5: skip(8),
    6: (_PROBE, skip(4)),
}
_PLACE = (coordinates, MOTION, time)
_LOG = logged(
    mask(U16),
    time,
    by_mask({0: _LIGHT, 1: (_TEMPERATURE, _HUMIDITY), 2: _PROBE, 3: axes("acceleration"), 4: _PRESSURE}),
)
_PASS_THROUGH: dict[int, Layout] = {
    0x40: _serial_text,
    0x53: (_PLACE, maybe(skip(1), each(maybe(entry_number(plus=1), _TAG, _tag_data))), rest),
    0x54: (_PLACE, _LOG),
}

DIALECT = Dialect(
    "aovx",
    "AOVX AL300, GL100, VL300",
    extras={
        0xF0: FULL_CELLS,
        0xF1: number(SUPPLY_V, U32.per(1000)),
        0xF2: text("firmware"),
        0xF3: (mask(U8), either((), each(_TAG, by_mask(_TAG_FIELDS)))),
        0xF4: WIFI,
        0xF6: _SENSORS,
        0xF7: (number(BATTERY_V, U32.per(1000)), maybe(flag(CHARGING, [2, 3])), maybe(BATTERY_LEVEL)),
        0xF8: (number("work_mode"), bcd_imei, hex_text("iccid", 10, padding="f"), text("model", 10)),
        0xF9: (mask(U16), by_mask(_RECEIVER)),
    },
    messages=[VendorMessage(0x0900, "pass_up", switch(U8, _PASS_THROUGH))],
    alarm_bits={16: MOVEMENT, 29: None, 30: None},
    engine=("8105:" + b"#0;1".hex(), "8105:" + b"#0;0".hex()),
    commands={"text_command": _text_command},
)
