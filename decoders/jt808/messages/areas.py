"""Areas and routes that the terminal watches itself (8.28 to 8.35)."""

import re
from datetime import datetime, tzinfo
from typing import Annotated, Any

from pydantic import AfterValidator

from decoders.jt808.messages.codes import codes
from decoders.jt808.messages.location import coordinates
from decoders.jt808.messages.message import Message, Reply, any_form
from decoders.jt808.messages.parameters import COUNT
from decoders.layout import (
    U8,
    U16,
    U32,
    Except,
    Field,
    Flags,
    List,
    Member,
    Only,
    Output,
    PerEdition,
    Record,
    Source,
    Text,
    Type,
    When,
    bcd_time,
    has,
    one_of,
)
from decoders.layout.numbers import Prefix
from decoders.layout.times import pack_time, parse_time
from schemas.catalog import Schema

MAX_DELETED_IDS = 125

_TIME_OF_DAY = re.compile(r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?|24:00(:00)?", re.ASCII)
_PATTERN = re.compile(r"[0-9a-f]{2}(-[0-9a-f]{2}){5}")


class _WindowTime(Type):
    """One end of a window. Leading zeros make it recur (8.28), so it is text and not a timestamp."""

    def avro(self) -> Schema:
        return "string"

    def annotation(self) -> Any:
        return Annotated[str, AfterValidator(self._check)]

    @staticmethod
    def _check(text: str) -> str:
        if not _TIME_OF_DAY.fullmatch(text) and not _PATTERN.fullmatch(text):
            try:
                parse_time(text)
            except ValueError:
                raise ValueError("write an ISO 8601 time with a zone, hh:mm:ss, or YY-MM-DD-hh-mm-ss") from None
        return text

    @staticmethod
    def _text(raw: bytes, zone: tzinfo) -> str:
        if (time := bcd_time(raw, zone)) is not None:
            return datetime.fromtimestamp(time // 1000, zone).isoformat()
        daily = raw[3:].hex(":")
        return daily if not any(raw[:3]) and _TIME_OF_DAY.fullmatch(daily) else raw.hex("-")

    def format(self, edition: str) -> str:
        return "6s"

    def convert(self, source: Source, raw: str) -> str:
        return f"{source.constant(self._text)}({raw}, zone)"

    def write(self, value: str, output: Output) -> None:
        if _TIME_OF_DAY.fullmatch(value):
            output.data += bytes(3) + bytes.fromhex(value.replace(":", "")).ljust(3, b"\0")
        elif _PATTERN.fullmatch(value):
            output.data += bytes.fromhex(value.replace("-", ""))
        else:
            output.data += pack_time(parse_time(value), output.zone)


_ID = U32.within(1, 0xFFFFFFFF)
_ROUTE_FLAGS = {0: "timed", 2: "enter_to_driver", 3: "enter_to_platform", 4: "exit_to_driver", 5: "exit_to_platform"}
_AREA_FLAGS = _ROUTE_FLAGS | {
    1: "speed_limited",
    6: "south",
    7: "west",
    8: "doors_must_stay_shut",
    14: "radio_off",
    15: "detailed_gnss",
}
_SEGMENT_FLAGS = {0: "time_limited", 1: "speed_limited", 2: "south", 3: "west"}
_ALERT_PLATFORM = ("enter_to_platform", "exit_to_platform")

_TIME_DOC = "an ISO 8601 time, or hh:mm:ss for every day on the terminal's clock. Needs the flag timed."
_WINDOW = When(
    has("flags", "timed"),
    Field("start", _WindowTime(), f"When it starts to apply: {_TIME_DOC}"),
    Field("end", _WindowTime(), f"When it ceases to apply: {_TIME_DOC}"),
)
_SPEED = (
    Field("max_speed_kmh", U16, "The speed limit. Needs the flag speed_limited.", "km/h"),
    Field("overspeed_duration_s", U8, "How long the limit may be broken.", "s", default=10),
)
_NIGHT_SPEED = Field("night_speed_kmh", U16, "The limit at night, in 2019.", "km/h", or_else="max_speed_kmh")
_NAME = Field("name", Text(prefix=U16), "A name for people, in 2019.", default="")
_AREA_HEAD = (
    Field("id", _ID, "It replaces an area of the same shape and id."),
    Flags("flag_word", "flags", U16, _AREA_FLAGS, "Its rules. South and west follow the coordinates.", _ALERT_PLATFORM),
)
_AREA_RULES = (_WINDOW, When(has("flags", "speed_limited"), *_SPEED))
_AREA_TAIL = Only("2019", When(has("flags", "speed_limited"), _NIGHT_SPEED), _NAME)
_POINT_COUNT = PerEdition[Prefix](U16, {"draft": (U16, U8)})
_ACTION = Field(
    "action", codes("replace", "append", "modify"), "What to do with the terminal's areas.", default="append"
)

_CIRCLE = Record(
    "Circle",
    "A circular area.",
    *_AREA_HEAD,
    *coordinates("flag_word", 6),
    Field("radius_m", U32, "Its radius.", "m"),
    *_AREA_RULES,
    _AREA_TAIL,
)
_RECTANGLE = Record(
    "Rectangle",
    "A rectangular area.",
    *_AREA_HEAD,
    *coordinates("flag_word", 6, "top_left_"),
    *coordinates("flag_word", 6, "bottom_right_"),
    *_AREA_RULES,
    _AREA_TAIL,
)
_VERTEX = Record("Vertex", "A corner of a polygon.", *coordinates("flag_word", 6))


class _RoutePoint(Record):
    """Its signs come after its coordinates, so they are applied and set here."""

    def read(self, source: Source) -> str:
        point = super().read(source)
        source.line(f"if 'south' in {point}['flags']: {point}['latitude'] *= -1")
        source.line(f"if 'west' in {point}['flags']: {point}['longitude'] *= -1")
        return point

    def write(self, value: Any, output: Output) -> None:
        point = dict(value)
        for name, flag, bit in (("latitude", "south", 2), ("longitude", "west", 3)):
            if degrees := point.get(name):
                point[name] = abs(degrees)
                point["flag_word"] = (point.get("flag_word") or 0) & ~(1 << bit) | (degrees < 0) << bit
                if point.get("flags") is not None:
                    point["flags"] = [each for each in point["flags"] if each != flag] + [flag] * (degrees < 0)
        super().write(point, output)


_ROUTE_POINT = _RoutePoint(
    "RoutePoint",
    "A turn of a route, and the segment from it to the next.",
    Except("draft", Field("point_id", U32, "The turn's id; by default the segment's.", or_else="segment_id")),
    Field("segment_id", U32, "The segment's id."),
    Field("latitude", U32.per(10**6).within(-90, 90), "North is positive.", "deg"),
    Field("longitude", U32.per(10**6).within(-180, 180), "East is positive.", "deg"),
    Field("width_m", U8, "The segment's width.", "m", default=50),
    Flags("flag_word", "flags", U8, _SEGMENT_FLAGS, "The segment's rules. South and west follow the coordinates."),
    When(
        has("flags", "time_limited"),
        Field("longest_s", U16, "The most time that the segment may take. Needs the flag time_limited.", "s"),
        Except("draft", Field("shortest_s", U16, "The least time that it may take.", "s", default=0)),
    ),
    When(has("flags", "speed_limited"), *_SPEED, Only("2019", _NIGHT_SPEED)),
)

_CIRCLES = (_ACTION, Field("areas", List(_CIRCLE, COUNT), "The circles."))
_RECTANGLES = (_ACTION, Field("areas", List(_RECTANGLE, COUNT), "The rectangles."))
_POLYGON = (
    *_AREA_HEAD,
    *_AREA_RULES,
    Field("vertices", List(_VERTEX, _POINT_COUNT, least=3), "Its corners."),
    _AREA_TAIL,
)
_ROUTE = (
    Field("id", _ID, "It replaces a route of the same id."),
    Flags("flag_word", "flags", U16, _ROUTE_FLAGS, "Its rules.", _ALERT_PLATFORM),
    _WINDOW,
    Field("points", List(_ROUTE_POINT, _POINT_COUNT, least=2), "Its turns, in order."),
    Only("2019", _NAME),
)
_SHAPE = Field("shape", codes("circle", "rectangle", "polygon", "route", start=1), "The kind of area.")


def _delete(message_id: int, shapes: str) -> Message:
    ids = Field("ids", List(U32, U8, most=MAX_DELETED_IDS), f"The ids to delete. An empty list deletes all {shapes}.")
    return Message(message_id, f"delete_{shapes}", f"Delete {shapes}.", ids)


def _stored(shape: str, members: tuple[Member, ...]) -> Member:
    record = Record(f"Stored{shape.title()}", f"The body of the message that sets a {shape}.", *members)
    return When(one_of("shape", shape), Field(f"{shape}s", List(record, U32), f"The stored {shape}s."))


MESSAGES = (
    Message(0x8600, "set_circles", "Set circular areas.", *_CIRCLES, forms=any_form),
    _delete(0x8601, "circles"),
    Message(0x8602, "set_rectangles", "Set rectangular areas.", *_RECTANGLES, forms=any_form),
    _delete(0x8603, "rectangles"),
    Message(0x8604, "set_polygon", "Set a polygonal area.", *_POLYGON, forms=any_form),
    _delete(0x8605, "polygons"),
    Message(0x8606, "set_route", "Set a route.", *_ROUTE, forms=any_form),
    _delete(0x8607, "routes"),
    Message(
        0x8608,
        "query_areas",
        "Ask for stored areas or routes. Only in the 2019 edition.",
        _SHAPE,
        Field("ids", List(U32, U32), "The ids to ask for. An empty list asks for all.", default=()),
        reply=Reply(0x0608),
    ),
    Message(
        0x0608,
        "areas",
        "The areas or routes that were asked for.",
        _SHAPE,
        _stored("circle", _CIRCLES),
        _stored("rectangle", _RECTANGLES),
        _stored("polygon", _POLYGON),
        _stored("route", _ROUTE),
        forms=any_form,
    ),
)
