"""Options that say how to read one device: the protocol's defaults, overlaid with its entry in the registry."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Annotated, ClassVar, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-]?)(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)


@lru_cache(maxsize=1024)
def parse_zone(name: str) -> tzinfo:
    if (match := _OFFSET.fullmatch(name)) and int(match[2]) <= 14:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; write Asia/Shanghai, UTC or +08:00") from None


def _check_zone(name: str) -> str:
    parse_zone(name)
    return name


ZoneName = Annotated[str, AfterValidator(_check_zone)]
OfflineAfter = Annotated[
    float,
    Field(ge=0, le=366 * 86_400, description="Seconds of silence before a closed link raises the alarm `offline`."),
]


class Options(BaseModel):
    """Each protocol adds its own. Values from the registry arrive as text.

    A field named `time_zone` or `family` is filled from the registry's field of that name.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    server_only: ClassVar[frozenset[str]] = frozenset()
    """Options that the registry may not set, such as paths of files."""

    offline_after_s: OfflineAfter = 0


OptionsT = TypeVar("OptionsT", bound=Options)


def describe(error: ValidationError) -> str:
    """A validation failure in one line."""
    return "; ".join(
        ": ".join(filter(None, (".".join(map(str, fault["loc"])), fault["msg"].removeprefix("Value error, "))))
        for fault in error.errors()[:5]
    )
