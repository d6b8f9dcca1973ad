"""Jointech's locks, which have a header with a serial of one byte, and text frames on the same connection."""

import re
from datetime import UTC, datetime
from typing import Any

from decoders import alarms
from decoders.jt808.dialects.common import SIGNAL, axes, level_or_charging
from decoders.jt808.dialects.dialect import Dialect, Outgoing, VendorMessage
from decoders.jt808.dialects.found import Cursor, Found, Layout
from decoders.jt808.dialects.names import FENCE_IN, FENCE_OUT, LOW_BATTERY, VIBRATION
from decoders.jt808.dialects.parts import (
    alarm_bits,
    answer,
    constant,
    either,
    items,
    maybe,
    number,
    rest,
    skip,
    switch,
    text,
)
from decoders.jt808.dialects.radio import add_cell
from decoders.jt808.framing import Frame
from decoders.jt808.variants import SHORT_HEADER, TEXT, TEXT_FRAME_ID, WANTS_REPLY
from decoders.layout import I16, U8, U16, U32, bcd_time

_REPLY_ID = 0x4401
_KMH_PER_KNOT = 1.852


def _place(cursor: Cursor, found: Found) -> None:
    """The day comes first, the time is UTC, and all but the heading is BCD."""
    clock = cursor.take(6)
    found.time = bcd_time(clock[2::-1] + clock[3:], UTC)
    digits, speed, heading = cursor.take(9).hex(), cursor.take(1).hex(), cursor.integer(U8)
    bits, known = int(digits[17], 16), digits[:17].isdecimal()
    found.values |= {
        "latitude": _degrees(digits[:8], bits & 2) if known else None,
        "longitude": _degrees(digits[8:17], bits & 4) if known else None,
        "fix_valid": known and bits & 1 == 1,
        "speed_kmh": round(int(speed) * _KMH_PER_KNOT, 3) if speed.isdecimal() else None,
        "heading_deg": 2 * heading,
    }


def _degrees(digits: str, positive: int) -> float:
    degrees = round(int(digits[:-6]) + int(digits[-6:]) / 600_000, 7)
    return degrees if positive else -degrees


def _cell(cursor: Cursor, found: Found) -> None:
    add_cell(found, {"cell_id": cursor.integer(U32), "area_code": cursor.integer(U16)})


def _network_of_cell(cursor: Cursor, found: Found) -> None:
    """The country and the network come in an item of their own."""
    for cell in found.cells:
        cell |= {name: found.values[name] for name in ("mcc", "mnc") if found.values.get("mcc")}


def _card(cursor: Cursor, found: Found) -> None:
    found.values["driver_card"] = str(cursor.integer(U32))


def _acknowledge(frame: Frame, now: int) -> Outgoing | None:
    return (_REPLY_ID, frame.message_id.to_bytes(2) + b"\0") if frame.attributes & WANTS_REPLY else None


def _tell_time(frame: Frame, now: int) -> Outgoing | None:
    clock = datetime.fromtimestamp(now // 1000, UTC).strftime("%Y%m%d%H%M%S").encode()
    asks = b",BASE,2,TIME" in frame.body
    return (TEXT_FRAME_ID, frame.body.replace(b",BASE,2,TIME", b",BASE,2," + clock, 1)) if asks else None


def _text_command(args: Any) -> Outgoing:
    if not re.fullmatch(r"[ -'*-}]+", args.text):
        raise ValueError("write the fields after the id, in ASCII and without brackets, as in 1,001,BASE,1")
    return TEXT_FRAME_ID, args.text.encode()


_LOCK_EVENT = (
    number("lock_command"),
    either(*((who, maybe(number("lock_result"))) for who in ((), _card, text("lock_password", 6)))),
)
_ALARMS = {0: alarms.OVERSPEED, 1: alarms.LOW_POWER, 2: VIBRATION, 3: LOW_BATTERY, 5: FENCE_IN, 6: FENCE_OUT}
_STATE = number("lock_state", U16)
_PRODUCTS: dict[int, Layout] = {
    **dict.fromkeys((1, 2), (_STATE, alarm_bits(U16, {0: alarms.LOW_POWER}))),
    3: (_STATE, alarm_bits(U16, _ALARMS)),
}
_ITEMS: dict[int, Layout] = {
    0x02: number("altitude_m", I16),
    0x0A: (number("mcc", U16), either(number("mnc"), number("mnc", U16))),
    0x0B: _LOCK_EVENT,
    0x0C: axes("tilt"),
    0x10: number("wake_cause"),
    0xFC: number("fence_id"),
}
_REPORT = (
    _place,
    maybe(SIGNAL, number("satellites"), number("odometer_m", U32.times(1000)), level_or_charging(0xAA, 0xAB)),
    maybe(_cell, switch(U8, _PRODUCTS, (_STATE, skip(2))), items(U8, U8, _ITEMS), _network_of_cell),
    rest,
)

DIALECT = Dialect(
    "jointech",
    "Jointech JT705A, JT709A",
    extras={0x0B: _LOCK_EVENT, 0xFC: number("fence_id")},
    messages=[
        VendorMessage(0x5501, "lock_report", (_REPORT, constant("stored", False)), reply=_acknowledge),
        VendorMessage(0x5502, "stored_lock_report", (_REPORT, constant("stored", True)), reply=_acknowledge),
        VendorMessage(TEXT_FRAME_ID, "text_frame", answer(), answers=[TEXT_FRAME_ID], reply=_tell_time),
    ],
    commands={"text_command": _text_command},
    framings=[SHORT_HEADER, TEXT],
    authenticates=False,
)
