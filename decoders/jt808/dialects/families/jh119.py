"""The JH119 vehicle tracker."""

from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.dialects.names import SUPPLY_V
from decoders.jt808.dialects.parts import number
from decoders.layout import U16

DIALECT = Dialect("jh119", "JH119", extras={0xE1: number(SUPPLY_V, U16.per(10))})
