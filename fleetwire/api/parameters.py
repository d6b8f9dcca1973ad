"""Refusing query parameters that ask for a range which the answer would not keep to."""

import re
from difflib import get_close_matches

from fastapi import Request
from fastapi.dependencies.models import Dependant

from fleetwire.api.errors import Invalid

_RANGE = ("since", "until", "format")
_LOOKALIKE = re.compile(
    r"(time|date|ts)?(since|until|till|from|to|start|begin|end|stop)(time|date|datetime|at|ts|ms)?"
    r"|date|day|time|period|range|hours|days|timezone|tz|format|fmt"
)


async def refuse_ignored(request: Request) -> None:
    """Beside `since`, any unknown name is refused. Elsewhere only those that look like a range's are."""
    if request.method != "GET" or not request.query_params:
        return
    known = _names(request.scope["route"].dependant)
    for name in request.query_params:
        if name in known:
            if name in _RANGE and len(request.query_params.getlist(name)) > 1:
                raise Invalid(f"{name} is given more than once")
        elif "since" in known and ("since" in request.query_params or _looks_like_a_range(name)):
            raise Invalid(
                f"there is no parameter {name!r:.40}; a range is given by since and until. "
                f"This list takes {', '.join(sorted(known))}"
            )
        elif _looks_like_a_range(name) and not (name == "format" and _is_its_format(request)):
            raise Invalid(
                f"this route cannot honour {name!r:.40}; since, until and format apply to positions, signals, "
                "alarms, geofence-events, media, command-results, trips, stops and summary"
            )


def _looks_like_a_range(name: str) -> bool:
    plain = re.sub(r"[\W_]", "", name[:40].lower())
    return bool(_LOOKALIKE.fullmatch(plain) or get_close_matches(plain, _RANGE, cutoff=0.8))


def _is_its_format(request: Request) -> bool:
    own = ("json", "geojson") if request.scope["path"].startswith("/api/geofences") else ("json",)
    return request.query_params["format"] in own


def _names(dependant: Dependant) -> set[str]:
    return {field.alias for field in dependant.query_params}.union(*map(_names, dependant.dependencies))
