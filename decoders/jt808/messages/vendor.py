"""What a dialect has read. Values are maps by name, so a new dialect needs no new schema."""

from typing import Any

from decoders.layout import I16, U16, U32, BcdTime, Derived, Field, List, Output, Record, Text, Type
from schemas.catalog import Schema


class _Map(Type):
    def __init__(self, values: str) -> None:
        self._values = values

    def avro(self) -> Schema:
        return {"type": "map", "values": self._values}

    def annotation(self) -> Any:
        return dict[str, Any]

    def write(self, value: Any, output: Output) -> None:
        raise NotImplementedError("a vendor's fields are written from their raw bytes")


_MEASURED = (
    Field("time", BcdTime(), "The time that the vendor's message gives.", default=None),
    Field("numbers", _Map("double"), "By name, which ends in the unit."),
    Field("flags", _Map("boolean"), "By name."),
    Field("texts", _Map("string"), "By name."),
)
_CELL = Record(
    "CellTower",
    "A cell tower that the terminal hears.",
    Derived("mcc", U16, "The country code."),
    Derived("mnc", U16, "The network code."),
    Derived("area_code", U32, "The location or tracking area."),
    Field("cell_id", U32, "The cell."),
    Derived("signal", I16, "Its strength, on the maker's scale."),
)
_ACCESS_POINT = Record(
    "AccessPoint",
    "A Wi-Fi access point that the terminal hears.",
    Field("mac", Text(), "Its address, as aa:bb:cc:dd:ee:ff."),
    Field("signal", I16, "Its strength: in dBm if negative, or else on the maker's scale."),
)
VENDOR = Derived(
    "vendor",
    Record(
        "VendorData",
        "What was read from a maker's own fields, whose raw bytes stay beside it.",
        Derived("dialect", Text(), "The device's dialect; null if it has none."),
        *_MEASURED,
        Field("alarms", List(Text()), "The alarms in those fields."),
        Field("cells", List(_CELL), "Cell towers, in the terminal's order."),
        Field("wifi", List(_ACCESS_POINT), "Wi-Fi access points, in the terminal's order."),
        Field("log", List(Record("VendorSample", "One measurement of a log.", *_MEASURED)), "Timed measurements."),
    ),
    "What was read from a maker's own fields.",
)
