"""Released tables that the gateway now reads from files. `schemas.old_names` leads their old names here."""

from decoders.teltonika.io.families import BLE_TEMPERATURES, FAMILIES
from decoders.teltonika.io.tablefile import built_in

__all__ = ["BLE_TEMPERATURES", "COMMON", "FMB", "FMX640"]

COMMON = built_in("common").elements
FMB = FAMILIES["fmb"]
FMX640 = FAMILIES["fmx640"]
