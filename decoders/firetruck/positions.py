"""NMEA 0183 sentences (A.2.5). RMC gives a position; a GGA of the same instant adds altitude and satellites."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import pynmea2

from decoders.events import Position, plausible, without_rollover
from decoders.protocol import FrameError
from schemas.ids import content_id, device_key
from schemas.jsonform import unix_ms

MAX_SENTENCE_CHARS = 256
"""The standard allows 82, which receivers with many decimals exceed."""
KMH_PER_KNOT = 1.852
FIRST_YEAR = 1980
"""Two-digit years count from the start of GPS time."""

_SENTENCE = re.compile(r"\$[^$\r\n\0]*")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d|60)(?:\.(\d*))?")
_DATE = re.compile(r"(\d\d)(\d\d)(\d\d)")
_ANGLE = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d*)?)")
_DECIMAL = re.compile(r"[-+]?(?:\d{1,9}(?:\.\d*)?|\.\d+)")
_RMC_FIELDS = 9


def read_sentences(payload: bytes, device_id: str, received_at: int) -> tuple[list[dict[str, Any]], list[Position]]:
    """Every sentence as text, and the positions. One bad sentence does not cost the others."""
    sentences: list[dict[str, Any]] = []
    read: list[tuple[str, list[str]]] = []
    for found in _SENTENCE.findall(payload.decode("ascii", errors="replace")):
        text = found.rstrip()
        try:
            if text[3:6] in ("RMC", "GGA") and text[1] != "P":  # P starts a maker's own sentence
                read.append((text, _fields(text)))
        except FrameError as error:
            sentences.append({"text": text, "error": str(error)})
        else:
            sentences.append({"text": text, "error": None})
    fixes = {_time_of_day(fields[0]): fields for text, fields in read if text[3:6] == "GGA"}
    fixes.pop(None, None)
    positions = [
        _position(text, fields, fixes.get(_time_of_day(fields[0])), device_id, received_at)
        for text, fields in read
        if text[3:6] == "RMC"
    ]
    if not sentences:
        raise FrameError("the payload holds no NMEA sentence")
    if not positions and (errors := [sentence["error"] for sentence in sentences if sentence["error"]]):
        raise FrameError(errors[0])
    return sentences, positions


def _fields(text: str) -> list[str]:
    if len(text) > MAX_SENTENCE_CHARS:
        raise FrameError(f"an NMEA sentence of {len(text)} characters; the limit is {MAX_SENTENCE_CHARS}")
    try:
        fields: list[str] = pynmea2.parse(text, check=True).data
    except pynmea2.ChecksumError:
        raise FrameError("the NMEA sentence's checksum is wrong or missing") from None
    except pynmea2.ParseError:
        raise FrameError("the NMEA sentence is malformed") from None
    if len(fields) < _RMC_FIELDS:
        raise FrameError(f"the NMEA sentence has {len(fields)} fields, and needs {_RMC_FIELDS}")
    return [field.strip() for field in fields]


def _position(text: str, rmc: Sequence[str], gga: Sequence[str] | None, device_id: str, received_at: int) -> Position:
    time = without_rollover(_time(rmc[8], rmc[0]), received_at)
    latitude = _coordinate(rmc[2], {"N": 1, "S": -1}.get(rmc[3]), 90)
    longitude = _coordinate(rmc[4], {"E": 1, "W": -1}.get(rmc[5]), 180)
    if latitude is None or longitude is None:
        latitude = longitude = None
    knots, course = _decimal(rmc[6]), _decimal(rmc[7])
    mode = rmc[11] if len(rmc) > 11 else ""
    identity = text if time is not None else f"{text}@{received_at}"
    return {
        "event_id": content_id(device_key("firetruck", device_id), identity.encode()),
        "protocol": "firetruck",
        "device_id": device_id,
        "time": time,
        "received_at": received_at,
        "latitude": latitude,
        "longitude": longitude,
        "altitude_m": _decimal(gga[8]) if gga else None,
        "speed_kmh": round(knots * KMH_PER_KNOT, 6) if knots is not None and knots >= 0 else None,
        "heading_deg": course % 360 if course is not None and 0 <= course <= 360 else None,
        "satellites": int(gga[6]) if gga and gga[6].isdigit() and len(gga[6]) <= 3 else None,
        # The navigation status that follows the mode is V on many receivers with a good fix.
        "fix_valid": rmc[1] == "A" and mode != "N" and latitude is not None,
        "ignition": None,
        "odometer_m": None,
        "alarms": (),
        "time_valid": plausible(time, received_at),
        "stored": None,
    }


def _time_of_day(text: str) -> int | None:
    if not (clock := _TIME.fullmatch(text)):
        return None
    seconds = int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3])
    return seconds * 1000 + int((clock[4] or "").ljust(3, "0")[:3])


def _time(date_text: str, time_text: str) -> int | None:
    date, time_of_day = _DATE.fullmatch(date_text), _time_of_day(time_text)
    if date is None or time_of_day is None:
        return None
    year = FIRST_YEAR + (int(date[3]) - FIRST_YEAR) % 100
    try:
        return unix_ms(datetime(year, int(date[2]), int(date[1]), tzinfo=UTC)) + time_of_day
    except ValueError:
        return None


def _coordinate(text: str, sign: int | None, limit: int) -> float | None:
    if sign is None or not (angle := _ANGLE.fullmatch(text)):
        return None
    degrees = int(angle[1]) + float(angle[2]) / 60
    return round(sign * degrees, 9) if degrees <= limit else None


def _decimal(text: str) -> float | None:
    return float(text) if _DECIMAL.fullmatch(text) else None
