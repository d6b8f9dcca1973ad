"""Padlocks that use the standard's bits for SOS and overspeed to report their removal."""

from decoders import alarms
from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.dialects.families import locks
from decoders.jt808.dialects.names import REMOVED

DIALECT = Dialect(
    "g-360p",
    "The padlocks G-360P and G-508P",
    alarm_bits={**locks.DIALECT.alarm_bits, 0: REMOVED, 1: alarms.TAMPER, 4: REMOVED},
    status_bits=locks.DIALECT.status_bits,
    commands=locks.DIALECT.commands,
)
