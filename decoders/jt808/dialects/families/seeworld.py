"""SeeWorld, whose firmware is BSJ's with other codes for the engine."""

from dataclasses import replace

from decoders.jt808.dialects.families import bsj

DIALECT = replace(bsj.DIALECT, name="seeworld", devices="SeeWorld W15L", engine=("0x64", "0x65"))
