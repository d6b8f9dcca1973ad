"""The table of `tables/fmx640.txt`, for programs that import it by name."""

from decoders.teltonika.io.families import FAMILIES

FMX640 = FAMILIES["fmx640"]
