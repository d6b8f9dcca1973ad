"""A small language for binary messages in big-endian byte order.

    FUEL = Record(
        "Fuel",
        "A reading of the tank.",
        Flags("state_word", "state", U8, {0: "refuelling", 1: "named"}, "The tank's state."),
        Field("level_l", U16.per(10), "Fuel in the tank.", "L"),
        When(has("state", "named"), Field("name", Text(prefix=U8), "The tank's name.")),
    )

From one `Record` follow its `reader`, `encode`, `explain`, the Avro record (`avro`) and the pydantic `model` of its
JSON form. A `Type` says how one value is written; a `Member` gives a record one or more named values.

An edition is any text, such as "2019". Refinements are joined with a plus sign: "2019+wide" is "2019" except where a
declaration says something about "wide".
"""

from decoders.layout.base import Column, LayoutError, Member, Output, PerEdition, Row, Source, Type, Values
from decoders.layout.groups import Except, Maybe, Only, When, has, one_of, other_than
from decoders.layout.items import Item, ItemId, Items, Repeated, Section
from decoders.layout.members import Derived, Field, Flags, OwnBytes, Packed, Part, Reserved, Rest
from decoders.layout.numbers import I8, I16, I32, U8, U16, U32, Code, Number, Signed, Switch
from decoders.layout.record import List, Record, Sized
from decoders.layout.strings import Bytes, Digits, Text
from decoders.layout.times import BcdTime, bcd_time

__all__ = [
    "I8",
    "I16",
    "I32",
    "U8",
    "U16",
    "U32",
    "BcdTime",
    "Bytes",
    "Code",
    "Column",
    "Derived",
    "Digits",
    "Except",
    "Field",
    "Flags",
    "Item",
    "ItemId",
    "Items",
    "LayoutError",
    "List",
    "Maybe",
    "Member",
    "Number",
    "Only",
    "Output",
    "OwnBytes",
    "Packed",
    "Part",
    "PerEdition",
    "Record",
    "Repeated",
    "Reserved",
    "Rest",
    "Row",
    "Section",
    "Signed",
    "Sized",
    "Source",
    "Switch",
    "Text",
    "Type",
    "Values",
    "When",
    "bcd_time",
    "has",
    "one_of",
    "other_than",
]
