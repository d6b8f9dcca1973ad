"""Times and ranges as people type them. Results are Unix milliseconds, and a ValueError names the cause."""

import re
from datetime import UTC, datetime, tzinfo
from decimal import Decimal

from decoders.events import CLOCK_LEAD_MS, LATEST_DATE_MS
from runtime.clock import now_ms
from schemas.jsonform import iso_time, unix_ms
from schemas.topics import DAY_MS

_SECONDS = re.compile(r"0|[0-9]{9,10}(\.[0-9]{1,9})?")
_MILLISECONDS = re.compile(r"[0-9]{12,13}")
_LOST_PLUS = re.compile(r"(.{8,10}[T ][0-9:.,]+) ([0-9]{2}(?::?[0-9]{2})?)")
"""A URL reads the `+` of an offset as a space."""
_DATE_FIRST = re.compile(r"[0-9W-]{7,10}([T ].+)?")
"""`fromisoformat` takes any character after the date, and so would read a long number as a time."""


def parse_time(text: str, zone: tzinfo = UTC) -> int:
    """ISO 8601, in `zone` unless it has an offset; or Unix seconds or milliseconds. A date means its midnight."""
    written = text.strip().upper()
    if _SECONDS.fullmatch(written):
        return int(Decimal(written) * 1000)
    if _MILLISECONDS.fullmatch(written):
        return int(written)
    if lost := _LOST_PLUS.fullmatch(written):
        written = f"{lost[1]}+{lost[2]}"
    try:
        moment = datetime.fromisoformat(written if _DATE_FIRST.fullmatch(written) else "")
    except ValueError:
        raise ValueError(
            f"{text!r:.60} is not an ISO 8601 time, such as 2026-03-01 or 2026-03-01T08:00+08:00, "
            "nor Unix seconds or milliseconds"
        ) from None
    found = unix_ms(moment if moment.tzinfo else moment.replace(tzinfo=zone))
    if not -DAY_MS <= found < LATEST_DATE_MS:
        raise ValueError(f"{text!r:.60} is not between the years 1970 and 9999")
    return found


def latest_time() -> int:
    """Where an open range ends. A device whose clock is a little ahead has records dated after now."""
    return now_ms() + CLOCK_LEAD_MS + 1


def checked_range(since: int, until: int | None) -> tuple[int, int]:
    if until is None:
        if since >= (until := latest_time()):
            raise ValueError(f"since ({iso_time(since)}) lies in the future")
    elif since == until:
        raise ValueError("since and until are equal, and until is not included; for one day, give the next as until")
    elif since > until:
        raise ValueError(f"the range is reversed: since ({iso_time(since)}) is after until ({iso_time(until)})")
    return since, until
