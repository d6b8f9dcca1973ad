"""Terminal parameters (8.8 to 8.10)."""

from collections.abc import Sequence

from decoders.jt808.messages.codes import bits, codes
from decoders.jt808.messages.location import ALARMS
from decoders.jt808.messages.message import REPLY_SERIAL, Forms, Message, Reply
from decoders.jt808.messages.video_parameters import VIDEO_PARAMETERS
from decoders.layout import (
    U8,
    U16,
    U32,
    Code,
    Digits,
    Field,
    Flags,
    Item,
    ItemId,
    Items,
    List,
    Packed,
    Part,
    PerEdition,
    Record,
    Repeated,
    Text,
)
from decoders.layout.numbers import Prefix

COUNT = PerEdition[Prefix](U8, {"draft": (U8, U8)})
"""The draft has a total, then the count in this packet."""
GNSS_SYSTEMS = bits("gps", "beidou", "glonass", "galileo")
PLATE_COLOUR = Code(U8, {0: "none", 1: "blue", 2: "yellow", 3: "black", 4: "white", 5: "green", 9: "other"})
_CAN_IDS = range(0x0110, 0x0200)
CAN_ID = Packed(
    U32,
    Part("second_channel", 31, 1, "CAN 2, not CAN 1."),
    Part("extended", 30, 1, "An extended frame."),
    Part("averaged", 29, 1, "The mean over the period, not raw data."),
    Part("can_id", 0, 29, "The CAN identifier."),
)


def _number(key: int, name: str, doc: str, unit: str | None = None) -> Item:
    return Item(key, Field(name, U32, doc, unit))


def _text(key: int, name: str, doc: str) -> Item:
    return Item(key, Field(name, Text(), doc))


def _phones(key: int, name: str, doc: str) -> Item:
    return Repeated(key, Field(name, Text(), doc))


def _choice(key: int, name: str, doc: str, *names: str) -> Item:
    return Item(key, Field(name, Code(U32, dict(enumerate(names))), doc))


def _alarms(key: int, name: str, doc: str) -> Item:
    return Item(key, Flags(f"{name}_word", name, U32, ALARMS, doc))


def _photo_rule(name: str, doc: str, larger_unit: Part, interval_doc: str) -> Record:
    cameras = Part("cameras", 0, 5, "The cameras that take photos: bit 0 is channel 1.")
    uploads = Part("uploads", 8, 5, "The cameras whose photos are uploaded, not stored.")
    return Record(name, doc, Packed(U32, cameras, uploads, larger_unit, Part("interval", 17, 15, interval_doc)))


_TIMED_PHOTOS = _photo_rule(
    "TimedPhotos", "Photos by time.", Part("in_minutes", 16, 1, "The unit of the interval."), "Seconds or minutes."
)
_DISTANCE_PHOTOS = _photo_rule(
    "DistancePhotos", "Photos by distance.", Part("in_km", 16, 1, "The unit of the interval."), "Metres or kilometres."
)
_COLLISION = Record(
    "CollisionRule",
    "What counts as a collision.",
    Field("acceleration_g", U8.per(10), "The least acceleration.", "g"),
    Field("duration", U8, "The least duration: in units of 4 ms, but of 1 ms in the 2019 edition."),
)
_CAN_RULE = Record(
    "CanRule",
    "How to sample one CAN identifier.",
    ItemId(_CAN_IDS, "The parameter's id, from 0x0110 to 0x01ff."),
    Field("period_ms", U32, "Time between samples; 0 takes none.", "ms"),
    CAN_ID,
)
_UPLOAD_MODES = {0: "store", 1: "by_time", 2: "by_distance", 11: "total_time", 12: "total_distance", 13: "total_count"}

