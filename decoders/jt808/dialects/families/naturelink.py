"""NatureLink's OBD plugs, which report the engine in a line of text."""

from contextlib import suppress

from decoders.jt808.dialects.dialect import Dialect, VendorMessage
from decoders.jt808.dialects.found import Cursor, Found
from decoders.jt808.dialects.names import SUPPLY_V
from decoders.jt808.dialects.obd import COOLANT, DASHBOARD, LOAD, RPM, SPEED, THROTTLE
from decoders.jt808.dialects.parts import decimal, number, starts_with, switch
from decoders.layout import U8, U16, U32

_COLUMNS = (
    *(SUPPLY_V, RPM, SPEED, THROTTLE, LOAD, COOLANT, "fuel_consumption", "mean_fuel_consumption"),
    *("trip_odometer_m", DASHBOARD, "trip_fuel_l", "fuel_used_l"),
)


def _engine_line(cursor: Cursor, found: Found) -> None:
    """A column that is empty, or no number, costs only itself. Distances come in km."""
    columns = cursor.take().decode("ascii", "replace").strip("\0").split(",")[1:]
    for name, column in zip(_COLUMNS, columns, strict=False):
        with suppress(ValueError):
            found.values[name] = decimal(column, times=1000 if name.endswith("_m") else 1)


_ENGINE = (starts_with(rb"\$OBD-RT"), _engine_line)

DIALECT = Dialect(
    "naturelink",
    "NatureLink OBD plugs",
    extras={
        # With its top bit set, the standard's extra for litres is a share of the tank.
        0x02: (starts_with(rb"[\x80-\xff]"), number("fuel_level_pct", U16, mask=0x7FFF)),
        0xE2: number("fuel_sensor_1_level", U32.per(10)),
        0xE6: _ENGINE,
    },
    messages=[VendorMessage(0x0900, "pass_up", switch(U8, {0x41: _ENGINE}))],
)
