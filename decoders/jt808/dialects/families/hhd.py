"""HHD's padlocks."""

import re

from decoders.jt808.dialects.common import STORED_LOCATIONS
from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.dialects.families import locks
from decoders.jt808.dialects.found import Cursor, Found, Layout
from decoders.jt808.dialects.names import BATTERY_PCT, BATTERY_V
from decoders.jt808.dialects.parts import each, flag, hex_text, maybe, number, rest, same_bytes, skip, switch, text
from decoders.layout import U16


def _card(cursor: Cursor, found: Found) -> None:
    """Eight characters, among which a real lock has sent one that is not printable."""
    found.values["driver_card"] = re.sub(rb"[^!-~]", b"", cursor.take(8)).decode()


_CARD_EVENTS: dict[int, Layout] = dict.fromkeys(range(0x61, 0x67), maybe(skip(6), _card))

DIALECT = Dialect(
    "hhd",
    "HHD padlocks",
    extras={
        0x60: (same_bytes(number("event_code", U16), switch(U16, _CARD_EVENTS, ())), rest),
        0x63: each(
            hex_text("lock_N_id", 6),
            number("lock_N_battery_voltage_v", U16.per(1000)),
            flag("lock_N_sealed", [0x31]),
            skip(2),
        ),
        0x67: text("lock_password", 8),
        0x68: number(BATTERY_PCT, U16.per(100).within(0, 100)),
        0x69: number(BATTERY_V, U16.per(100)),
    },
    messages=[STORED_LOCATIONS],
    # Padlocks set the standard's bits for a tired driver and a faulty card reader. What they mean by them is not known.
    alarm_bits={2: None, 12: None},
    commands=locks.DIALECT.commands,
)