PARAMETERS = Items(
    U32,
    U8,
    "other_parameters",
    _number(0x0001, "heartbeat_interval_s", "Time between heartbeats.", "s"),
    _number(0x0002, "tcp_reply_timeout_s", "The wait for a reply over TCP.", "s"),
    _number(0x0003, "tcp_retries", "How often a message is sent again over TCP."),
    _number(0x0004, "udp_reply_timeout_s", "The wait for a reply over UDP.", "s"),
    _number(0x0005, "udp_retries", "How often a message is sent again over UDP."),
    _number(0x0006, "sms_reply_timeout_s", "The wait for a reply over SMS.", "s"),
    _number(0x0007, "sms_retries", "How often a message is sent again over SMS."),
    _text(0x0010, "apn", "The access point for the main server."),
    _text(0x0011, "apn_user", "The user name at that access point."),
    _text(0x0012, "apn_password", "The password at that access point."),
    _text(0x0013, "server", "The main server's host; in 2019 host:port, several split by semicolons."),
    _text(0x0014, "backup_apn", "The access point for the backup server."),
    _text(0x0015, "backup_apn_user", "The user name at that access point."),
    _text(0x0016, "backup_apn_password", "The password at that access point."),
    _text(0x0017, "backup_server", "The backup server, written as the main one."),
    _number(0x0018, "tcp_port", "The server's TCP port, before 2019."),
    _number(0x0019, "udp_port", "The server's UDP port, before 2019."),
    _text(0x001A, "card_server", "The server that verifies IC cards."),
    _number(0x001B, "card_tcp_port", "That server's TCP port."),
    _number(0x001C, "card_udp_port", "That server's UDP port."),
    _text(0x001D, "backup_card_server", "The backup server that verifies IC cards."),
    _choice(0x0020, "report_strategy", "What prompts a report.", "by_time", "by_distance", "by_time_and_distance"),
    _choice(0x0021, "report_plan", "What selects the interval.", "by_acc", "by_login_and_acc"),
    _number(0x0022, "no_driver_interval_s", "Time between reports with no driver logged in.", "s"),
    _text(0x0023, "second_apn", "The access point for the second server."),
    _text(0x0024, "second_apn_user", "The user name at that access point."),
    _text(0x0025, "second_apn_password", "The password at that access point."),
    _text(0x0026, "second_server", "The second server, written as the main one."),
    _number(0x0027, "sleep_interval_s", "Time between reports while asleep.", "s"),
    _number(0x0028, "emergency_interval_s", "Time between reports in an emergency.", "s"),
    _number(0x0029, "report_interval_s", "The usual time between reports.", "s"),
    _number(0x002C, "report_distance_m", "The usual distance between reports.", "m"),
    _number(0x002D, "no_driver_distance_m", "Distance between reports with no driver logged in.", "m"),
    _number(0x002E, "sleep_distance_m", "Distance between reports while asleep.", "m"),
    _number(0x002F, "emergency_distance_m", "Distance between reports in an emergency.", "m"),
    _number(0x0030, "turn_angle_deg", "A turn that prompts a report; below 180.", "deg"),
    Item(0x0031, Field("towing_radius_m", U16, "Movement that counts as illegal.", "m")),
    Item(0x0032, Field("forbidden_hours", Digits(4), "When driving is forbidden, as hhmmhhmm.")),
    _phones(0x0040, "platform_phones", "The platform's phone numbers."),
    _phones(0x0041, "reset_phones", "Numbers whose call resets the terminal."),
    _phones(0x0042, "factory_reset_phones", "Numbers whose call restores the factory settings."),
    _phones(0x0043, "platform_sms_phones", "The platform's SMS numbers."),
    _phones(0x0044, "alarm_sms_phones", "Numbers that get alarms as text."),
    _choice(0x0045, "answer_strategy", "When calls are answered automatically.", "always", "when_acc_on"),
    _number(0x0046, "longest_call_s", "0 forbids calls; 0xffffffff is no limit.", "s"),
    _number(0x0047, "monthly_calls_s", "0 forbids calls; 0xffffffff is no limit.", "s"),
    _phones(0x0048, "listening_phones", "Numbers that may listen in."),
    _phones(0x0049, "privileged_sms_phones", "The regulator's SMS numbers."),
    _alarms(0x0050, "masked_alarms", "Alarms that are not reported."),
    _alarms(0x0051, "sms_alarms", "Alarms that are also sent as text."),
    _alarms(0x0052, "photo_alarms", "Alarms that take a photo."),
    _alarms(0x0053, "stored_photo_alarms", "Alarms whose photo is stored, not uploaded."),
    _alarms(0x0054, "key_alarms", "Alarms that are kept until acknowledged."),
    _number(0x0055, "max_speed_kmh", "The speed limit.", "km/h"),
    _number(0x0056, "overspeed_duration_s", "How long the limit may be broken.", "s"),
    _number(0x0057, "longest_drive_s", "The limit of driving without a rest.", "s"),
    _number(0x0058, "daily_drive_s", "The limit of driving in a day.", "s"),
    _number(0x0059, "shortest_rest_s", "The least time that counts as a rest.", "s"),
    _number(0x005A, "longest_parking_s", "The limit of parking.", "s"),
    Item(0x005B, Field("overspeed_margin_kmh", U16.per(10), "How far below the limit the warning comes.", "km/h")),
    Item(0x005C, Field("fatigue_margin_s", U16, "How long before the limit the warning comes.", "s")),
    Item(0x005D, Field("collision", _COLLISION, "What counts as a collision.")),
    Item(0x005E, Field("rollover_angle_deg", U16, "The tilt that counts as a rollover.", "deg")),
    Item(0x0064, Field("timed_photos", _TIMED_PHOTOS, "Photos by time.")),
    Item(0x0065, Field("distance_photos", _DISTANCE_PHOTOS, "Photos by distance.")),
    _number(0x0070, "image_quality", "From 1, the best, to 10."),
    _number(0x0071, "brightness", "From 0 to 255."),
    _number(0x0072, "contrast", "From 0 to 127."),
    _number(0x0073, "saturation", "From 0 to 127."),
    _number(0x0074, "chroma", "From 0 to 255."),
    *VIDEO_PARAMETERS,
    Item(0x0080, Field("odometer_m", U32.times(100), "The vehicle's odometer, in steps of 100.", "m")),
    Item(0x0081, Field("province", U16, "The first two digits of the GB/T 2260 code.")),
    Item(0x0082, Field("city", U16, "The last four digits of the GB/T 2260 code.")),
    _text(0x0083, "plate", "The vehicle's plate."),
    Item(0x0084, Field("plate_colour", PLATE_COLOUR, "The plate's colour.")),
    Item(0x0090, Flags("gnss_system_word", "gnss_systems", U8, GNSS_SYSTEMS, "The satellite systems to use.")),
    Item(
        0x0091,
        Field(
            "gnss_baud", codes(*(f"{n}_baud" for n in (4800, 9600, 19200, 38400, 57600, 115200))), "Of the receiver."
        ),
    ),
    Item(0x0092, Field("gnss_output_period", codes("500_ms", "1_s", "2_s", "3_s", "4_s"), "Of detailed GNSS data.")),
    _number(0x0093, "gnss_sample_period_s", "Time between samples of detailed GNSS data.", "s"),
    Item(0x0094, Field("gnss_upload_mode", Code(U8, _UPLOAD_MODES), "When detailed GNSS data is uploaded.")),
    _number(0x0095, "gnss_upload_amount", "Seconds, metres or records, by the upload mode."),
    _number(0x0100, "can_1_sample_period_ms", "Time between samples of CAN 1; 0 takes none.", "ms"),
    Item(0x0101, Field("can_1_upload_period_s", U16, "Time between uploads of CAN 1; 0 sends none.", "s")),
    _number(0x0102, "can_2_sample_period_ms", "Time between samples of CAN 2; 0 takes none.", "ms"),
    Item(0x0103, Field("can_2_upload_period_s", U16, "Time between uploads of CAN 2; 0 sends none.", "s")),
    Repeated(_CAN_IDS, Field("can_rules", _CAN_RULE, "How to sample single CAN identifiers.")),
    count=COUNT,
)


def _count_forms(offset: int) -> Forms:
    """After the count comes the top byte of an id, which is 0, unless it is the draft's second count."""

    def forms(body: bytes, edition: str) -> Sequence[str]:
        total, second, third = body[offset : offset + 3].ljust(3, b"\0")
        if edition != "2019" and 0 < second <= total and third == 0:
            return ("draft",)
        return ("2013", "draft") if edition == "draft" else (edition,)

    return forms


MESSAGES = (
    Message(0x8103, "set_parameters", "Set the parameters that are given.", PARAMETERS, forms=_count_forms(0)),
    Message(0x8104, "query_parameters", "Ask for all parameters.", reply=Reply(0x0104)),
    Message(
        0x8106,
        "query_some_parameters",
        "Ask for parameters by id.",
        Field("ids", List(U32, U8), "The parameters' ids."),
        reply=Reply(0x0104),
    ),
    Message(
        0x0104, "parameters", "The parameters that were asked for.", REPLY_SERIAL, PARAMETERS, forms=_count_forms(2)
    ),
)
