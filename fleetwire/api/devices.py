"""Routes of the device registry, merged with live state."""

from bisect import bisect_right
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import ValidationError

from decoders.directory import device_options
from decoders.options import describe
from fleetwire.api import audit, command_log, device_clock
from fleetwire.api.access import check_edit, needs, require_reach
from fleetwire.api.callers import OWNER, Caller, Calling
from fleetwire.api.entries import Entry
from fleetwire.api.errors import Invalid, NotFound
from fleetwire.api.fence_access import is_foreign
from fleetwire.api.gateway import Address, Addressed, Connected, Gateway, Json, address, json_form, protocol_named
from fleetwire.api.listing import link, listing
from fleetwire.api.publisher import Change
from fleetwire.api.roster import Filter, roster_of
from fleetwire.api.secrets import is_secret, masked
from fleetwire.api.uploads import DEVICES_BODY, DeviceArray
from fleetwire.files.device_list import MAX_DEVICES
from schemas import work
from schemas.ids import split_key
from schemas.wire import Record

MAX_PAGE = 10_000
MAX_IMPORT = MAX_DEVICES
TOPICS = ("devices", "registrations", "device-state")
DEVICE = "/devices/{protocol}/{device_id}"

router = APIRouter(tags=["devices"])
Secrets = Annotated[bool, Query(description="Include auth codes and secret options, for an admin.")]
_UNREGISTERED = Entry().model_dump()


@router.get("/devices")
@needs("viewer")
def list_devices(
    gateway: Connected,
    request: Request,
    search: Annotated[str, Query(max_length=200, description="Words in the id, name, plate, phone or groups.")] = "",
    protocol: str | None = None,
    group: str | None = None,
    online: bool | None = None,
    registered: bool | None = None,
    after: str = "",
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 1000,
    secrets: Secrets = False,
    caller: Calling = OWNER,
) -> Response:
    """Devices that are in the registry or have been seen, by key. `X-Total-Count` counts all that match."""
    gateway.mirror.catch_up(*TOPICS)
    roster = roster_of(gateway.devices, gateway.registrations, gateway.states)
    keys = roster.select(
        Filter(search, protocol and protocol_named(protocol).name, group, online, registered, caller.groups)
    )
    start = bisect_right(keys, after)
    page = keys[start : start + limit]
    return listing(
        [_describe(gateway, key, secrets, caller) for key in page],
        link(request, "next", after=page[-1]) if start + limit < len(keys) else None,
        headers={"X-Total-Count": str(len(keys))},
    )


@router.patch("/devices", openapi_extra=DEVICES_BODY)
@needs("admin")
def import_devices(gateway: Connected, items: DeviceArray, dry_run: bool = False, caller: Calling = OWNER) -> Json:
    """Add or change many devices, each with `protocol` and `device_id`. If one is wrong, none is written."""
    if len(items) > MAX_IMPORT:
        raise Invalid(f"one import takes at most {MAX_IMPORT} devices")
    gateway.mirror.catch_up("devices")
    records: dict[str, Record] = {}
    faults = []
    for index, item in enumerate(items):
        try:
            if missing := [name for name in Address._fields if item.get(name) is None]:
                raise Invalid(f"{missing[0]} is missing")
            device = address(str(item["protocol"]), str(item["device_id"]))
            require_reach(gateway, caller, device.key)
            record = _applied(gateway, device, Entry.model_validate(item), gateway.devices.get(device.key))
            check_edit(gateway, caller, device.key, record)
            if records.setdefault(device.key, record) != record:
                raise Invalid(f"{device.key} comes twice, with different values")
        except ValidationError as error:
            faults.append((index, describe(error)))
        except HTTPException as error:
            faults.append((index, error.detail))
    if faults:
        raise Invalid(f"{len(faults)} of {len(items)} devices are wrong; nothing was imported", faults)
    changed = [key for key, record in records.items() if record != gateway.devices.get(key)]
    added = sum(key not in gateway.devices for key in changed)
    gateway.devices.check_room(changed)
    audit.describe(f"{added} added", f"{len(changed) - added} changed", ", ".join(changed[:100]))
    if not dry_run:
        gateway.publisher.write([("devices", key, records[key]) for key in changed])
    return {"added": added, "changed": len(changed) - added, "unchanged": len(records) - len(changed)}


@router.get(DEVICE)
@needs("viewer")
def get_device(gateway: Connected, device: Addressed, secrets: Secrets = True, caller: Calling = OWNER) -> Json:
    """`clock` is null, unless its recent reports show that the device's clock is off."""
    _require_known(gateway, device)
    clock = device_clock.fault_of(gateway, device, lambda: options_of(gateway, device))
    return _describe(gateway, device.key, secrets, caller) | {"clock": clock}


