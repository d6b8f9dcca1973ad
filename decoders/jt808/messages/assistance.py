"""The extras of the driver assistance standard T/JSATL 12."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from functools import partial
from typing import Any

from decoders import alarms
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
    LayoutError,
    List,
    Member,
    Number,
    Output,
    Record,
    Repeated,
    Reserved,
    Rest,
    Section,
    Source,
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
ROAD_EVENTS = {0x10: "road_sign_seen", 0x11: "timed_photo"}
DRIVER_EVENTS = {0x10: "timed_photo", 0x11: "driver_changed"}
GUANGDONG_ROAD_ALARMS = {0x12: "solid_line_crossed", 0x13: "person_in_aisle"}
GUANGDONG_DRIVER_ALARMS = {
    0x06: "driver_camera_covered",
    0x08: "driving_too_long",
    0x0A: "no_seat_belt",
    0x0B: "infrared_blocking_glasses",
    0x0C: "hands_off_wheel",
    0x0D: "playing_with_phone",
}
DRIVING_ALARMS = {
    1: alarms.HARSH_ACCELERATION,
    2: alarms.HARSH_BRAKING,
    3: alarms.HARSH_CORNERING,
    4: alarms.IDLING,
    5: "engine_stalled",
    6: "coasting_in_neutral",
    7: "engine_overspeed",
    0x16: alarms.CRASH,
}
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


class _Kind(Code):
    """Jiangsu leaves Guangdong's codes to makers, who follow Guangdong. The other provinces' tables are not known."""

    def __init__(self, common: Mapping[int, str], guangdong: Mapping[int, str]) -> None:
        super().__init__(U8, {**common, **guangdong})
        self._common = Code(U8, common)

    def convert(self, source: Source, raw: str) -> str:
        elsewhere = any(province in source.edition for province in VARIANTS if province != "guangdong")
        return self._common.convert(source, raw) if elsewhere else super().convert(source, raw)


class _TyrePosition(Number):
    """The table types it as one byte and spaces it as two. Terminals that send two put it in either."""

    def format(self, edition: str) -> str:
        return "H" if "word_position" in edition else "B"

    def convert(self, source: Source, raw: str) -> str:
        return f"({raw} if {raw} & 0xFF else {raw} >> 8)"

    def write(self, value: float, output: Output) -> None:
        Number(self.format(output.edition)).write(value, output)


class _Alarms(Repeated):
    """Reads its many forms by a call. Written into the location's reader, they would slow every position."""

    def __init__(self, key: int, name: str, record: Record, doc: str, forms: Sequence[str] = VARIANTS) -> None:
        super().__init__(key, Field(name, record, doc), forms)
        self._exact = Record(record.name, doc, *record.members, Rest("unread", "Bytes that show the form to be wrong."))

    def read(self, source: Source, record: str) -> None:
        if source.traced:
            super().read(source, record)
            return
        read_any = source.constant(partial(self._read_any, self.editions(source.edition)))
        alarm = source.assign(f"{read_any}(data[at:stop], zone)")
        with source.block(f"if {alarm}:"):
            self._store(source, record, {self.label: alarm})

    def _read_any(self, editions: Sequence[str], data: bytes, zone: tzinfo) -> dict[str, Any] | None:
        for edition in editions:
            try:
                alarm = self._exact.decode(data, edition, zone)
            except LayoutError:
                continue
            if "unread" not in alarm:
                return alarm
        return None


def _assistance(name: str, doc: str, *members: Member, after: tuple[Member, ...] = ()) -> Record:
    return Record(name, doc, *_ALARM_HEAD, *members, *_ALARM_TAIL, *after)


ROAD_ALARM = _assistance(
    "RoadAlarm",
    "An alarm of the camera that watches the road.",
    Field("kind", _Kind(ROAD_ALARMS | ROAD_EVENTS, GUANGDONG_ROAD_ALARMS), "What was seen."),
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
    Field("kind", _Kind(DRIVER_ALARMS | DRIVER_EVENTS, GUANGDONG_DRIVER_ALARMS), "What was seen."),
    _LEVEL,
    Field("fatigue", U8, "How tired the driver is, from 1 to 10."),
    Reserved(4),
)
_TYRE = Record(
    "Tyre",
    "The state of one tyre.",
    Field("position", _TyrePosition("B"), "Counted from the front left, from 0."),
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
DRIVING_ALARM = _assistance(
    "DrivingAlarm",
    "An alarm about the way that the vehicle is driven.",
    Field("kind", Code(U8, DRIVING_ALARMS), "What happened."),
    Field("time_threshold_s", U16, "How long it must last to raise the alarm.", "s"),
    Field("threshold_1", U16, "For the first three kinds in 0.01 g, and for the others in km/h."),
    Field("threshold_2", U16, "For the other kinds, the engine's speed in revolutions a minute."),
)
_TYRE_FORMS = (*VARIANTS, "word_position", *(f"{province}+word_position" for province in VARIANTS))

ASSISTANCE = Section(
    "assistance",
    "Assistance",
    "The extras of the driver assistance standard T/JSATL 12.",
    _Alarms(0x64, "road_alarms", ROAD_ALARM, "Alarms of the road camera."),
    _Alarms(0x65, "driver_alarms", DRIVER_ALARM, "Alarms of the driver camera."),
    _Alarms(0x66, "tyre_alarms", TYRE_ALARM, "Reports of the tyre monitor.", _TYRE_FORMS),
    _Alarms(0x67, "blind_spot_alarms", BLIND_SPOT_ALARM, "Alarms of the blind-spot sensors."),
    _Alarms(0x70, "driving_alarms", DRIVING_ALARM, "Alarms about harsh driving."),
)
