"""Writing the messages that `decode` prints."""

import struct
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from decoders.options import describe
from decoders.protocol import EncodeError
from decoders.teltonika import codec7, framing, sms
from decoders.teltonika.codecs import (
    AVL_CODECS,
    CODEC_4,
    CODEC_7,
    CODEC_8E,
    CODEC_12,
    CODEC_13,
    CODEC_14,
    COMMAND,
    GENERATIONS,
    PAYLOAD_CODECS,
    RECORD_CODECS,
    REFUSAL,
    RESPONSE,
    UNITS_PER_DEGREE,
    AvlCodec,
    PayloadCodec,
)
from decoders.teltonika.digits import canonical_imei
from decoders.teltonika.io.elements import Table
from decoders.teltonika.io.naming import VARIABLE_GROUP
from decoders.teltonika.options import TeltonikaOptions
from decoders.teltonika.payloads import write_payload
from schemas.jsonform import unix_ms
from schemas.raw import Transport

Byte = Annotated[int, Field(ge=0, le=255)]
Word = Annotated[int, Field(ge=0, le=65535)]
Hex = Annotated[bytes, BeforeValidator(lambda value: bytes.fromhex(value) if isinstance(value, str) else value)]
Imei = Annotated[str, AfterValidator(canonical_imei)]
Groups = dict[str, dict[int, bytes]]
"""A width, or `VARIABLE_GROUP`, to the IO that have it."""

_DEFAULTS = {
    "avl_data": (CODEC_8E.id, None),
    "command": (CODEC_12.id, COMMAND),
    "response": (CODEC_12.id, RESPONSE),
    "refusal": (CODEC_14.id, REFUSAL),
    "serial_data": (CODEC_13.id, RESPONSE),
    "hourly_positions": (CODEC_4, None),
}
"""The codec and payload type of a message that gives only its name."""


class _Model(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)


class _Message(_Model):
    device_id: Imei | None = None
    message_id: Byte | None = None
    message: str | None = None
    body: dict[str, Any] = {}


class _Record(_Model):
    model_config = ConfigDict(extra="forbid")

    time: AwareDatetime
    priority: Byte = 0
    longitude: float | None = None
    latitude: float | None = None
    altitude_m: int | None = Field(None, ge=-32768, le=32767)
    heading_deg: float | None = Field(None, ge=0, le=65535)
    satellites: Byte | None = None
    speed_kmh: Word | None = None
    event_io_id: Word | None = None
    generation: str | None = None
    io: dict[Word, int | str] = {}
    io_layout: str = Field("", pattern=r"^(([0-9]{1,2}|x):[0-9]{1,5}(,[0-9]{1,5})*( |$))*$")
    values: dict[str, Any] = {}
    # These follow from `io`.
    repeated_ids: Any = None
    beacons: Any = None
    crash_trace: Any = None


class _AvlData(_Model):
    records: list[_Record] = Field(max_length=255)
    packet_id: Word | None = None
    avl_packet_id: Byte | None = None
    fifth_group: bool | None = None


class _Payload(_Model):
    type: Byte | None = None
    time: AwareDatetime | None = None
    imei: Imei | None = None
    text: str | None = None
    payload: Hex | None = None


class _Hour(_Model):
    time: AwareDatetime
    longitude: float = Field(ge=-180, le=180)
    latitude: float = Field(ge=-90, le=90)
    speed_kmh: Byte = 0


class _Hourly(_Model):
    time: AwareDatetime
    slots: int = Field(24, ge=0, le=31)
    records: list[_Hour]


class _Text(_Model):
    text: str = Field(min_length=1)


class _Unknown(_Model):
    data: Hex = Field(min_length=1)


def encode(message: Mapping[str, Any], transport: Transport, options: TeltonikaOptions) -> bytes:
    try:
        return _encode(_Message.model_validate(message), transport, options)
    except ValidationError as error:
        raise EncodeError(describe(error)) from None
    except (struct.error, OverflowError, UnicodeError) as error:
        raise EncodeError(f"a value does not fit its field: {error}") from None


