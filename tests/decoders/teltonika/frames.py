"""The examples of the vendor's document, and frames built without the package under test."""

import io
import struct

import fastavro

from decoders.protocol import Context
from decoders.teltonika import PROTOCOL
from decoders.teltonika.options import TeltonikaOptions
from schemas import catalog
from schemas.compiler import compile_writer
from schemas.jsonform import JsonForm

IMEI = "356307042441013"
TIME = 1_700_000_000_000
NOW = TIME + 86_400_000
OPTIONS = TeltonikaOptions()

HANDSHAKE = bytes.fromhex("000F333536333037303432343431303133")
CODEC_8 = bytes.fromhex(
    "000000000000003608010000016B40D8EA30010000000000000000000000000000000105021503010101425E0F01F10000601A014E"
    "0000000000000000010000C7CF"
)
CODEC_8_TWO_RECORDS = bytes.fromhex(
    "000000000000004308020000016B40D57B480100000000000000000000000000000001010101000000000000016B40D5C19801"
    "0000000000000000000000000000000101010101000000020000252C"
)
CODEC_8_UDP = bytes.fromhex(
    "003DCAFE0105000F33353230393330383634303336353508010000016B4F815B3001000000000000000000000000000000010302150301"
    "0101425DBC000001"
)
CODEC_8E = bytes.fromhex(
    "000000000000004A8E010000016B412CEE000100000000000000000000000000000000010005000100010100010011001D00010010015E2C88"
    "0002000B000000003544C87A000E000000001DD7E06A00000100002994"
)
CODEC_16 = bytes.fromhex(
    "000000000000005F10020000016BDBC7833000000000000000000000000000000000000B05040200010000030002000B00270042563A0000"
    "0000016BDBC7871800000000000000000000000000000000000B05040200010000030002000B00260042563A00000200005FB3"
)
GETINFO = bytes.fromhex("000000000000000F0C010500000007676574696E666F0100004312")
GETIO_RESPONSE = bytes.fromhex(
    "00000000000000370C01060000002F4449313A31204449323A30204449333A302041494E313A302041494E323A313639323420444F313A30"
    "20444F323A3101000066E3"
)
GETVER = bytes.fromhex("00000000000000160E01050000000E0352093081452251676574766572010000D2C1")
REFUSAL = bytes.fromhex("00000000000000100E0111000000080352093081452468010000635E")
CODEC_15 = bytes.fromhex("000000000000001b0f010b00000013654b65a4012345678912345648656c6c6f210a01000093d6")

_SCHEMA = catalog.latest("decoded_teltonika")
_PARSED, _WRITE, _JSON = fastavro.parse_schema(_SCHEMA), compile_writer(_SCHEMA), JsonForm(_SCHEMA)
_WRITE_POSITION = compile_writer(catalog.latest("position"))


def crc(data):
    value = 0
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value


def tcp(data):
    return struct.pack(">II", 0, len(data)) + data + struct.pack(">I", crc(data))


def udp(data, imei=IMEI, packet_id=0xCAFE, avl_id=7):
    return struct.pack(">HHBBH", 21 + len(data), packet_id, 1, avl_id, 15) + imei.encode() + data


def record(*fixed, variable=(), time=TIME, priority=0, place=(252_500_000, 547_146_368), gps=(120, 90, 9, 50), event=0):
    """Of Codec 8E. `fixed` holds (id, width, value), and `variable` (id, bytes)."""
    data = struct.pack(">QBiihHBHHH", time, priority, *place, *gps, event, len(fixed) + len(variable))
    for size in (1, 2, 4, 8):
        group = [(io_id, value % 256**size) for io_id, width, value in fixed if width == size]
        data += len(group).to_bytes(2) + b"".join(io_id.to_bytes(2) + value.to_bytes(size) for io_id, value in group)
    data += len(variable).to_bytes(2)
    return data + b"".join(struct.pack(">HH", io_id, len(value)) + value for io_id, value in variable)


def array(*records, codec=0x8E):
    return bytes((codec, len(records))) + b"".join(records) + bytes((len(records),))


def payload(codec, kind, data, quantity=1):
    return tcp(struct.pack(">BBBI", codec, quantity, kind, len(data)) + data + bytes((quantity,)))


def context(transport="tcp", device_id=IMEI, **options):
    return Context(device_id, NOW, transport, TeltonikaOptions(**options) if options else OPTIONS)


def _published(decoded):
    head = {"event_id": "", "protocol": "teltonika", "device_id": IMEI, "received_at": NOW, "transport": "tcp"}
    return head | {
        "message_id": decoded.message_id,
        "message": decoded.message,
        "body": (decoded.body_type, decoded.body),
    }


def decode(frame, transport="tcp", device_id=IMEI, **options):
    """As the pipeline does: the result also passes the real writers, and fastavro reads all of it back."""
    PROTOCOL.inspect(frame, transport, OPTIONS)
    decoded = PROTOCOL.decode(frame, context(transport, device_id, **options))
    written = io.BytesIO(_WRITE(_published(decoded)))
    read = fastavro.schemaless_reader(written, _PARSED)
    assert not written.read()
    for theirs, ours in zip(read["body"].get("records", ()), decoded.body.get("records", ()), strict=True):
        assert (theirs.get("io"), theirs.get("values")) == (ours.get("io"), ours.get("values"))
    for position in decoded.positions:
        _WRITE_POSITION(position)
    return decoded


def as_json(decoded):
    return _JSON(_published(decoded)) | {"device_id": decoded.device_id or IMEI}


def one(*fixed, options=None, **fields):
    """The record and the report of a frame with one record."""
    decoded = decode(tcp(array(record(*fixed, **fields))), **(options or {}))
    return decoded.body["records"][0], decoded.reports[0]


def values(*fixed, variable=(), **options):
    return one(*fixed, variable=variable, options=options)[0]["values"]
