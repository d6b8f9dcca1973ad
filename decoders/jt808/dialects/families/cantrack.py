"""Cantrack's trackers."""

from decoders.jt808.dialects.common import BATTERY_LEVEL
from decoders.jt808.dialects.dialect import Dialect

DIALECT = Dialect("cantrack", "Cantrack", extras={0x06: BATTERY_LEVEL})
