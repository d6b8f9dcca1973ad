"""Mobicom, which nests its alarms in extra 0xFE."""

from decoders import alarms
from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.dialects.names import HARSH
from decoders.jt808.dialects.parts import alarm_bits, items, skip, starts_with
from decoders.layout import U8, U32

_ALARMS = alarm_bits(U32, dict(enumerate((*HARSH, alarms.CRASH, alarms.TAMPER))))

DIALECT = Dialect(
    "mobicom", "Mobicom", extras={0xFE: (starts_with(rb"\x7c.{4}"), skip(1), items(U8, U8, {1: _ALARMS}))}
)
