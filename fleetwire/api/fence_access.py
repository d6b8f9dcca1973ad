"""Which geofences a token that is limited to groups sees, and which it may change."""

from collections.abc import Iterable

from fleetwire.api.access import reaches
from fleetwire.api.callers import Caller
from fleetwire.api.errors import Forbidden
from fleetwire.api.gateway import Gateway, Json
from schemas.wire import Record
from streams.geofences import Geofence
from streams.geofences.fence import device_keys


def is_foreign(gateway: Gateway, caller: Caller, fence_id: str) -> bool:
    """Whether a fence is hidden from the caller, who sees those for every device and those for its groups
    or devices.
    """
    if not caller.groups or (fence := gateway.geofences.get(fence_id)) is None:
        return False
    if not (fence["groups"] or fence["devices"]) or set(fence["groups"]) & set(caller.groups):
        return False
    return not any(reaches(gateway, caller, key) for key in device_keys(fence["devices"]))


def shown(gateway: Gateway, caller: Caller, fence: Geofence) -> Json:
    """The Feature, without the groups and devices of others."""
    feature = fence.to_feature()
    if caller.groups:
        properties = feature["properties"]
        if fence.groups:
            properties["groups"] = sorted(fence.groups.intersection(caller.groups))
        if fence.devices:
            properties["devices"] = sorted(key for key in fence.devices if reaches(gateway, caller, key))
    return feature


def require_own(gateway: Gateway, caller: Caller, fence_id: str, new: Geofence | None = None) -> None:
    """Refuse a change unless both the stored fence and the new one apply to the caller's devices alone."""
    if not caller.groups:
        return
    old: Record | None = gateway.geofences.get(fence_id)
    if old and not _is_own(gateway, caller, old["groups"], device_keys(old["devices"])):
        raise Forbidden(f"the id {fence_id!r:.140} is not this token's to change; choose another")
    if new and not _is_own(gateway, caller, new.groups, new.devices):
        raise Forbidden(
            f"the fence {fence_id!r:.140} must name only this token's groups ({', '.join(caller.groups)}) in "
            "`groups`, or their devices as protocol:device_id in `devices`"
        )


def _is_own(gateway: Gateway, caller: Caller, groups: Iterable[str], devices: Iterable[str]) -> bool:
    owned = [*(group in caller.groups for group in groups), *(reaches(gateway, caller, key) for key in devices)]
    return bool(owned) and all(owned)
