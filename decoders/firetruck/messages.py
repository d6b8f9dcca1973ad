"""The Avro records of the message bodies."""

from decoders.firetruck.signals import Layout, Signal
from decoders.firetruck.table import BATTERY, CAN_MESSAGES
from schemas.build import array, field, optional, record
from schemas.catalog import Schema

_VEHICLE = record(
    "Vehicle",
    "What the frame's header says of the vehicle.",
    [
        optional("province_code", "int", "The province's administrative code."),
        optional("province", "string", "The province's name; null for an unknown code."),
        field("brigade", "int", "The brigade's number within the province."),
        field("number", "int", "The vehicle's number within the brigade."),
        field("type_code", "int", "The vehicle type's code."),
        optional("type", "string", "The vehicle type's name; null for an unknown code."),
    ],
)
_SENTENCE = record(
    "Sentence",
    "One NMEA 0183 sentence.",
    [
        field("text", "string", "The sentence without its line end."),
        optional("error", "string", "Why an RMC or GGA sentence could not be used."),
    ],
)


def _signal_field(signal: Signal) -> Schema:
    if signal.states:
        kind = "boolean" if isinstance(signal.states[0], bool) else "string"
    else:
        kind = "double" if signal.fractional else "long"
    return optional(signal.name, kind, signal.doc, signal.unit)


def _signals_record(layout: Layout, origin: str = "") -> Schema:
    return record(layout.record_name, layout.doc + origin, map(_signal_field, layout.signals))


def _body(name: str, doc: str, *fields: Schema) -> Schema:
    source = "`arrival` when the message holds no time, so that stored data looks new; else `device`."
    return record(
        name, doc, [field("vehicle", _VEHICLE, "The sender."), field("time_source", "string", source), *fields]
    )


def bodies() -> list[Schema]:
    layouts = [_signals_record(layout, f" CAN id {can_id:08X}.") for can_id, layout in CAN_MESSAGES.items()]
    data = field("data", "bytes", "The bytes as sent, which keep what is published as null.")
    can_record = record(
        "CanRecord",
        "One CAN message.",
        [
            field("can_id", "int", "The 29-bit identifier."),
            optional("name", "string", "The CAN message's name; null for an unknown id."),
            data,
            optional("signals", layouts, "Its values; one that is not available or out of range is null."),
        ],
    )
    return [
        _body("Raw", "A payload with no known layout.", field("data", "bytes", "The payload.")),
        _body("Heartbeat", "A frame of any type with no payload."),
        _body("Can", "CAN data of chassis and body.", field("records", array(can_record), "In the order sent.")),
        _body("Location", "What the satellite receiver said.", field("sentences", array(_SENTENCE), "As sent.")),
        _body("EquipmentTags", "Tags in range.", field("tags", array("string"), "Each tag's six bytes in hex.")),
        _body("Battery", "The gateway's battery.", data, field("signals", _signals_record(BATTERY), "Its values.")),
        _body("StartStop", "Whether the vehicle runs.", data, optional("started", "boolean", "Null unless 0 or 1.")),
    ]
