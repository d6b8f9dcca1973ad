"""What may follow a location: the standard's extras, and those of JT/T 1078 (video) and T/JSATL 12 (assistance)."""

from typing import Any

from decoders.jt808.messages.assistance import (
    ASSISTANCE,
)
from decoders.jt808.messages.codes import bits, codes
from decoders.layout import (
    U8,
    U16,
    U32,
    Bytes,
    Field,
    Flags,
    Item,
    Items,
    List,
    Maybe,
    Number,
    Only,
    Output,
    Record,
    Repeated,
    Reserved,
    Section,
    Source,
)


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
    ASSISTANCE,
)
