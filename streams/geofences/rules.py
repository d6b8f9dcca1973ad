"""What a fence watches for, when, and on which devices."""

import json
import re
from datetime import datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints, model_validator

from decoders.options import ZoneName, parse_zone

MAX_RADIUS_M = 2_000_000
MAX_WIDTH_M = 20_000
MAX_MARGIN_M = 10_000
MAX_SECONDS = 366 * 86_400
MAX_WINDOWS = 100
MAX_SEGMENTS = 10_000
MAX_GROUPS = 1_000
MAX_DEVICES = 20_000

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
DAYS: tuple[Day, ...] = get_args(Day)
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number belongs here")
    return value


def _as_list(value: Any) -> Any:
    """A GIS attribute table holds no lists, so they also come as JSON text or with commas between."""
    if isinstance(value, str):
        if not value.lstrip().startswith(("[", "{")):
            return [item.strip() for item in re.split("[,;，；、]", value) if item.strip()]
        value = json.loads(value)
    return value if isinstance(value, list | tuple) else [value]


def _as_text(value: Any) -> Any:
    whole = type(value) is int or (type(value) is float and value.is_integer())
    return str(int(value)) if whole else value


def _as_day(value: Any) -> Any:
    name = str(value).strip().lower()
    return name[:3] if name in DAYS or name in _DAY_NAMES else value


def _as_clock(value: Any) -> Any:
    if isinstance(value, time):
        return value
    if not (match := re.fullmatch(r"(\d\d?):(\d\d)(?::(\d\d))?", str(value).strip())):
        raise ValueError("write a time of day as 08:30 or 08:30:00")
    hour, minute, second = (int(part or 0) for part in match.groups())
    return time() if (hour, minute, second) == (24, 0, 0) else time(hour, minute, second)


def _as_moment(value: Any) -> Any:
    try:
        moment = value if isinstance(value, datetime) else datetime.fromisoformat(value.strip())
    except (AttributeError, ValueError):
        raise ValueError("write a moment as 2026-03-01T08:00:00+08:00; daily_from takes a time of day") from None
    if not 1970 <= moment.year <= 9000:
        raise ValueError("the year must be from 1970 to 9000")
    return moment


_Number = BeforeValidator(_not_boolean)
_List = BeforeValidator(_as_list)
Seconds = Annotated[float, Field(ge=0, le=MAX_SECONDS), _Number]
Speed = Annotated[float, Field(gt=0, le=2000), _Number]
Width = Annotated[float, Field(gt=0, le=MAX_WIDTH_M), _Number]
Vertex = Annotated[int, Field(ge=0), _Number]
Label = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=256), BeforeValidator(_as_text)
]
Clock = Annotated[time, BeforeValidator(_as_clock)]
Moment = Annotated[datetime, BeforeValidator(_as_moment)]


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Window(_Model):
    """A time in which a fence is in force. Every part that is given must hold; the end is excluded."""

    start: Moment | None = None
    end: Moment | None = None
    daily_from: Clock | None = None
    daily_to: Clock | None = None
    days: Annotated[tuple[Annotated[Day, BeforeValidator(_as_day)], ...], _List] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.daily_from is None) != (self.daily_to is None):
            raise ValueError("daily_from and daily_to go together")
        if not (self.start or self.end or self.recurs):
            raise ValueError("a window needs start, end, daily_from with daily_to, or days")
        return self

    @property
    def recurs(self) -> bool:
        return self.daily_from is not None or bool(self.days)

    def bounds(self, zone: tzinfo) -> tuple[float, float]:
        """Start and end in Unix seconds."""
        return _timestamp(self.start, zone, float("-inf")), _timestamp(self.end, zone, float("inf"))

    def holds(self, unix_s: float, zone: tzinfo) -> bool:
        start, end = self.bounds(zone)
        if not start <= unix_s < end:
            return False
        local = datetime.fromtimestamp(unix_s, zone)
        if self.daily_from is not None and self.daily_to is not None:
            clock = local.time()
            if self.daily_to <= self.daily_from and clock < self.daily_to:
                local -= timedelta(days=1)  # the hours after midnight belong to the day on which the window opened
            elif clock < self.daily_from or self.daily_from < self.daily_to <= clock:
                return False
        return not self.days or DAYS[local.weekday()] in self.days


def _timestamp(moment: datetime | None, zone: tzinfo, default: float) -> float:
    if moment is None:
        return default
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()


class Segment(_Model):
    """A stretch of a route between two of its vertices, counted from 0."""

    from_vertex: Vertex
    to_vertex: Vertex
    min_s: Seconds | None = None
    max_s: Seconds | None = None
    speed_limit_kmh: Speed | None = None
    width_m: Width | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.to_vertex <= self.from_vertex:
            raise ValueError("to_vertex must come after from_vertex")
        if self.min_s is not None and self.max_s is not None and self.min_s > self.max_s:
            raise ValueError("min_s is more than max_s")
        return self


class Rules(_Model):
    """The properties of a Feature that Fleetwire acts on."""

    radius_m: Annotated[float, Field(gt=0, le=MAX_RADIUS_M), _Number] | None = None
    width_m: Width | None = None
    groups: Annotated[tuple[Label, ...], Field(max_length=MAX_GROUPS), _List] = ()
    devices: Annotated[tuple[Label, ...], Field(max_length=MAX_DEVICES), _List] = ()
    windows: Annotated[tuple[Window, ...], Field(max_length=MAX_WINDOWS), _List] = ()
    time_zone: ZoneName | None = None
    margin_m: Annotated[float, Field(ge=0, le=MAX_MARGIN_M), _Number] = 0
    min_time_s: Seconds = 0
    dwell_s: Seconds | None = None
    speed_limit_kmh: Speed | None = None
    overspeed_s: Seconds = 0
    deviation_s: Seconds | None = None
    segments: Annotated[tuple[Segment, ...], Field(max_length=MAX_SEGMENTS), _List] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        for window in self.windows:
            local = window.recurs or any(moment and not moment.tzinfo for moment in (window.start, window.end))
            if local and not self.time_zone:
                raise ValueError("windows in local time need time_zone, such as Europe/Berlin, UTC or +08:00")
            start, end = window.bounds(self.zone)
            if start >= end:
                raise ValueError("windows: end must come after start")
        if any(first.to_vertex > second.from_vertex for first, second in pairwise(self.segments)):
            raise ValueError("segments must be in the route's order and must not overlap")
        if self.overspeed_s and not (self.speed_limit_kmh or any(each.speed_limit_kmh for each in self.segments)):
            raise ValueError("overspeed_s needs speed_limit_kmh")
        return self

    @property
    def zone(self) -> tzinfo:
        return parse_zone(self.time_zone or "UTC")

    def in_force(self, unix_ms: int) -> bool:
        return not self.windows or any(window.holds(unix_ms / 1000, self.zone) for window in self.windows)
