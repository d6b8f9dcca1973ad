"""Routes for looking into frames: a device's recent ones, and hex that someone pastes."""

from fastapi import APIRouter, Response
from pydantic import BaseModel, ConfigDict, Field

from decoders.worker.records import read_raw
from fleetwire.api.access import needs, require_reach
from fleetwire.api.callers import OWNER, Calling
from fleetwire.api.devices import DEVICE, options_of
from fleetwire.api.errors import Invalid
from fleetwire.api.gateway import Addressed, Connected, Json, address, protocol_named
from fleetwire.api.listing import listing
from fleetwire.api.raw_records import raw_json
from fleetwire.api.windows import Windowed
from fleetwire.files.captures import Capture
from fleetwire.files.inspection import Inspector
from runtime.clock import now_ms
from schemas.raw import Kind, Transport

MAX_HEX_CHARS = 400_000

router = APIRouter(tags=["frames"])


class Pasted(BaseModel):
    model_config = ConfigDict(extra="forbid")

    protocol: str | None = Field(None, description="By default it is guessed.")
    hex: str = Field(max_length=MAX_HEX_CHARS, description="Hex, lines of a log, or a dump.")
    transport: Transport | None = Field(None, description="By default tcp, or udp where only that fits.")
    device_id: str | None = Field(None, description="Read it with this device's options.")


@router.get(f"{DEVICE}/frames")
@needs("admin")
def frames_of_device(window: Windowed, device: Addressed) -> Response:
    """Raw records, each frame with its decoding. They are as the device sent them, with any auth code."""
    options = options_of(window.gateway, device)
    page = window.read(f"raw.{device.protocol}", device)
    items = []
    for message in page.messages:
        item = raw_json(message)
        _, _, received_at, origin = read_raw(message)
        if origin.kind in (Kind.FRAME, Kind.GREETING):
            try:
                inspector = Inspector(device.protocol, origin.transport, options, device.device_id)
                item["decoded"] = inspector.decode(item["hex"], received_at)
                item["suggested_dialects"] = inspector.suggested_dialects(item["hex"])
            except ValueError as error:
                item["decoded"] = {"error": str(error)}
        items.append(item)
    return window.answer(page, items)


@router.post("/explain")
@needs("viewer")
def explain(gateway: Connected, pasted: Pasted, caller: Calling = OWNER) -> Response:
    """A frame's bytes, field by field, and its decoding."""
    protocol, now = protocol_named(pasted.protocol).name if pasted.protocol else None, now_ms()
    options, device_id = dict(gateway.default_options), None

    def inspector(name: str, transport: Transport) -> Inspector:
        return Inspector(name, transport, options[name], device_id)

    try:
        readings = Capture(inspector, protocol, pasted.transport).read_pasted(pasted.hex)
        if pasted.device_id and (protocol := readings[0].decode(now)[0]["protocol"]):
            device = address(protocol, pasted.device_id)
            require_reach(gateway, caller, device.key)
            options[protocol], device_id = options_of(gateway, device), device.device_id
            readings = Capture(inspector, protocol, pasted.transport).read_pasted(pasted.hex)
        first, *others = (result for reading in readings for result in reading.decode(now))
        spans = [span for reading in readings for span in reading.explain(now)]
        dialects = list(dict.fromkeys(name for reading in readings for name in reading.suggested_dialects()))
    except ValueError as error:
        raise Invalid(str(error)) from None
    rows: list[Json] = []
    offset = 0
    for span in spans:
        value = span.value.encode(errors="replace").decode()
        rows.append({"offset": offset, "hex": span.data.hex(), "name": span.name, "value": value})
        offset += len(span.data)
    decoded = first | {"others": first.get("others", []) + others} if others else first
    return listing({"protocol": first["protocol"], "rows": rows, "decoded": decoded, "suggested_dialects": dialects})
