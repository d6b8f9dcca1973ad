"""Carscop, whose locations end in 18 fixed bytes in place of extras."""

from decoders.jt808.dialects.common import SIGNAL
from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.dialects.names import SUPPLY_V
from decoders.jt808.dialects.parts import number, skip
from decoders.layout import U16, U32

DIALECT = Dialect(
    "carscop",
    "Carscop CCTR-830G",
    tail=(skip(4), number("odometer_m", U32.times(1000)), number(SUPPLY_V, U16.per(10)), skip(4), SIGNAL, skip(3)),
)
