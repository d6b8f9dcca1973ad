"""Locations (8.12 to 8.15) and alarms."""

from collections.abc import Sequence
from datetime import UTC

from decoders import alarms
from decoders.jt808.messages.codes import codes
from decoders.jt808.messages.extras import EXTRAS
from decoders.jt808.messages.message import REPLY_SERIAL, UNREAD, Message, Reply
from decoders.jt808.messages.vendor import VENDOR
from decoders.layout import (
    I16,
    I32,
    U16,
    U32,
    BcdTime,
    Except,
    Field,
    Flags,
    List,
    Maybe,
    OwnBytes,
    PerEdition,
    Record,
    Signed,
    Sized,
    When,
    bcd_time,
    other_than,
)
from decoders.layout.members import FlagNames

OWN_BYTES = "_bytes"
BASIC_BYTES = 28
TIME_OFFSET = 22
ROUTE_CROSSED = "route_crossed"

_ALARMS = {
    0: alarms.SOS,
    1: alarms.OVERSPEED,
    2: "fatigue_driving",
    4: "gnss_fault",
    5: alarms.GNSS_ANTENNA_CUT,
    6: "gnss_antenna_short",
    7: alarms.LOW_POWER,
    8: alarms.POWER_CUT,
    9: "display_fault",
    10: "speech_fault",
    11: "camera_fault",
    12: "card_reader_fault",
    13: "overspeed_warning",
    14: "fatigue_warning",
    18: "daily_driving_exceeded",
    19: "parking_too_long",
    20: alarms.AREA_CROSSED,
    21: ROUTE_CROSSED,
    22: "segment_time",
    23: "route_deviation",
    24: "speed_sensor_fault",
    25: "fuel_abnormal",
    26: alarms.THEFT,
    27: "illegal_ignition",
    28: alarms.TOWING,
    30: alarms.ROLLOVER,
}
_ALARMS_2013 = _ALARMS | {3: "danger_warning", 29: alarms.CRASH, 31: "illegal_door_opening"}
_ALARMS_2019 = _ALARMS | {
    3: "dangerous_driving",
    15: "forbidden_hours",
    16: "tyre_pressure",
    17: "right_turn_blind_spot",
    29: alarms.CRASH,
}
ALARMS = PerEdition[FlagNames](dict(sorted(_ALARMS_2013.items())), {"2019": dict(sorted(_ALARMS_2019.items()))})

CONFIRMABLE = {bit: _ALARMS_2013[bit] for bit in (0, 3, 20, 21, 22, 27, 28)}
CLEARED_BY_REPLY = frozenset([*CONFIRMABLE.values(), _ALARMS_2013[31]])
"""The terminal drops these at the platform's reply. It holds the others while their condition lasts."""

ACC_ON, FIX = 1 << 0, 1 << 1
_STATUS: FlagNames = {
    0: "acc_on",
    1: "fix",
    2: "south",
    3: "west",
    4: "out_of_service",
    5: "coordinates_encrypted",
    (0x300, 0x100): "half_loaded",
    (0x300, 0x300): "fully_loaded",
    10: "fuel_cut",
    11: "circuit_cut",
    12: "doors_locked",
    13: "front_door_open",
    14: "middle_door_open",
    15: "rear_door_open",
    16: "driver_door_open",
    17: "custom_door_open",
    18: "gps",
    19: "beidou",
    20: "glonass",
    21: "galileo",
}
STATUS = PerEdition(_STATUS, {"2019": {**_STATUS, 6: "forward_collision_warning", 7: "lane_departure", 22: "moving"}})


def coordinates(word: str, south_bit: int, prefix: str = "") -> tuple[Field, Field]:
    """A latitude and a longitude whose signs are two bits of an earlier word."""
    degrees = I32.per(10**6)
    return (
        Field(f"{prefix}latitude", Signed(degrees.within(-90, 90), word, south_bit), "North is positive.", "deg"),
        Field(f"{prefix}longitude", Signed(degrees.within(-180, 180), word, south_bit + 1), "East is positive.", "deg"),
    )


BASIC = (
    Flags("alarm_word", "alarms", U32, ALARMS, "The alarms that are set."),
    Flags("status_word", "status", U32, STATUS, "The status bits that are set.", default=["fix"]),
    *coordinates("status_word", 2),
    Field("altitude_m", I16, "Height above sea level.", "m", default=0),
    Field("speed_kmh", U16.per(10), "Speed over ground.", "km/h", default=0),
    Field("heading_deg", U16, "Clockwise from north.", "deg", default=0),
    Field("time", BcdTime(), "The terminal's time; null when it is no date.", default=None),
)
BASIC_LOCATION = Record("BasicLocation", "A location without extras.", *BASIC)
FULL_LOCATION = Record("FullLocation", "A location with its extras.", OwnBytes(OWN_BYTES), *BASIC, EXTRAS, VENDOR)
LOCATION = Field("location", FULL_LOCATION, "Where the vehicle is.")


def has_time_at(body: bytes, offset: int) -> bool:
    return bcd_time(body[offset : offset + 6], UTC) is not None


def has_location_at(body: bytes, offset: int) -> bool:
    """A date alone is weak evidence: a heading and the start of a date often make another."""
    if not has_time_at(body, offset + TIME_OFFSET):
        return False
    location = BASIC_LOCATION.decode(body[offset : offset + BASIC_BYTES])
    return bool(abs(location["latitude"]) <= 90 and abs(location["longitude"]) <= 180)


def _reply_forms(body: bytes, edition: str) -> Sequence[str]:
    """The draft has no serial before the location, so its time comes two bytes earlier."""
    later = "2013" if edition == "draft" else edition
    draft_fits, later_fits = has_location_at(body, 0), has_location_at(body, 2)
    if draft_fits != later_fits:
        return ("draft",) if draft_fits else (later,)
    return (edition,) if len(body) >= BASIC_BYTES + 2 else ("draft",)


_BATCH_ITEM = Record("BatchItem", "One report of a batch.", Maybe(LOCATION), UNREAD)

MESSAGES = (
    Message(0x0200, "location", "A location report.", *BASIC, EXTRAS),
    Message(
        0x0704,
        "location_batch",
        "Several location reports.",
        Field("count", U16, "How many reports the terminal says there are.", default=None),
        Field("kind", codes("normal", "stored"), "Stored reports were kept while offline.", default="normal"),
        Field("items", List(Sized(U16, _BATCH_ITEM), lenient=True), "The reports that are whole."),
    ),
    Message(0x8201, "query_location", "Ask for the location now.", reply=Reply(0x0201, optional=True)),
    Message(
        0x0201,
        "location_reply",
        "The location that was asked for.",
        Except("draft", REPLY_SERIAL),
        LOCATION,
        forms=_reply_forms,
    ),
    Message(
        0x8202,
        "track",
        "Report at another interval for a while.",
        Field("interval_s", U16, "Time between reports; 0 stops the tracking.", "s", default=10),
        When(other_than("interval_s", 0), Field("duration_s", U32, "How long to track.", "s", default=600)),
    ),
    Message(
        0x8203,
        "confirm_alarm",
        "Confirm alarms, so that the terminal drops them.",
        Field("alarm_serial", U16, "The serial number of the report with the alarm; 0 is every report.", default=0),
        Flags("alarm_word", "alarms", U32, CONFIRMABLE, "The alarms to confirm.", default=list(CONFIRMABLE.values())),
    ),
)
