"""Electronic locks and seals of several makers."""

from decoders import alarms
from decoders.jt808.dialects.common import PERCENT, WRITTEN_BATTERY
from decoders.jt808.dialects.dialect import Dialect, Outgoing
from decoders.jt808.dialects.names import BATTERY_V, CHARGING, LOW_BATTERY, SUPPLY_V, VIBRATION
from decoders.jt808.dialects.parts import alarm_bits, each, either, flag_bits, hex_text, number
from decoders.layout import U8, U16, U32

_USER = b"user"


def _setting(setting_id: int, value: bytes) -> Outgoing:
    return 0x0310, bytes([1, setting_id, len(value)]) + value


DIALECT = Dialect(
    "locks",
    "Other electronic locks and seals",
    extras={
        0x33: either(number("work_mode"), WRITTEN_BATTERY),
        0xD0: alarm_bits(U32, {3: VIBRATION}),
        0xD3: number(SUPPLY_V, U16.per(10)),
        0xD5: either(
            number(BATTERY_V, U16.per(100)),
            each(
                hex_text("lock_N_id", 5),
                hex_text("lock_N_card", 5),
                number("lock_N_battery_level_pct", PERCENT),
                flag_bits(U16, {5: "lock_N_open"}),
                count=U8,
            ),
        ),
        0xDA: (number("rope_cut_count", U16), flag_bits(U8, {0: "rope", 2: "movement", 3: "cover"})),
    },
    alarm_bits={15: VIBRATION, 16: alarms.TAMPER, 17: alarms.TAMPER, 18: LOW_BATTERY},
    status_bits={26: CHARGING},
    commands={
        "restart": lambda args: _setting(0x23, b"\x03"),
        "set_interval": lambda args: _setting(0x06, args.interval_s.to_bytes(4)),
        "arm": lambda args: _setting(0x24, b"\x01" + _USER),
        "disarm": lambda args: _setting(0x24, b"\x00" + _USER),
    },
)