def _encode(message: _Message, transport: Transport, options: TeltonikaOptions) -> bytes:
    default_codec, default_type = _DEFAULTS.get(message.message or "", (None, COMMAND))
    codec_id = message.message_id or default_codec
    if message.message == "unknown":
        data = _Unknown.model_validate(message.body).data
        return data if transport == "sms" else framing.wrap(data)
    if codec_id in RECORD_CODECS:
        return _encode_records(codec_id, message, transport, options)
    if transport == "sms":
        if codec_id == CODEC_4:
            return _with_imei(_hourly(_Hourly.model_validate(message.body)), message)
        if message.message in ("event_sms", "text_sms"):
            return _Text.model_validate(message.body).text.encode()
    elif codec_id in PAYLOAD_CODECS:
        return framing.wrap(_payload(PAYLOAD_CODECS[codec_id], default_type or COMMAND, message))
    elif message.message == "handshake":
        return framing.handshake(_Payload.model_validate(message.body).imei or _imei(message))
    raise EncodeError(f"{message.message or message.message_id!r} is no Teltonika message over {transport}")


def _imei(message: _Message) -> str:
    if message.device_id is None:
        raise EncodeError("this message holds the IMEI, so it needs a device_id")
    return message.device_id


def _with_imei(data: bytes, message: _Message) -> bytes:
    return data + int(_imei(message)).to_bytes(sms.IMEI_SIZE)


def _payload(codec: PayloadCodec, default_type: int, message: _Message) -> bytes:
    body = _Payload.model_validate(message.body)
    if codec.has_time and body.time is None:
        raise EncodeError(f"time: Codec {codec.id} needs one")
    payload = (body.payload or b"") if body.text is None else body.text.encode()
    imei = (body.imei or _imei(message)) if codec.has_imei else ""
    kind = default_type if body.type is None else body.type
    return write_payload(codec, kind, payload, imei, unix_ms(body.time) if body.time else 0)


def _hourly(body: _Hourly) -> bytes:
    start = unix_ms(body.time)
    slots: list[tuple[float, float, int] | None] = [None] * body.slots
    for record in body.records:
        slot, rest = divmod(unix_ms(record.time) - start, sms.HOUR_MS)
        if rest or not 0 <= slot < body.slots:
            raise EncodeError(f"{record.time.isoformat()} is not one of the {body.slots} hours from the start")
        slots[slot] = (record.longitude, record.latitude, record.speed_kmh)
    data = bytes((CODEC_4,)) + sms.write_hourly(start, slots)
    if len(data) + sms.IMEI_SIZE > sms.MAX_BINARY_BYTES:
        raise EncodeError(f"the positions lie too far apart for one SMS of {sms.MAX_BINARY_BYTES} bytes")
    return data


def _encode_records(codec_id: int, message: _Message, transport: Transport, options: TeltonikaOptions) -> bytes:
    body = _AvlData.model_validate(message.body)
    if codec_id == CODEC_7:
        records = [_codec_7_record(record, options.codec_7_table) for record in body.records]
    else:
        codec = AVL_CODECS[codec_id][-1 if body.fifth_group else 0]
        records = [_record(record, codec, options.table) for record in body.records]
    data = bytes((codec_id, len(records))) + b"".join(records) + bytes((len(records),))
    if transport == "udp":
        return framing.wrap_datagram(data, _imei(message), body.packet_id or 0, body.avl_packet_id or 0)
    return _with_imei(data, message) if transport == "sms" else framing.wrap(data)


def _record(record: _Record, codec: AvlCodec, table: Table) -> bytes:
    groups = _groups(record, codec, table)
    fields = dict(record) | {
        "time": unix_ms(record.time),
        "longitude": (record.longitude or 0) * UNITS_PER_DEGREE,
        "latitude": (record.latitude or 0) * UNITS_PER_DEGREE,
        "generation": _generation(record.generation),
        "io_count": len(record.io),
    }
    head = codec.head.pack(*(round(fields[name] or 0) for name in codec.head_fields))
    return head + b"".join(_group(name, values, codec) for name, values in groups.items())


