"""Rows in JSON form, written as CSV, GPX and GeoJSON. Each writer gives a file piece by piece, as the rows come."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any
from xml.sax.saxutils import escape

import orjson

from fleetwire.files.spreadsheet import guard
from schemas.ids import device_key

CHUNK_CHARS = 64 * 1024
SEGMENT_GAP = timedelta(minutes=10)
"""A track is drawn with no line across a longer silence."""
CONTENT_TYPES = {"csv": "text/csv; charset=utf-8", "gpx": "application/gpx+xml", "geojson": "application/geo+json"}
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_GPX_START = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<gpx version="1.1" creator="Fleetwire" xmlns="http://www.topografix.com/GPX/1/1">\n'
)

Row = dict[str, Any]


def as_csv(columns: Sequence[str], rows: Iterable[Row], for_excel: bool = True) -> Iterator[bytes]:
    """`for_excel` adds a byte-order mark, without which Excel assumes a code page."""
    text = io.StringIO()
    text.write("\ufeff" if for_excel else "")
    writer = csv.writer(text)
    writer.writerow(map(guard, columns))
    for row in rows:
        writer.writerow([_cell(row.get(name)) for name in columns])
        if text.tell() > CHUNK_CHARS:
            yield text.getvalue().encode()
            text.seek(0)
            text.truncate()
    yield text.getvalue().encode()


def as_geojson(rows: Iterable[Row]) -> Iterator[bytes]:
    """A Point for each row that has a place, with the row as its properties. Other events have a null geometry."""

    def parts() -> Iterator[str]:
        yield '{"type":"FeatureCollection","features":['
        for index, row in enumerate(row for row in rows if has_place(row) or "fix_valid" not in row):
            point = {"type": "Point", "coordinates": [row["longitude"], row["latitude"]]} if has_place(row) else None
            feature = {"type": "Feature", "id": row["event_id"], "geometry": point, "properties": row}
            yield (",\n" if index else "\n") + orjson.dumps(feature).decode()
        yield "\n]}\n"

    return _chunks(parts())


def as_gpx(rows: Iterable[Row], tracks: bool) -> Iterator[bytes]:
    """Positions as `tracks`, one for each run of a device's rows; or events as waypoints."""

    def parts() -> Iterator[str]:
        placed = filter(has_place, rows)
        yield _GPX_START
        yield from _tracks(placed) if tracks else map(_waypoint, placed)
        yield "</gpx>\n"

    return _chunks(parts())


def has_place(row: Row) -> bool:
    """Whether a row can be drawn. A position without a fix cannot, since it repeats old coordinates."""
    latitude, longitude = row.get("latitude"), row.get("longitude")
    if latitude is None or longitude is None or not row.get("fix_valid", True):
        return False
    return bool(abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude or longitude))


def file_name(*parts: str, extension: str) -> str:
    """Safe in a header and on any file system, whatever the parts hold."""
    return "_".join(re.sub(r"[^A-Za-z0-9]+", "-", part).strip("-")[:60] for part in parts) + f".{extension}"


def _cell(value: Any) -> Any:
    """A value for a CSV cell.

    Only text is guarded against being read as a formula, so negative numbers stay numbers.
    """
    match value:
        case str():
            return guard(value)
        case bool():
            return "true" if value else "false"
        case float() if not math.isfinite(value):
            return None
        case list() if all(isinstance(item, str) for item in value):
            return guard(", ".join(value))
        case list() | dict():
            return orjson.dumps(value, default=str).decode()
    return value


def _tracks(rows: Iterable[Row]) -> Iterator[str]:
    for name, own in groupby(rows, _device_name):
        yield f"<trk><name>{_xml(name)}</name>\n<trkseg>\n"
        previous = None
        for row in own:
            moment = datetime.fromisoformat(row["time"])
            if previous and moment - previous > SEGMENT_GAP:
                yield "</trkseg>\n<trkseg>\n"
            previous, satellites = moment, row["satellites"]
            yield _point("trkpt", row, "" if satellites is None or satellites < 0 else f"<sat>{satellites}</sat>")
        yield "</trkseg>\n</trk>\n"


def _waypoint(row: Row) -> str:
    name = " ".join(filter(None, map(row.get, ("alarm", "state", "kind", "geofence_name"))))
    return _point("wpt", row, f"<name>{_xml(name)}</name><desc>{_xml(_device_name(row))}</desc>")


def _point(tag: str, row: Row, details: str) -> str:
    """A point in GPX, which has no exponents in its numbers, and no longitude of +180."""
    longitude, altitude = round(row["longitude"], 7), row.get("altitude_m")
    place = f'lat="{row["latitude"]:.7f}" lon="{-180 if longitude == 180 else longitude:.7f}"'
    height = f"<ele>{altitude:.1f}</ele>" if altitude is not None and math.isfinite(altitude) else ""
    return f"<{tag} {place}>{height}<time>{row['time']}</time>{details}</{tag}>\n"


def _device_name(row: Row) -> str:
    return row.get("device") or device_key(row["protocol"], row["device_id"])


def _xml(text: str) -> str:
    return escape(_NOT_XML.sub("\ufffd", text))


def _chunks(parts: Iterable[str]) -> Iterator[bytes]:
    text = io.StringIO()
    for part in parts:
        text.write(part)
        if text.tell() > CHUNK_CHARS:
            yield text.getvalue().encode()
            text = io.StringIO()
    yield text.getvalue().encode()
