"""The table of `tables/fmb.txt`, for programs that import it by name."""

from decoders.teltonika.io.families import BLE_TEMPERATURES, FAMILIES

__all__ = ["BLE_TEMPERATURES", "FMB"]

FMB = FAMILIES["fmb"]
