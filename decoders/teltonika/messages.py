"""The Avro records of the message bodies."""

from schemas.build import TIMESTAMP, array, field, mapping, optional, record

_BEACON = record(
    "Beacon",
    "A Bluetooth beacon or EYE sensor in range.",
    [
        field("io_id", "int", "The IO that listed it."),
        optional("kind", "string", "ibeacon or eddystone, where the list says."),
        optional("id", "string", "In hex: UUID, major and minor of an iBeacon, or namespace and instance."),
        optional("rssi_dbm", "int", "Signal strength.", "dBm"),
        optional("battery", "int", "Battery voltage as the beacon sent it, usually in mV."),
        optional("temperature", "int", "Temperature as the beacon sent it."),
        optional("data", "bytes", "Further bytes of its advertisement."),
        optional("name", "string", "The name that an EYE sensor was given."),
        optional("mac", "string", "Its Bluetooth address, in hex."),
        optional("temperature_c", "double", "An EYE sensor's temperature.", "degC"),
        optional("humidity_pct", "int", "Relative humidity.", "%"),
        optional("magnet", "boolean", "A magnet is near, as at a closed door."),
        optional("movement", "boolean", "The sensor is moving."),
        optional("movement_count", "int", "How often it has moved."),
        optional("pitch_deg", "int", "Its tilt forward.", "deg"),
        optional("roll_deg", "int", "Its tilt sideways.", "deg"),
        optional("battery_low", "boolean", "Its battery is nearly empty."),
    ],
)
_SAMPLE = record(
    "CrashSample",
    "One reading of the accelerometer.",
    [field(f"{axis}_mg", "int", f"Acceleration along {axis.upper()}.", "mg") for axis in "xyz"],
)
_RECORD = record(
    "AvlRecord",
    "One moment as the device recorded it. Coordinates are as sent, even without a fix.",
    [
        optional("time", TIMESTAMP, "The device's time; null when it lies beyond the year 9999."),
        field("priority", "int", "0 low, 1 high, 2 panic."),
        optional("longitude", "double", "East is positive.", "deg"),
        optional("latitude", "double", "North is positive.", "deg"),
        optional("altitude_m", "int", "Height above sea level.", "m"),
        optional("heading_deg", "double", "Clockwise from north.", "deg"),
        optional("satellites", "int", "Satellites in use; 0 without a fix."),
        optional("speed_kmh", "int", "Speed over ground.", "km/h"),
        optional("event_io_id", "int", "The IO whose change caused the record; 0 for a periodic one."),
        optional("generation", "string", "Codec 16: why the record was made, such as on_change."),
        field(
            "io",
            mapping(["long", "bytes", "string"]),
            "IO id to its unsigned value: bytes where longer than 8 or of variable length, decimal text from 2^63.",
        ),
        field(
            "values",
            mapping(["long", "double", "boolean", "string", "null"]),
            "IO by name, signed and scaled. A name ends in its unit, as in external_voltage_v; null is a sensor error.",
        ),
        field("io_layout", "string", "The ids of each width in frame order, as in `1:239,240 2:66 x:385`."),
        field("repeated_ids", "int", "How many IO came again in this record; the last value is kept."),
        optional("beacons", array(_BEACON), "The entries of the record's beacon lists."),
        optional("crash_trace", array(_SAMPLE), "The samples of IO 257, in order."),
    ],
)
_HOURLY_RECORD = record(
    "HourlyRecord",
    "The position of one hour, to about 20 m.",
    [
        field("time", TIMESTAMP, "The hour."),
        field("longitude", "double", "East is positive.", "deg"),
        field("latitude", "double", "North is positive.", "deg"),
        field("speed_kmh", "int", "Speed over ground.", "km/h"),
    ],
)

BODIES = (
    record("Handshake", "The first message of a TCP connection.", [field("imei", "string", "The device's IMEI.")]),
    record(
        "AvlData",
        "The records of Codec 7, 8, 8E or 16.",
        [
            field("records", array(_RECORD), "In frame order, which need not be the order of time."),
            optional("packet_id", "int", "UDP: the channel's packet id."),
            optional("avl_packet_id", "int", "UDP: the id that the acknowledgement repeats."),
            optional("fifth_group", "boolean", "True for Codec 8 with a group of 16-byte IO."),
        ],
    ),
    record(
        "Payload",
        "A command, a response or serial-port data, of Codec 12, 13, 14 or 15.",
        [
            field("type", "int", "5 command, 6 response, 17 refusal; others are set on the device."),
            optional("time", TIMESTAMP, "Codecs 13 and 15: when the device got the data."),
            optional("imei", "string", "Codecs 14 and 15: the IMEI in the frame."),
            optional("text", "string", "The payload, where it is printable UTF-8."),
            field("payload", "bytes", "The payload."),
        ],
    ),
    record(
        "HourlyPositions",
        "The 24-position SMS.",
        [
            field("time", TIMESTAMP, "The hour of the first slot."),
            field("slots", "int", "How many hours it spans, empty ones included."),
            field("records", array(_HOURLY_RECORD), "The hours that have a position."),
        ],
    ),
    record(
        "EventSms",
        "The text SMS of an IO event.",
        [
            field("text", "string", "The whole message."),
            optional("time", TIMESTAMP, "Read in the device's time zone; null if it is no date."),
            optional("profile", "int", "The configuration profile in use."),
            field("event", "string", "The text that the device's configuration gives the event."),
            field("value", "string", "The IO's value."),
            field("longitude", "double", "East is positive.", "deg"),
            field("latitude", "double", "North is positive.", "deg"),
            optional("hdop", "double", "Horizontal dilution of precision."),
        ],
    ),
    record("TextSms", "Any other SMS, such as the response to a command.", [field("text", "string", "The message.")]),
    record("Unknown", "A frame of another codec.", [field("data", "bytes", "Its data, from the codec id on.")]),
)
