"""What a dashcam adds to JT/T 808 (T/JSATL 12). `wide` chooses the form of Guangdong over that of Jiangsu."""

import struct
from typing import NamedTuple

REQUEST, FILE_LIST, FILE_START, FILE_END, FILE_REPLY = 0x9208, 0x1210, 0x1211, 0x1212, 0x9212
PHOTO, AUDIO, VIDEO, TEXT = range(4)
PACKET_BYTES = 65_536

_DRIVER_CAMERA, _DROWSY = 0x65, 1
_NUMBER_BYTES, _SPARE_BYTES, _WIDE_LABEL_BYTES = 32, 16, 40


class Request(NamedTuple):
    host: str
    port: int
    label: bytes
    number: bytes


class File(NamedTuple):
    name: bytes
    kind: int
    data: bytes


def label(phone: str, bcd_time: bytes, sequence: int, files: int, wide: bool = False) -> bytes:
    return struct.pack("30s6sBB2x" if wide else "7s6sBBx", phone[-7:].encode(), bcd_time, sequence & 0xFF, files)


def drowsy_extra(location: bytes, its_label: bytes) -> bytes:
    """Extra 0x65, with the speed, the place and the time of the location that it follows."""
    speed_kmh, altitude, place, time = (
        int.from_bytes(location[18:20]) // 10,
        location[16:18],
        location[8:16],
        location[22:28],
    )
    value = struct.pack(">IBBBB4xB2s8s6sH", 1, 0, _DROWSY, 2, 7, speed_kmh, altitude, place, time, 0x0401) + its_label
    return bytes([_DRIVER_CAMERA, len(value)]) + value


def read_request(body: bytes) -> Request:
    """The body of 0x9208."""
    host, rest = body[1 : 1 + body[0]], body[1 + body[0] : -_SPARE_BYTES]
    return Request(host.decode(), int.from_bytes(rest[:2]), rest[4:-_NUMBER_BYTES], rest[-_NUMBER_BYTES:])


def file_name(kind: int, index: int, number: bytes, extension: str) -> bytes:
    return b"%02d_65_6501_%d_%b.%b" % (kind, index, number, extension.encode())


def file_list(request: Request, files: list[File], resumed: bool = False) -> bytes:
    """The body of 0x1210."""
    terminal = request.label[: 30 if len(request.label) == _WIDE_LABEL_BYTES else 7]
    entries = b"".join(bytes([len(file.name)]) + file.name + len(file.data).to_bytes(4) for file in files)
    return terminal + request.label + request.number + bytes([resumed, len(files)]) + entries


def file_head(file: File) -> bytes:
    """The body of 0x1211 and of 0x1212."""
    return bytes([len(file.name)]) + file.name + struct.pack(">BI", file.kind, len(file.data))


def packets(file: File, offset: int = 0, length: int | None = None, size: int = PACKET_BYTES) -> list[bytes]:
    stop = len(file.data) if length is None else offset + length
    pieces = ((start, file.data[start : min(start + size, stop)]) for start in range(offset, stop, size))
    return [struct.pack(">4s50sII", b"01cd", file.name, start, len(data)) + data for start, data in pieces]


def read_gaps(file: File, body: bytes) -> list[tuple[int, int]]:
    """The offsets and lengths in a 0x9212, which are none if the file is whole. ValueError if it does not fit."""
    head = file_head(file)[:-4]
    count = (len(body) - len(head) - 2) // 8
    if count < 0 or body[: len(body) - 8 * count] != head + bytes([count > 0, count]):
        raise ValueError(f"{body.hex()} is no reply about the file {file.name.decode()}")
    return list(struct.iter_unpack(">II", body[len(head) + 2 :]))
