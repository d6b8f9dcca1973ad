"""The T500 and T600, whose frames have another flag, other escapes and a phone field of seven bytes."""

from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.variants import FLAG_E7

DIALECT = Dialect("t500", "T500, T600", framings=[FLAG_E7])
