"""Routes that store a geofence in a JT808 terminal, which then watches it by itself."""

from typing import Annotated
from zlib import crc32

from fastapi import APIRouter, Depends, Query

from decoders.options import parse_zone
from fleetwire.api import commands, geofences
from fleetwire.api.access import needs
from fleetwire.api.callers import OWNER, Calling
from fleetwire.api.commands import Command, NewCommand
from fleetwire.api.devices import DEVICE, options_of
from fleetwire.api.errors import Invalid
from fleetwire.api.gateway import Addressed, Connected
from streams.geofences import GeofenceError, to_terminal_command, to_terminal_delete

MAX_AREA_ID = 2**32 - 1

router = APIRouter(prefix=f"{DEVICE}/geofences/{{geofence_id}}", tags=["geofences"])


def _area_id(
    device: Addressed,
    geofence_id: str,
    area_id: Annotated[int | None, Query(ge=1, le=MAX_AREA_ID, description="Its number in the terminal.")] = None,
) -> int:
    """By default the fence's id where that is a number, else a checksum of it."""
    if device.protocol != "jt808":
        raise Invalid("only JT808 terminals store geofences")
    own = int(geofence_id) if geofence_id.isascii() and geofence_id.isdigit() and len(geofence_id) < 10 else 0
    return area_id or own or crc32(geofence_id.encode(errors="replace")) % (2**31 - 1) + 1


AreaId = Annotated[int, Depends(_area_id)]


@router.put("")
@needs("operator")
def push_geofence(
    gateway: Connected, device: Addressed, geofence_id: str, area_id: AreaId, caller: Calling = OWNER
) -> Command:
    """Queue the command that stores the fence (0x8600, 0x8602, 0x8604 or 0x8606)."""
    zone = parse_zone(options_of(gateway, device).time_zone)
    try:
        command_type, args = to_terminal_command(geofences.find(gateway, geofence_id, caller), area_id, zone)
    except GeofenceError as error:
        raise Invalid(str(error)) from None
    return commands.submit(gateway, device, NewCommand(type=command_type, args=args), caller)


@router.delete("")
@needs("operator")
def withdraw_geofence(
    gateway: Connected, device: Addressed, geofence_id: str, area_id: AreaId, caller: Calling = OWNER
) -> Command:
    """Queue the command that deletes it from the terminal. The gateway must still have the fence."""
    command_type, args = to_terminal_delete(geofences.find(gateway, geofence_id, caller), area_id)
    return commands.submit(gateway, device, NewCommand(type=command_type, args=args), caller)
