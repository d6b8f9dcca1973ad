"""From a frame to its message (A.2)."""

from collections.abc import Callable
from typing import Any

from decoders.events import Decoded, Report
from decoders.firetruck.codec import LayoutCodec, codecs
from decoders.firetruck.framing import CRC_BYTES, HEADER_BYTES, MessageType, read_header
from decoders.firetruck.options import FireTruckOptions
from decoders.firetruck.positions import read_sentences
from decoders.firetruck.samples import NAMING
from decoders.firetruck.signals import DATA_BYTES, Value
from decoders.firetruck.vehicles import describe_vehicle
from decoders.protocol import Context, FrameError

CAN_ID_BYTES = 4
CAN_RECORD_BYTES = CAN_ID_BYTES + DATA_BYTES
TAG_BYTES = 6

TruckContext = Context[FireTruckOptions]


def decode(frame: bytes, context: TruckContext) -> Decoded:
    options = context.options
    header = read_header(frame, options)
    vehicle = describe_vehicle(frame[2:6], header.vehicle_type, header.order, options.province_coding)
    body = {"vehicle": vehicle, "time_source": "arrival"}
    message = Decoded(header.message_type, "heartbeat", "Heartbeat", body, device_id=header.device_id)
    if payload := frame[HEADER_BYTES:-CRC_BYTES]:
        message.message, message.body_type, read = _READERS.get(header.message_type, ("unknown", "Raw", _raw))
        read(message, payload, context)
    if message.signals:
        message.samples = [(None, message.signals, NAMING)]
    return message


def chunks(payload: bytes, size: int, what: str) -> list[bytes]:
    if len(payload) % size:
        raise FrameError(f"{what} take {size} bytes each, and the payload has {len(payload)}")
    return [payload[at : at + size] for at in range(0, len(payload), size)]


def _raw(message: Decoded, payload: bytes, context: TruckContext) -> None:
    message.body["data"] = payload


def _can(message: Decoded, payload: bytes, context: TruckContext) -> None:
    identify = codecs(context.options).identify
    records: list[dict[str, Any]] = []
    reports: list[Report] = []
    message.signals = {}
    for chunk in chunks(payload, CAN_RECORD_BYTES, "CAN records"):
        can_id, codec = identify(chunk[:CAN_ID_BYTES])
        data = chunk[CAN_ID_BYTES:]
        if codec is None:
            records.append({"can_id": can_id, "name": None, "data": data, "signals": None})
            continue
        values = codec.read(data)
        records.append(
            {"can_id": can_id, "name": codec.layout.name, "data": data, "signals": (codec.record_name, values)}
        )
        message.signals |= codec.latest(values)
        if codec.alarms and (report := _alarm_report(codec, values)):
            reports.append(report)
    message.body["records"] = records
    message.reports = reports


def _alarm_report(codec: LayoutCodec, values: dict[str, Value]) -> Report | None:
    """The alarms that one CAN message sets and clears. It speaks only of its own, and a null says nothing."""
    active = tuple(name for name in codec.alarms if values[name])
    inactive = tuple(name for name in codec.alarms if values[name] is False)
    return (None, active, inactive, ()) if active or inactive else None


def _position(message: Decoded, payload: bytes, context: TruckContext) -> None:
    message.body["sentences"], positions = read_sentences(payload, message.device_id or "", context.received_at)
    message.reports = [(position, (), (), ()) for position in positions]
    if any(position["time"] is not None for position in positions):
        message.body["time_source"] = "device"


def _position_2(message: Decoded, payload: bytes, context: TruckContext) -> None:
    """Read it as NMEA if it looks so, and else keep it raw: the standard names this type and gives it no layout."""
    if payload.startswith(b"$"):
        _position(message, payload, context)
    else:
        message.body_type = "Raw"
        _raw(message, payload, context)


def _tags(message: Decoded, payload: bytes, context: TruckContext) -> None:
    message.tags = message.body["tags"] = [tag.hex() for tag in chunks(payload, TAG_BYTES, "equipment tags")]


def _battery(message: Decoded, payload: bytes, context: TruckContext) -> None:
    if len(payload) != DATA_BYTES:
        raise FrameError(f"battery data takes {DATA_BYTES} bytes, and the payload has {len(payload)}")
    message.signals = codecs(context.options).battery.read(payload)
    message.body |= {"data": payload, "signals": message.signals}


def _start_stop(message: Decoded, payload: bytes, context: TruckContext) -> None:
    if len(payload) not in (1, DATA_BYTES):
        raise FrameError(f"start and stop takes 1 or {DATA_BYTES} bytes, and the payload has {len(payload)}")
    started = {0: False, 1: True}.get(payload[0])
    message.body |= {"data": payload, "started": started}
    message.signals = {"vehicle_started": started}


_READERS: dict[int, tuple[str, str, Callable[[Decoded, bytes, TruckContext], None]]] = {
    MessageType.CAN: ("can", "Can", _can),
    MessageType.EQUIPMENT_TAGS: ("equipment_tags", "EquipmentTags", _tags),
    MessageType.BATTERY: ("battery", "Battery", _battery),
    MessageType.START_STOP: ("start_stop", "StartStop", _start_stop),
    MessageType.POSITION: ("position", "Location", _position),
    MessageType.POSITION_2: ("position_2", "Location", _position_2),
    MessageType.CONFIGURATION: ("configuration", "Raw", _raw),
}
