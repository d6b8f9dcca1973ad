"""GoSafe, whose extras are those of BSJ."""

from decoders.jt808.dialects.common import MOTION
from decoders.jt808.dialects.dialect import Dialect, VendorMessage
from decoders.jt808.dialects.families import bsj
from decoders.jt808.dialects.parts import number, rest, switch, time
from decoders.layout import I32, U8

_PLACE = (time, number("latitude", I32.per(10**6)), number("longitude", I32.per(10**6)), MOTION, rest)

DIALECT = Dialect(
    "gosafe",
    "GoSafe G1A, G1C, G1C Pro",
    extras=bsj.DIALECT.extras,
    messages=[VendorMessage(0x0900, "pass_up", switch(U8, {0xFF: _PLACE}))],
    status_bits={4: "movement"},
)
