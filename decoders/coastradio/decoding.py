"""From a frame to its message, and to the state and alarms that follow from it."""

from collections.abc import Mapping
from typing import Any

from decoders.coastradio import dsc, frames, messages, positions
from decoders.coastradio.devices import DEVICE_TYPE, DeviceCode
from decoders.coastradio.frames import Form
from decoders.coastradio.options import RadioOptions
from decoders.coastradio.samples import NAMING, NOT_SIGNALS
from decoders.events import Decoded
from decoders.protocol import Context


def decode(frame: bytes, context: Context[RadioOptions]) -> Decoded:
    head, form, values = frames.read(frame, context.options)
    sender = {"kind": head.kind and head.kind.value, "device_type": DEVICE_TYPE.names[head.device_type or 0]}
    body = sender | values | _readings(values, form)
    decoded = Decoded(head.number, form.name, form.record.name, body, device_id=head.device_id)
    if form.name == "status" and head.kind:
        decoded.reports = [positions.fault_report(head.kind, values["fault"])]
        status = {name: value for name, value in values.items() if name not in NOT_SIGNALS}
        decoded.samples = [(None, status, NAMING)]
        decoded.signals = sender | status
        if context.options.device_code:
            decoded.signals |= DeviceCode.parse(context.options.device_code).describe()
    elif form.name == "dsc_received":
        device_id = context.device_id or head.device_id or ""
        decoded.reports = positions.call_reports(values["symbols"], body.get("call"), device_id, context.received_at)
    return decoded


def _readings(values: Mapping[str, Any], form: Form) -> dict[str, Any]:
    """What a message's bytes spell."""
    if form.record is messages.SEND_NAVTEX:
        return {"text": values["data"].decode("gb2312", "replace")}
    if "symbols" not in values:
        return {}
    try:
        return {"call": dsc.parse(values["symbols"])}
    except dsc.DscError as error:
        return {"call_error": str(error)}
