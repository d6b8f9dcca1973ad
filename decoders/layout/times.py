"""Local times written as BCD YYMMDDhhmmss."""

from datetime import datetime, tzinfo
from functools import lru_cache
from typing import Annotated, Any

import pydantic

from decoders.layout.base import LayoutError, Output, Source, Type
from schemas.build import TIMESTAMP
from schemas.catalog import Schema
from schemas.jsonform import iso_time, unix_ms

CACHED_HOURS = 4096
CENTURY = range(2000, 2100)
_SIXTIETHS = {int(str(number), 16): number for number in range(60)}


@lru_cache(maxsize=CACHED_HOURS)
def _hour(raw: bytes, zone: tzinfo) -> int | None:
    try:
        year, month, day, hour = (int(f"{byte:x}") for byte in raw)
        return unix_ms(datetime(CENTURY.start + year, month, day, hour, tzinfo=zone))
    except ValueError:
        return None


def bcd_time(raw: bytes, zone: tzinfo) -> int | None:
    """Unix milliseconds, or None if the bytes are not a date."""
    try:
        return _hour(raw[:4], zone) + _SIXTIETHS[raw[4]] * 60_000 + _SIXTIETHS[raw[5]] * 1000  # type: ignore[operator]
    except (TypeError, LookupError):
        return None


def parse_time(value: object) -> int:
    """Unix milliseconds of an ISO 8601 time with a zone."""
    if type(value) is int and 0 <= value < 1 << 43:
        return value
    moment = value if isinstance(value, datetime) else datetime.fromisoformat(str(value))
    if moment.tzinfo is None:
        raise ValueError("the time needs a zone, as in 2026-03-01T08:30:00+08:00")
    return unix_ms(moment)


def pack_time(time: int, zone: tzinfo) -> bytes:
    try:
        local = datetime.fromtimestamp(time // 1000, zone)
    except (OverflowError, OSError, ValueError):
        local = datetime.min
    if local.year not in CENTURY:
        raise LayoutError(f"the year must be from {CENTURY[0]} to {CENTURY[-1]}")
    return bytes.fromhex(local.strftime("%y%m%d%H%M%S"))


class BcdTime(Type):
    """In the device's zone unless `zone` is given. Null is written as zeros, and what is no date is read as null."""

    def __init__(self, zone: tzinfo | None = None) -> None:
        self._zone = zone

    def avro(self) -> Schema:
        return ["null", TIMESTAMP]

    def annotation(self) -> Any:
        return Annotated[
            int,
            pydantic.BeforeValidator(parse_time),
            pydantic.PlainSerializer(iso_time, str, when_used="json"),
            pydantic.WithJsonSchema({"type": "string", "format": "date-time"}),
        ]

    def format(self, edition: str) -> str:
        return "6s"

    def convert(self, source: Source, raw: str) -> str:
        return f"{source.constant(bcd_time)}({raw}, {source.constant(self._zone) if self._zone else 'zone'})"

    def show(self, value: int | None) -> str:
        return "not a date" if value is None else iso_time(value)

    def write(self, value: int | None, output: Output) -> None:
        output.data += bytes(6) if value is None else pack_time(value, self._zone or output.zone)
