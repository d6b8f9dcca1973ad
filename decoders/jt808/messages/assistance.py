"""The extras of the driver assistance standard T/JSATL 12."""

from decoders.jt808.messages.codes import bits, codes
from decoders.jt808.messages.labels import VARIANTS, Label
from decoders.layout import (
    I16,
    U8,
    U16,
    U32,
    BcdTime,
    Code,
    Field,
    Flags,
    List,
    Member,
    Only,
    Record,
    Repeated,
    Reserved,
    Section,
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
    Label(),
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

ASSISTANCE = Section(
    "assistance",
    "Assistance",
    "The extras of the driver assistance standard T/JSATL 12.",
    Repeated(0x64, Field("road_alarms", ROAD_ALARM, "Alarms of the road camera."), VARIANTS),
    Repeated(0x65, Field("driver_alarms", DRIVER_ALARM, "Alarms of the driver camera."), VARIANTS),
    Repeated(0x66, Field("tyre_alarms", TYRE_ALARM, "Reports of the tyre monitor."), ["guangdong", "word_position"]),
    Repeated(0x67, Field("blind_spot_alarms", BLIND_SPOT_ALARM, "Alarms of the blind-spot sensors."), VARIANTS),
)