@router.put(DEVICE)
@needs("admin")
def put_device(gateway: Connected, device: Addressed, entry: Entry | None = None, caller: Calling = OWNER) -> Json:
    """Enter a device in the registry, or replace its entry."""
    record = _applied(gateway, device, entry or Entry(), None)
    gateway.mirror.catch_up("devices")
    return _store(gateway, caller, device, record)


@router.patch(DEVICE)
@needs("admin")
def patch_device(gateway: Connected, device: Addressed, entry: Entry, caller: Calling = OWNER) -> Json:
    """Change only the given fields and options. A device that is not in the registry is added."""
    gateway.mirror.catch_up("devices")
    return _store(gateway, caller, device, _applied(gateway, device, entry, gateway.devices.get(device.key)))


@router.delete(DEVICE, status_code=HTTPStatus.NO_CONTENT)
@needs("admin")
def delete_device(gateway: Connected, device: Addressed) -> None:
    """Remove its entry and its registration, and once it is offline, its state and unfinished commands."""
    gateway.mirror.catch_up(*command_log.TOPICS)
    if not gateway.commands.has_unfinished(device.key):  # commands also wait for a device that has never been seen
        _require_known(gateway, device)
    changes: list[Change] = [("devices", device.key, None), ("registrations", device.key, None)]
    changes.append(("work", device.key, work.pack_forget(device.key)))
    if not is_online(gateway, device.key):
        # The stream processors delete the state too, but the caller must see it gone at once.
        changes.append(("device-state", device.key, None))
    gateway.publisher.write(changes)


@router.delete(f"{DEVICE}/registration", status_code=HTTPStatus.NO_CONTENT)
@needs("admin")
def reset_registration(gateway: Connected, device: Addressed) -> None:
    """Forget the auth code that the gateway issued, so that the terminal, or its replacement, can register anew."""
    _require_known(gateway, device)
    gateway.publisher.write([("registrations", device.key, None)])


@router.get("/protocols/{protocol}/options")
@needs("admin")
def option_schema(gateway: Connected, protocol: str) -> Json:
    """The JSON Schema of a device's `options`. The defaults are this gateway's, and secret ones are left out."""
    defaults = gateway.default_options[protocol_named(protocol).name]
    schema = type(defaults).model_json_schema()
    schema["properties"] = {
        name: schema["properties"][name] | {"default": None if is_secret(name) else masked(value)}
        for name, value in defaults.model_dump(mode="json", exclude=set(defaults.server_only)).items()
    }
    return schema


def is_online(gateway: Gateway, key: str) -> bool:
    state = gateway.states.get(key)
    return state is not None and state["online"]


def label(gateway: Gateway, key: str) -> str:
    """What people call a device: its name, else its plate, else its id."""
    entry, registration = gateway.devices.get(key) or _UNREGISTERED, gateway.registrations.get(key) or {}
    return entry["name"] or entry["plate"] or registration.get("plate") or split_key(key)[1]


def options_of(gateway: Gateway, device: Address) -> Any:
    defaults = gateway.default_options[device.protocol]
    gateway.mirror.catch_up("devices")
    try:
        return device_options(defaults, gateway.devices.get(device.key) or {})
    except ValueError:  # another program wrote the entry, and the workers skip it too
        return defaults


def _require_known(gateway: Gateway, device: Address) -> None:
    gateway.mirror.catch_up(*TOPICS)
    if not any(device.key in table for table in (gateway.devices, gateway.registrations, gateway.states)):
        raise NotFound(f"{device.key} is not in the registry and has not been seen")


def _applied(gateway: Gateway, device: Address, entry: Entry, old: Record | None) -> Record:
    try:
        return entry.applied(device, old, gateway.default_options[device.protocol])
    except ValueError as error:
        raise Invalid(str(error)) from None


def _store(gateway: Gateway, caller: Caller, device: Address, record: Record) -> Json:
    check_edit(gateway, caller, device.key, record)
    old = gateway.devices.get(device.key) or _UNREGISTERED
    audit.describe(", ".join(name for name in _UNREGISTERED if record[name] != old[name]))
    gateway.devices.check_room([device.key])
    gateway.publisher.write([("devices", device.key, record)])
    return _describe(gateway, device.key, True, caller) | record | {"registered": True}


def _describe(gateway: Gateway, key: str, secrets: bool, caller: Caller) -> Json:
    entry, registration, state = gateway.devices.get(key), gateway.registrations.get(key), gateway.states.get(key)
    device: Json = Address(*split_key(key))._asdict() | (entry or _UNREGISTERED)
    if registration:
        registration = json_form("registration")(registration)
    if state and caller.groups:
        state = state | {"geofences": [it for it in state["geofences"] if not is_foreign(gateway, caller, it)]}
    if not (secrets and caller.is_admin):
        device = _public(device) | {"options": masked(_public(device["options"]))}
        registration = registration and masked(_public(registration))
    return device | {
        "registered": entry is not None,
        "online": state is not None and state["online"],
        "registration": registration,
        "state": state and json_form("device_state")(state),
    }


def _public(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if not is_secret(name)}
