"""The route that takes a device list as its file."""

from typing import Annotated

from fastapi import APIRouter, Query

from fleetwire.api.access import needs
from fleetwire.api.callers import Calling
from fleetwire.api.devices import import_devices
from fleetwire.api.errors import MAX_FAULTS, Invalid
from fleetwire.api.gateway import Connected, Json
from fleetwire.api.uploads import FILE_BODY, Encoding, File
from fleetwire.files.spreadsheet import read_devices

router = APIRouter(tags=["devices"])


@router.post("/devices", openapi_extra=FILE_BODY)
@needs("admin")
def import_device_file(
    gateway: Connected,
    caller: Calling,
    file: File,
    protocol: Annotated[str | None, Query(description="The protocol of rows that name none.")] = None,
    encoding: Encoding = None,
    dry_run: bool = False,
) -> Json:
    """Add or change the devices of a CSV or .xlsx file, a list of ids, or Traccar's JSON. All or none are written."""
    try:
        sheet = read_devices(file, encoding, protocol or None)
    except ValueError as error:
        raise Invalid(str(error)) from None
    faults = [f"row {row}: {cause}" for row, cause in sheet.faults[:MAX_FAULTS]]
    if not faults:
        try:
            counts = import_devices(gateway, sheet.devices, dry_run, caller)
        except Invalid as refusal:
            faults = [sheet.fault_line(fault["index"], fault["cause"]) for fault in refusal.faults] or [refusal.detail]
    if faults:
        raise Invalid("\n".join(faults))
    return counts | ({"notices": sheet.notices} if sheet.notices else {})
