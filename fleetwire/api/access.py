"""What a caller may do, and which devices it reaches.

A route states its rule with `@needs`. One that states none is only for admins of the whole fleet.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from fleetwire.api.callers import Caller, Calling
from fleetwire.api.errors import Forbidden, NotFound
from fleetwire.api.gateway import Gateway, address
from runtime.access import AccessRole, includes
from schemas.skim import skim_names
from schemas.wire import Record

Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])


class Rule(NamedTuple):
    role: AccessRole
    whole_fleet: bool


RULES: dict[Callable[..., Any], Rule] = {}
_STRICTEST = Rule("admin", whole_fleet=True)
_POINTS_OUTWARD = re.compile(r"(^|_)(phone|host|port|address|file|shard)$")
"""Fields that can name a file of the server, or another device, whose messages would then count as this one's."""


def needs(role: AccessRole, whole_fleet: bool = False) -> Callable[[Endpoint], Endpoint]:
    """Declare the role that a route needs. `whole_fleet` also refuses callers that are limited to groups.

    Without it, a device in the path is checked here, and the route must show only what the caller `reaches`.
    """

    def declare(endpoint: Endpoint) -> Endpoint:
        RULES[endpoint] = Rule(role, whole_fleet)
        return endpoint

    return declare


async def enforce(request: Request, caller: Calling) -> None:
    rule = RULES.get(request.scope["route"].endpoint, _STRICTEST)
    if not includes(caller.role, rule.role):
        raise Forbidden(f"this needs the role {rule.role}, and the token {caller.name!r} has the role {caller.role}")
    if not caller.groups:
        return
    if rule.whole_fleet:
        raise Forbidden(f"this concerns the whole fleet, and the token {caller.name!r} is limited to groups")
    gateway: Gateway = request.app.state.gateway  # a named token cannot be checked without it
    await run_in_threadpool(gateway.mirror.catch_up, "devices", "geofences")
    if "device_id" in (named := request.path_params):
        require_reach(gateway, caller, address(named["protocol"], named["device_id"]).key)


def in_groups(gateway: Gateway, key: str, groups: tuple[str, ...]) -> bool:
    names = gateway.devices.skimmed(gateway.devices.stored(key), skim_names)
    own = names[3] if names else (gateway.devices.get(key) or {}).get("groups", ())
    return any(group in groups for group in own)


def reaches(gateway: Gateway, caller: Caller, key: str) -> bool:
    return not caller.groups or in_groups(gateway, key, caller.groups)


def require_reach(gateway: Gateway, caller: Caller, key: str) -> None:
    """Answer 404 for a device outside the caller's groups, whether or not it exists."""
    if not reaches(gateway, caller, key):
        raise NotFound(f"{key} is not in the groups of this token")


def check_edit(gateway: Gateway, caller: Caller, key: str, new: Record) -> None:
    """Refuse an edit by a token limited to groups if it would give that token, or another, more to see."""
    if not caller.groups:
        return
    old = gateway.devices.get(key) or {"groups": [], "phone": None, "options": {}}
    if (set(old["groups"]) ^ set(new["groups"])) - set(caller.groups):
        raise Forbidden("this token can add or remove only its own groups")
    changed = {name for name, _ in old["options"].items() ^ new["options"].items()}
    if new["phone"] != old["phone"]:
        changed.add("phone")
    if outward := sorted(filter(_POINTS_OUTWARD.search, changed)):
        raise Forbidden(f"only an admin of the whole fleet can change {outward[0]}")