def _generation(name: str | None) -> int:
    if name is None or name in GENERATIONS:
        return GENERATIONS.index(name or "periodical")
    if name.isdecimal() and len(name) <= 3:
        return int(name)
    raise EncodeError(f"generation: {name!r} is not one of {', '.join(GENERATIONS)}")


def _codec_7_record(record: _Record, table: Table) -> bytes:
    seconds = unix_ms(record.time) // 1000 - codec7.EPOCH_S
    if not 0 <= seconds < 1 << codec7.TIME_BITS:
        raise EncodeError("time: Codec 7 holds the years 2007 to 2040")
    fields = record.values | dict(record)
    if record.heading_deg is not None:
        fields["heading_deg"] = round(record.heading_deg / codec7.DEGREES_PER_STEP) % 256
    block = [
        b"".join(struct.pack(">" + code, fields[name]) for name, code in part.items())
        if all(fields.get(name) is not None for name in part)
        else b""
        for part in codec7.POSITION_BLOCK
    ]
    groups = _groups(record, codec7.IO_GROUPS, table)
    parts = [_masked(block) if any(block) else b""]
    parts += [_group(name, values, codec7.IO_GROUPS) if values else b"" for name, values in groups.items()]
    return (record.priority << codec7.TIME_BITS | seconds).to_bytes(4) + _masked(parts)


def _masked(parts: Sequence[bytes]) -> bytes:
    return bytes((sum(1 << bit for bit, part in enumerate(parts) if part),)) + b"".join(parts)


def _groups(record: _Record, codec: AvlCodec, table: Table) -> Groups:
    """An IO goes where `io_layout` puts it; else text is hex, and a number takes the table's width or what it needs."""
    groups: Groups = {str(width): {} for width in codec.widths}
    if codec.has_variable_group:
        groups[VARIABLE_GROUP] = {}
    listed = (group.split(":", 1) for group in record.io_layout.split())
    layout = {int(io_id): name for name, ids in listed for io_id in ids.split(",")}
    for io_id in (io_id for io_id in layout | record.io if io_id in record.io):
        value = record.io[io_id]
        name = layout.get(io_id) or _natural_group(io_id, value, codec, table)
        if name not in groups:
            raise EncodeError(f"io {io_id}: this codec has no group for {value!r:.40}")
        try:
            is_hex = name == VARIABLE_GROUP or int(name) > 8
            groups[name][io_id] = bytes.fromhex(str(value)) if is_hex else int(value).to_bytes(int(name))
            if name != VARIABLE_GROUP and len(groups[name][io_id]) != int(name):
                raise ValueError
        except (ValueError, OverflowError):
            expected = "hex" if name == VARIABLE_GROUP else f"an unsigned value of {name} bytes"
            raise EncodeError(f"io {io_id}: {value!r:.40} is not {expected}") from None
    return groups


def _natural_group(io_id: int, value: int | str, codec: AvlCodec, table: Table) -> str:
    usual = table.elements[io_id].size if io_id in table.elements else 0
    if isinstance(value, str):
        return "8" if usual == 8 else VARIABLE_GROUP
    least = max(usual if usual in codec.widths else 1, (value.bit_length() + 7) // 8)
    return str(next((width for width in codec.widths if least <= width <= 8), 8))


def _group(name: str, values: Mapping[int, bytes], codec: AvlCodec) -> bytes:
    pieces = [len(values).to_bytes(codec.count_size)]
    for io_id, data in values.items():
        if io_id >> 8 * codec.id_size:
            raise EncodeError(f"io {io_id}: ids above 255 need Codec 8E or 16")
        pieces += [io_id.to_bytes(codec.id_size), len(data).to_bytes(2) if name == VARIABLE_GROUP else b"", data]
    return b"".join(pieces)
