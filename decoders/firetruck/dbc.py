"""The signal table as a DBC file, for CAN tools."""

from collections.abc import Iterator
from fractions import Fraction

from decoders.firetruck.codec import SignalCodec, codecs
from decoders.firetruck.options import FireTruckOptions
from decoders.firetruck.table import ALIASES

_EXTENDED_ID = 0x80000000
_LONGEST_NAME = 32
"""Older tools read names of at most this length; the attribute SystemSignalLongSymbol carries the whole."""

_PREAMBLE = ['VERSION ""', "", "NS_ :", "", "BS_:", "", "BU_: Vehicle Gateway", ""]
_ATTRIBUTES = ['BA_DEF_ SG_ "SystemSignalLongSymbol" STRING ;', 'BA_DEF_DEF_ "SystemSignalLongSymbol" "";']


def dbc_text(options: FireTruckOptions) -> str:
    messages: list[str] = []
    comments: list[str] = []
    long_names: list[str] = []
    states: list[str] = []
    for can_id, codec in codecs(options).by_can_id.items():
        frame_id = can_id | _EXTENDED_ID
        messages.append(f"BO_ {frame_id} {codec.layout.name}{'_alias' if can_id in ALIASES else ''}: 8 Vehicle")
        comments.append(f'CM_ BO_ {frame_id} "{codec.layout.doc}";')
        for name, each in codec.signals.items():
            short = name[:_LONGEST_NAME]
            messages.append(f" SG_ {short} : {' '.join(_definition(each))} Gateway")
            comments.append(f'CM_ SG_ {frame_id} {short} "{each.signal.doc}";')
            if short != name:
                long_names.append(f'BA_ "SystemSignalLongSymbol" SG_ {frame_id} {short} "{name}";')
            if named := [f'{raw} "{state}"' for raw, state in enumerate(each.signal.states) if isinstance(state, str)]:
                states.append(f"VAL_ {frame_id} {short} {' '.join(named)} ;")
        messages.append("")
    return "\n".join([*_PREAMBLE, *messages, *comments, *_ATTRIBUTES, *long_names, *states, ""])


def _definition(codec: SignalCodec) -> Iterator[str]:
    signal = codec.signal
    little = codec.order == "little"
    if codec.shift is not None:
        byte, bit = divmod(codec.shift, 8)
        start = 8 * (signal.first - 1 + byte if little else signal.last - 1 - byte) + bit
        yield f"{start}|1@1+"
    else:
        # A big-endian signal starts at its highest bit. The low word alone reads both forms of a short-form signal.
        start = 8 * (signal.first - 1) + (0 if little else 7)
        bits = 16 if signal.short_form and little else 8 * signal.size
        yield f"{start}|{bits}@{int(little)}{'-' if codec.signed else '+'}"
    lowest, highest = (raw * codec.scale + codec.offset for raw in (codec.valid.start, codec.valid.stop - 1))
    yield f"({_decimal(codec.scale)},{codec.offset})"
    yield f"[{_decimal(lowest)}|{_decimal(highest)}]"
    yield f'"{signal.unit or ""}"'


def _decimal(number: Fraction) -> str:
    return str(number.numerator if number.denominator == 1 else float(number))
