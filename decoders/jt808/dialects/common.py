"""Layouts that makers share, and `COMMON`: what is read for any terminal, as its id and shape have one meaning."""

from dataclasses import replace
from datetime import UTC, datetime
from struct import pack
from typing import Any

from decoders.jt808.dialects.dialect import Dialect, Outgoing, VendorMessage
from decoders.jt808.dialects.found import Cursor, Found, Layout, Part
from decoders.jt808.dialects.names import BATTERY_PCT, BATTERY_V, CHARGING, SUPPLY_V
from decoders.jt808.dialects.parts import (
    answer,
    decimal,
    each,
    either,
    entry_number,
    hex_text,
    logged,
    number,
    rest,
    skip,
    starts_with,
    text,
    time,
)
from decoders.jt808.dialects.radio import access_point, cells
from decoders.jt808.framing import Frame
from decoders.jt808.messages.location import BASIC_BYTES, has_location_at
from decoders.layout import I16, I32, U8, U16, U32, LayoutError

TEXT_COMMAND_ID = 0x8300
PERCENT = U8.within(0, 100)
BATTERY_LEVEL = number(BATTERY_PCT, PERCENT)
SIGNAL = number("signal_strength")
WIFI = each(access_point())
FULL_CELLS = cells(mcc=U16, mnc=U16, cell_id=U32, area_code=U32, signal=U8)
SHORT_CELLS = (
    starts_with(rb"\x00[\xc9-\xff]|[\x01-\x03]"),  # a country code is above 200
    cells(once={"mcc": U16, "mnc": U8}, area_code=U16, cell_id=U16, signal=U8),
)


def level_or_charging(*charging: int) -> Part:
    """A byte of battery level, in which some codes mean that it is being charged."""

    def part(cursor: Cursor, found: Found) -> None:
        code = cursor.integer(U8)
        found.values[CHARGING] = code in charging
        if code not in charging:
            found.values[BATTERY_PCT] = code if code <= 100 else None

    return part


def temperatures(*absent: int) -> Part:
    return each(number("probe_N_temperature_c", U16.per(10), absent=(0xFFFF, *absent), sign_bit=True))


def axes(name: str, sign_bit: bool = False) -> Layout:
    return tuple(number(f"{name}_{axis}", U16 if sign_bit else I16, sign_bit=sign_bit) for axis in "xyz")


def bcd_imei(cursor: Cursor, found: Found) -> None:
    """Its 15 digits after a 0."""
    digits = cursor.take(8).hex()
    if not (digits.isdecimal() and digits.startswith("0")):
        raise LayoutError("it is no IMEI")
    found.values["imei"] = digits[1:]


def coordinates(cursor: Cursor, found: Found) -> None:
    """The status word, latitude and longitude, as in 0x0200."""
    status, latitude, longitude = cursor.integer(U32), cursor.integer(I32), cursor.integer(I32)
    found.values |= {
        "ignition": status & 1 != 0,
        "fix_valid": status & 2 != 0,
        "latitude": (-abs(latitude) if status & 4 else latitude) / 10**6,
        "longitude": (-abs(longitude) if status & 8 else longitude) / 10**6,
    }


MOTION = (number("altitude_m", I16), number("speed_kmh", U16.per(10)), number("heading_deg", U16))


def stored_locations(cursor: Cursor, found: Found) -> None:
    """Locations, each after a length of one byte. One that is too short or cut short costs only itself."""
    while cursor.left:
        location = cursor.take(min(cursor.integer(U8), cursor.left))
        if len(location) >= BASIC_BYTES:
            found.locations.append(location)
    if not any(has_location_at(location, 0) for location in found.locations):
        raise LayoutError("it holds no location")


def _written_battery(cursor: Cursor, found: Found) -> None:
    found.values[BATTERY_V] = decimal(cursor.take()[10:13].decode()) / 100


def _server_time(frame: Frame, now: int) -> Outgoing:
    return 0x8109, pack(">H6B", *datetime.fromtimestamp(now // 1000, UTC).timetuple()[:6], 0)


def gbk_text_command(args: Any) -> Outgoing:
    return TEXT_COMMAND_ID, b"\x01" + args.text.encode("gbk")


_TYRES = each(
    entry_number(),
    hex_text("tyre_N_sensor", 3),
    number("tyre_N_pressure", U16.per(40), mask=0x3FF),
    number("tyre_N_temperature_c", plus=-50, absent=[0]),
    number("tyre_N_state"),
)
WRITTEN_BATTERY = (starts_with(rb"\*M00"), _written_battery)
TIME_REQUEST = VendorMessage(0x0109, "time_request", rest, reply=_server_time)
UTF16_ANSWER = VendorMessage(
    0x1300, "text_answer", (number("reply_serial", U16), answer("utf-16-be")), answers=[TEXT_COMMAND_ID]
)
GBK_ANSWER = VendorMessage(0x6006, "text_answer", (skip(1), answer()), answers=[TEXT_COMMAND_ID])
STORED_LOCATIONS = VendorMessage(0x0210, "stored_locations", stored_locations)

COMMON = Dialect(
    "",
    "Any terminal",
    extras={
        0x33: WRITTEN_BATTERY,
        0x51: temperatures(0x04F6),  # 127.0 °C, or with some makers a sensor that is unplugged
        0x77: _TYRES,
        0xBC: text("driver_name"),
        0xBD: text("driver_licence"),
        **dict.fromkeys((0xD4, 0xE1, 0xE9), level_or_charging(0xFF)),
        0xEC: WIFI,
        0xED: text("driver_card"),
        0xF0: FULL_CELLS,
        0xF4: WIFI,
        0xFE: either(BATTERY_LEVEL, number(SUPPLY_V, U16.per(10)), number("odometer_m", U32)),
    },
    messages=[
        VendorMessage(0x0002, "heartbeat", (BATTERY_LEVEL, SIGNAL, number("device_state"))),
        TIME_REQUEST,
        STORED_LOCATIONS,
        UTF16_ANSWER,
        VendorMessage(0x2070, "accelerations", (starts_with(rb".{12}"), logged(time, axes("acceleration", True)))),
        replace(GBK_ANSWER, answers=()),
    ],
)
