"""From a message, in the JSON form that `fleetwire decode` prints, to its frame."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from decoders.firetruck.codec import codecs
from decoders.firetruck.decoding import CAN_ID_BYTES, TAG_BYTES
from decoders.firetruck.framing import Form, MessageType, build_frame
from decoders.firetruck.options import FireTruckOptions
from decoders.firetruck.signals import DATA_BYTES
from decoders.firetruck.table import CAN_ID_MASK, CAN_MESSAGES
from decoders.firetruck.vehicles import PUBLIC_ADDRESS, VEHICLE_TYPES, canonical_id
from decoders.options import describe
from decoders.protocol import EncodeError

_CAN_IDS = {layout.name: can_id for can_id, layout in CAN_MESSAGES.items()}
_TYPE_CODES = {name: code for code, name in VEHICLE_TYPES.items()}
_MESSAGE_TYPES = {kind.name.lower(): int(kind) for kind in MessageType} | {"heartbeat": int(MessageType.CAN)}


def _from_hex(value: Any) -> Any:
    try:
        return bytes.fromhex(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError("must be bytes in hex") from None


_Hex = Annotated[bytes, BeforeValidator(_from_hex)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _Vehicle(BaseModel):
    """The rest of what `decode` prints here follows from the device id."""

    type_code: int | None = Field(None, ge=0, le=0xFF)
    type: str | None = None


class _CanRecord(_Strict):
    can_id: int | None = Field(None, ge=0, le=CAN_ID_MASK)
    name: str | None = None
    data: Annotated[_Hex, Field(min_length=DATA_BYTES, max_length=DATA_BYTES)] | None = None
    signals: dict[str, Any] | None = None


class _Sentence(BaseModel):
    text: str = Field(pattern=r"^\$[ -~]*$")


class _Body(_Strict):
    vehicle: _Vehicle = _Vehicle()
    time_source: str | None = None
    data: _Hex | None = None
    records: list[_CanRecord] | None = None
    sentences: list[_Sentence] | None = None
    tags: list[Annotated[_Hex, Field(min_length=TAG_BYTES, max_length=TAG_BYTES)]] | None = None
    signals: dict[str, Any] | None = None
    started: bool | None = None


class _Message(BaseModel):
    device_id: Annotated[str, AfterValidator(canonical_id)]
    message_id: int | None = Field(None, ge=0, le=0xFFFF)
    message: str | None = None
    body: _Body = _Body()


_OWN_FIELD: dict[int, str] = {
    MessageType.CAN: "records",
    MessageType.EQUIPMENT_TAGS: "tags",
    MessageType.BATTERY: "signals",
    MessageType.START_STOP: "started",
    MessageType.POSITION: "sentences",
    MessageType.POSITION_2: "sentences",
}


def encode(json: Mapping[str, Any], options: FireTruckOptions) -> bytes:
    try:
        message = _Message.model_validate(json)
    except ValidationError as error:
        raise EncodeError(describe(error)) from None
    message_type = _look_up(message.message_id, message.message, _MESSAGE_TYPES, "message")
    for name in _OWN_FIELD.values():
        if getattr(message.body, name) is not None and name != _OWN_FIELD.get(message_type):
            raise EncodeError(f"a message of type {message_type:#06x} has no `{name}`")
    vehicle = message.body.vehicle
    named = vehicle.type_code is not None or vehicle.type is not None
    vehicle_type = _look_up(vehicle.type_code, vehicle.type, _TYPE_CODES, "vehicle type") if named else PUBLIC_ADDRESS
    payload = check_size(_payload(message.body, options), options)
    return build_frame(message.device_id, vehicle_type, message_type, payload, Form.of(options))


def check_size(payload: bytes, options: FireTruckOptions) -> bytes:
    if len(payload) > options.max_payload:
        raise EncodeError(f"the payload takes {len(payload)} bytes; max_payload is {options.max_payload}")
    return payload


def _look_up(number: int | None, name: str | None, numbers: Mapping[str, int], what: str) -> int:
    if number is not None:
        return number
    if name is None or name not in numbers:
        raise EncodeError(f"give the {what} by its number, or by one of these names: {', '.join(numbers)}")
    return numbers[name]


def _payload(body: _Body, options: FireTruckOptions) -> bytes:
    if body.records is not None:
        return b"".join(_can_record(record, options) for record in body.records)
    if body.sentences is not None:
        return "".join(f"{sentence.text}\r\n" for sentence in body.sentences).encode()
    if body.tags is not None:
        return b"".join(body.tags)
    if body.signals is not None:
        if body.data is not None and len(body.data) != DATA_BYTES:
            raise EncodeError(f"battery data takes {DATA_BYTES} bytes, not {len(body.data)}")
        return codecs(options).battery.write(body.signals, body.data)
    if body.started is not None:
        return bytes([body.started]) + (body.data or b"")[1:]
    return body.data or b""


def _can_record(record: _CanRecord, options: FireTruckOptions) -> bytes:
    can_id = _look_up(record.can_id, record.name, _CAN_IDS, "CAN message")
    known = codecs(options)
    if codec := known.by_can_id.get(can_id):
        data = codec.write(record.signals or {}, record.data)
    elif record.data is None or record.signals:
        raise EncodeError(f"CAN id {can_id:#010x} is not in the table, so it takes `data` and no `signals`")
    else:
        data = record.data
    return can_id.to_bytes(CAN_ID_BYTES, known.id_orders[0]) + data
