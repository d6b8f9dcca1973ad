"""What may follow a location: the standard's extras, and those of JT/T 1078 (video) and T/JSATL 12 (assistance)."""

from typing import Any

from decoders.layout import (
    I16,
    U8,
    U16,
    U32,
    BcdTime,
    Bytes,
    Code,
    Field,
    Flags,
    Item,
    Items,
    List,
    Maybe,
    Member,
    Number,
    Only,
    Output,
    PerEdition,
    Record,
    Repeated,
    Reserved,
    Section,
    Source,
    Text,
)


def bits(*names: str) -> dict[int, str]:
    """Names for bits 0, 1 and so on."""
    return dict(enumerate(names))


def codes(*names: str, start: int = 0) -> Code:
    """A byte whose names follow one another."""
    return Code(U8, dict(enumerate(names, start)))


class _Temperature(Number):
    """Sign and magnitude by the text, but some terminals send two's complement. The size tells them apart."""

    def convert(self, source: Source, raw: str) -> str:
        return f"({raw} if {raw} >= -0x4000 else -({raw} & 0x7FFF))"

    def write(self, value: Any, output: Output) -> None:
        U16.write(abs(value) | (value < 0) << 15, output)


VIDEO_ALARMS = bits(
    "video_lost",
    "video_covered",
    "video_storage_fault",
    "video_fault",
    "too_many_passengers",
    "abnormal_driving",
    "video_storage_full",
)
VEHICLE_SIGNALS = bits(
    "low_beam",
    "high_beam",
    "right_turn",
    "left_turn",
    "brake",
    "reverse",
    "fog_lamp",
    "marker_lamp",
    "horn",
    "air_conditioning",
    "neutral",
    "retarder",
    "abs",
    "heater",
    "clutch",
)
CHANNELS = {bit: f"channel_{bit + 1}" for bit in range(32)}
STORES = {bit: f"main_{bit + 1}" if bit < 12 else f"backup_{bit - 11}" for bit in range(16)}

OVERSPEED = Record(
    "OverspeedPlace",
    "Where the speed limit was broken.",
    Field("place", codes("anywhere", "circle", "rectangle", "polygon", "segment"), "The kind of place."),
    Maybe(Field("id", U32, "The area or segment.")),
)
CROSSING = Record(
    "Crossing",
    "An area or route that was entered or left.",
    Field("place", codes("circle", "rectangle", "polygon", "route", start=1), "The kind of place."),
    Field("id", U32, "The area or route."),
    Field("direction", codes("in", "out"), "Which way."),
)
SEGMENT_TIME = Record(
    "SegmentTime",
    "A segment driven too fast or too slowly.",
    Field("id", U32, "The segment."),
    Field("duration_s", U16, "The time taken.", "s"),
    Only("word_result", Reserved(1)),
    Field("result", codes("too_short", "too_long"), "How the time was wrong."),
)
_SATELLITES = List(
    Record(
        "Satellite",
        "A satellite in view.",
        Field("number", U8, "Its number in its system."),
        Field("elevation_deg", U8, "Above the horizon.", "deg"),
        Field("azimuth_deg", U16, "Clockwise from north.", "deg"),
    ),
    U8,
)
SKY = Record(
    "Sky",
    "The satellites in view.",
    *(
        Field(name.lower(), _SATELLITES, f"Those of {name}.", default=())
        for name in ("BeiDou", "GPS", "GLONASS", "Galileo")
    ),
)
BEHAVIOUR = Record(
    "Behaviour",
    "What the video system saw of the driver.",
    Flags("kind_word", "kinds", U16, bits("fatigue", "phone", "smoking"), "What was seen."),
    Maybe(Field("fatigue", U8, "How tired the driver is, from 0 to 100.")),
    Maybe(Field("spare", U8, "A fourth byte, which some terminals add.")),
)

_VEHICLE_STATE = {0: "acc_on", 1: "left_turn", 2: "right_turn", 3: "wipers", 4: "brake", 5: "card_in", 10: "fix"}
_ALARM_HEAD = (
    Field("alarm_id", U32, "Counts the terminal's assistance alarms."),
    Field("phase", codes("none", "start", "end"), "Whether the condition starts or ends."),
)
_LEVEL = Field("level", U8, "1 or 2; 2 is graver.")
_ALARM_TAIL = (
    Field("speed_kmh", U8, "The vehicle's speed.", "km/h"),
    Field("altitude_m", I16, "Height above sea level.", "m"),
    Field("latitude", U32.per(10**6), "Without its sign.", "deg"),
    Field("longitude", U32.per(10**6), "Without its sign.", "deg"),
    Field("time", BcdTime(), "When it happened.", default=None),
    Flags("vehicle_state_word", "vehicle_state", U16, _VEHICLE_STATE, "The vehicle's state."),
    Field("terminal_id", Text(PerEdition(7, {"guangdong": 30}), or_hex=True), "The terminal, in the alarm's label."),
    Field("label_time", BcdTime(), "The time in the alarm's label.", default=None),
    Field("sequence", U8, "Counts alarms of the same second."),
    Field("attachments", U8, "How many files belong to the alarm."),
    Reserved(1),
    Only("guangdong", Reserved(1)),
)
ROAD_ALARMS = {
    1: "forward_collision_warning",
    2: "lane_departure",
    3: "following_too_close",
    4: "pedestrian_warning",
    5: "frequent_lane_changes",
    6: "road_sign_exceeded",
    7: "obstacle",
}
DRIVER_ALARMS = {1: "driver_drowsy", 2: "phone_use", 3: "smoking", 4: "driver_distracted", 5: "driver_abnormal"}
BLIND_SPOT_ALARMS = {1: "blind_spot_rear", 2: "blind_spot_left", 3: "blind_spot_right"}
TYRE_EVENTS = bits(
    "timed_report",
    "pressure_high",
    "pressure_low",
    "temperature_high",
    "sensor_fault",
    "pressure_unbalanced",
    "slow_leak",
    "battery_low",
)


