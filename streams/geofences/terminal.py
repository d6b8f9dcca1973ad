"""A fence as the JT808 command that makes a terminal watch it itself (0x8600 to 0x8607)."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo
from math import ceil
from typing import Any

from decoders.options import parse_zone
from streams.geofences.errors import GeofenceError
from streams.geofences.fence import Geofence
from streams.geofences.geometry import unwrapped
from streams.geofences.rules import Rules
from streams.geofences.shapes import Area, Circle

Args = dict[str, Any]

STANDARD_ZONE = parse_zone("+08:00")
_BYTE, _WORD, _DWORD = 0xFF, 0xFFFF, 0xFFFFFFFF
# Years have two digits, and a year of 00 makes a window recur.
_EARLIEST, _LATEST = datetime(2001, 1, 2, tzinfo=UTC).timestamp(), datetime(2099, 12, 30, tzinfo=UTC).timestamp()
_WEEKS_OF_A_YEAR = [datetime(2030, 1, 1, tzinfo=UTC) + timedelta(weeks=week) for week in range(52)]


def to_terminal_command(fence: Geofence, area_id: int, zone: tzinfo = STANDARD_ZONE) -> tuple[str, Args]:
    """A command's type and arguments. `zone` is that of the terminal's clock.

    What the standard cannot express is refused, so that terminal and gateway never watch different things.
    """
    shape, rules = fence.shape, fence.rules
    window = _window(rules, zone)
    flags = ["enter_to_platform", "exit_to_platform", *(["timed"] if window else [])]
    name = (fence.name or fence.id).encode("gbk", errors="replace").decode("gbk")
    area = {"id": _checked(area_id), "flags": flags, "name": name, **window}
    if fence.kind == "route":
        return "set_route", area | {"points": _route_points(fence)}
    if rules.speed_limit_kmh:
        area |= {"flags": [*flags, "speed_limited"], **_speed(rules.speed_limit_kmh, rules)}
    if isinstance(shape, Circle):
        circle = _point(shape.lon, shape.lat) | {"radius_m": _whole(shape.radius_m, _DWORD, "radius_m")}
        return "set_circles", {"action": "append", "areas": [area | circle]}
    corners = _corners(fence)
    if isinstance(shape, Area) and (box := shape.rectangle):
        west, south, east, north = box
        rectangle = _point(west, north, "top_left_", (west + east) / 2)
        rectangle |= _point(east, south, "bottom_right_", (west + east) / 2)
        return "set_rectangles", {"action": "append", "areas": [area | rectangle]}
    return "set_polygon", area | {"vertices": corners}


def to_terminal_delete(fence: Geofence, area_id: int) -> tuple[str, Args]:
    """A terminal numbers each kind of shape by itself, so `fence` must be of the kind that was pushed."""
    return f"delete_{fence.kind}s", {"ids": [_checked(area_id)]}


def _checked(area_id: int) -> int:
    if not 1 <= area_id <= _DWORD:
        raise GeofenceError(f"an area id is from 1 to {_DWORD}")
    return area_id


def _point(lon: float, lat: float, prefix: str = "", beside: float | None = None) -> Args:
    """`beside` is a longitude that decides whether the antimeridian itself is 180 or -180."""
    turns = round((lon if beside is None else beside) / 360)
    return {f"{prefix}latitude": round(lat, 6), f"{prefix}longitude": round(lon - 360 * turns, 6)}


def _corners(fence: Geofence) -> list[Args]:
    parts = fence.geometry.parts
    if len(parts) > 1 or len(parts[0]) > 1:
        raise GeofenceError("a JT808 terminal takes one polygon without holes")
    ring = unwrapped(parts[0][0])[:-1]
    (west, south), (east, north) = ring.min(axis=0).tolist(), ring.max(axis=0).tolist()
    # Table 47 has one bit for south and one for west, which hold for every corner.
    if south < 0 < north or west == east or any(west < meridian < east for meridian in range(-360, 361, 180)):
        raise GeofenceError("a JT808 terminal takes no area across the equator, the prime meridian or the antimeridian")
    return [_point(lon, lat, beside=(west + east) / 2) for lon, lat in ring.tolist()]


def _route_points(fence: Geofence) -> list[Args]:
    """Each point carries the rules of the leg that starts at it."""
    rules = fence.rules
    segments = {leg: each for each in rules.segments for leg in range(each.from_vertex, each.to_vertex)}
    points = []
    for number, (lon, lat) in enumerate(fence.geometry.parts[0][0].tolist()):
        segment = segments.get(number)
        width = (segment and segment.width_m) or rules.width_m or 0
        point = _point(lon, lat) | {"segment_id": number + 1, "width_m": _whole(width, _BYTE, "width_m"), "flags": []}
        if segment and (segment.min_s is not None or segment.max_s is not None):
            if segment.to_vertex - segment.from_vertex > 1:
                raise GeofenceError("a JT808 terminal times only segments that run from one vertex to the next")
            point["flags"].append("time_limited")
            point["longest_s"] = _whole(_WORD if segment.max_s is None else segment.max_s, _WORD, "max_s")
            point["shortest_s"] = _whole(segment.min_s or 0, _WORD, "min_s")
        if limit := (segment and segment.speed_limit_kmh) or rules.speed_limit_kmh:
            point["flags"].append("speed_limited")
            point |= _speed(limit, rules)
        points.append(point)
    return points


def _speed(limit_kmh: float, rules: Rules) -> Args:
    return {
        "max_speed_kmh": _whole(limit_kmh, _WORD, "speed_limit_kmh"),
        "overspeed_duration_s": _whole(rules.overspeed_s, _BYTE, "overspeed_s"),
    }


def _whole(value: float, most: int, name: str) -> int:
    if value > most:
        raise GeofenceError(f"{name} is {value:g}, and a JT808 terminal takes at most {most}")
    return ceil(value)


def _window(rules: Rules, zone: tzinfo) -> Args:
    if not rules.windows:
        return {}
    window = rules.windows[0]
    if len(rules.windows) > 1 or window.days or (window.recurs and (window.start or window.end)):
        raise GeofenceError("a JT808 terminal takes one window: either start and end, or daily_from and daily_to")
    if window.daily_from is None or window.daily_to is None:
        start, end = (min(max(bound, _EARLIEST), _LATEST) for bound in window.bounds(rules.zone))
        return {"start": _moment(start, zone), "end": _moment(end, zone)}
    if window.daily_from == window.daily_to:
        return {}
    shifts = {_local(moment, zone) - _local(moment, rules.zone) for moment in _WEEKS_OF_A_YEAR}
    if len(shifts) > 1:
        raise GeofenceError(
            f"daylight saving moves {rules.time_zone} against the terminal's clock; give the fence a fixed offset"
        )
    (shift,) = shifts
    closes = _shifted(window.daily_to, shift)
    return {"start": _shifted(window.daily_from, shift), "end": "23:59:59" if closes == "00:00:00" else closes}


def _moment(unix_s: float, zone: tzinfo) -> str:
    return datetime.fromtimestamp(unix_s, zone).isoformat(timespec="seconds")


def _local(moment: datetime, zone: tzinfo) -> datetime:
    return moment.astimezone(zone).replace(tzinfo=None)


def _shifted(clock: time, shift: timedelta) -> str:
    return (datetime.combine(date(2030, 1, 1), clock) + shift).strftime("%H:%M:%S")
