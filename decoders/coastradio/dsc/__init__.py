"""Digital selective calls, by ITU-R M.493 annex 1. Symbols 0-99 are two digits each; 100-127 are service codes."""

from decoders.coastradio.dsc.building import airtime, build, dot_pattern
from decoders.coastradio.dsc.fields import CALL, MMSI, VHF_FROM_HZ, Call, DscError, names_a_casualty
from decoders.coastradio.dsc.reading import for_sending, parse

__all__ = [
    "CALL",
    "MMSI",
    "VHF_FROM_HZ",
    "Call",
    "DscError",
    "airtime",
    "build",
    "dot_pattern",
    "for_sending",
    "names_a_casualty",
    "parse",
]
