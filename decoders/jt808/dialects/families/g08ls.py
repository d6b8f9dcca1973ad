"""The G08LS, which answers commands in the standard's message for waybills."""

from decoders.jt808.dialects.common import TEXT_COMMAND_ID
from decoders.jt808.dialects.dialect import Dialect, VendorMessage
from decoders.jt808.dialects.parts import skip, text

_ANSWER = (skip(4), text("text"))

DIALECT = Dialect(
    "g08ls",
    "G08LS",
    messages=[VendorMessage(0x0701, "waybill", _ANSWER, answers=[TEXT_COMMAND_ID, 0x8103, 0x8900])],
)