def _assistance(name: str, doc: str, *members: Member, after: tuple[Member, ...] = ()) -> Record:
    return Record(name, doc, *_ALARM_HEAD, *members, *_ALARM_TAIL, *after)


ROAD_ALARM = _assistance(
    "RoadAlarm",
    "An alarm of the camera that watches the road.",
    Field("kind", Code(U8, ROAD_ALARMS), "What was seen."),
    _LEVEL,
    Field("lead_speed_kmh", U8, "The speed of the vehicle ahead.", "km/h"),
    Field("gap_s", U8.per(10), "The gap to the vehicle or pedestrian ahead.", "s"),
    Field("side", codes("none", "left", "right"), "The side on which the lane was left."),
    Field("sign_kind", codes("none", "speed_limit", "height_limit", "weight_limit"), "The road sign seen."),
    Field("sign_value", U8, "The number on the sign."),
)
DRIVER_ALARM = _assistance(
    "DriverAlarm",
    "An alarm of the camera that watches the driver.",
    Field("kind", Code(U8, DRIVER_ALARMS), "What was seen."),
    _LEVEL,
    Field("fatigue", U8, "How tired the driver is, from 1 to 10."),
    Reserved(4),
)
_TYRE = Record(
    "Tyre",
    "The state of one tyre.",
    Field("position", U8, "Counted from the front left, from 0."),
    Only("word_position", Reserved(1)),
    Flags("event_word", "events", U16, TYRE_EVENTS, "What is reported of it."),
    Field("pressure_kpa", U16, "Its pressure.", "kPa"),
    Field("temperature_c", I16, "Its temperature.", "°C"),
    Field("battery_percent", U16, "The charge of its sensor.", "%"),
)
TYRE_ALARM = _assistance(
    "TyreAlarm", "A report of the tyre monitor.", after=(Field("tyres", List(_TYRE, U8), "The tyres reported on."),)
)
BLIND_SPOT_ALARM = _assistance(
    "BlindSpotAlarm", "Something approaches in a blind spot.", Field("kind", Code(U8, BLIND_SPOT_ALARMS), "Where.")
)

# The most common come first, since the reader tests ids in this order.
EXTRAS = Items(
    U8,
    U8,
    "other_extras",
    Item(0x01, Field("odometer_m", U32.times(100), "The vehicle's odometer.", "m")),
    Item(0x30, Field("signal_strength", U8, "Of the mobile network, on the maker's scale.")),
    Item(0x31, Field("satellites", U8, "Satellites in use.")),
    Item(0x25, Flags("vehicle_signal_word", "vehicle_signals", U32, VEHICLE_SIGNALS, "Signals that are on.")),
    Item(0x03, Field("recorder_speed_kmh", U16.per(10), "Speed by the driving recorder.", "km/h")),
    Item(0x02, Field("fuel_l", U16.per(10), "Fuel in the tank.", "L")),
    Item(0x2A, Flags("io_word", "io", U16, bits("deep_sleep", "sleep"), "The terminal's sleep state.")),
    Item(0x2B, Field("analog_1", U16, "Analog input AD1."), Field("analog_0", U16, "Analog input AD0.")),
    Item(
        0x05, Field("tyre_pressures", Bytes(30), "A byte for each tyre from the front left; 0xff where there is none.")
    ),
    Item(0x06, Field("cargo_temperature_c", _Temperature("h", limits=(-0x3FFF, 0x7FFF)), "In the hold.", "°C")),
    Item(0x07, Field("sky", SKY, "The satellites in view.")),
    Section(
        "alarm_details",
        "AlarmDetails",
        "More about the alarms that are set.",
        Item(0x04, Field("event_id", U16, "An alarm that waits to be confirmed.")),
        Item(0x11, Field("overspeed", OVERSPEED, "Where the speed limit was broken.")),
        Repeated(0x12, Field("crossings", CROSSING, "Areas and routes entered or left.")),
        Repeated(0x13, Field("segment_times", SEGMENT_TIME, "Segments driven in the wrong time."), ["word_result"]),
    ),
    Section(
        "video",
        "VideoState",
        "The extras of the video standard JT/T 1078.",
        Item(0x14, Flags("alarm_word", "alarms", U32, VIDEO_ALARMS, "Alarms of the video system.")),
        Item(0x15, Flags("lost_word", "lost", U32, CHANNELS, "Channels without a signal.")),
        Item(0x16, Flags("covered_word", "covered", U32, CHANNELS, "Channels whose camera is covered.")),
        Item(0x17, Flags("storage_fault_word", "storage_faults", U16, STORES, "Video stores that have failed.")),
        Item(0x18, Field("behaviour", BEHAVIOUR, "What the video system saw of the driver.")),
    ),
    Section(
        "assistance",
        "Assistance",
        "The extras of the driver assistance standard T/JSATL 12.",
        Repeated(0x64, Field("road_alarms", ROAD_ALARM, "Alarms of the road camera."), ["guangdong"]),
        Repeated(0x65, Field("driver_alarms", DRIVER_ALARM, "Alarms of the driver camera."), ["guangdong"]),
        Repeated(
            0x66, Field("tyre_alarms", TYRE_ALARM, "Reports of the tyre monitor."), ["guangdong", "word_position"]
        ),
        Repeated(
            0x67, Field("blind_spot_alarms", BLIND_SPOT_ALARM, "Alarms of the blind-spot sensors."), ["guangdong"]
        ),
    ),
)
