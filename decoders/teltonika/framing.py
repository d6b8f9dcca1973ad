"""The envelopes: the IMEI handshake, the TCP frame with its CRC, and the UDP header."""

import re
from collections.abc import Callable, Sequence
from struct import Struct

from crcmod.predefined import mkCrcFun

from decoders.protocol import FrameError, Framer, Junk
from decoders.teltonika.digits import IMEI_DIGITS

crc16: Callable[[bytes], int] = mkCrcFun("crc-16")

KEEP_ALIVE = 0xFF
PREAMBLE = bytes(4)
IMEI_LENGTH = IMEI_DIGITS.to_bytes(2)
HANDSHAKE_SIZE = len(IMEI_LENGTH) + IMEI_DIGITS
HEADER_SIZE, CRC_SIZE = 8, 4
MIN_DATA_SIZE = 3
UDP_HEADER = Struct(f">HHBB2s{IMEI_DIGITS}s")
"""Length, packet id, packet type, AVL packet id, IMEI length and IMEI."""
UDP_DATA, UDP_CHANNEL_ACK = 1, 2
MAX_OVERLAPS = 8
"""Damaged frames that are searched for a frame within; it bounds the checksums that one byte can cost."""

_HANDSHAKE = rb"\x00\x0f[0-9]{15}"
_HEADER = rb"\x00{5}[\x00-\x04](?:[^\x00].|\x00[^\x00-\x02])|\x00{5}[\x01-\x04].."
_START = re.compile(_HANDSHAKE + b"|" + _HEADER, re.DOTALL)
_FRAME_START = re.compile(_HEADER, re.DOTALL)
_UNFINISHED = re.compile(rb"(?:\x00\x0f[0-9]{0,14}|\x00{1,5}|\x00{5}[\x00-\x04].?)\Z", re.DOTALL)
_STRANGERS = {
    **dict.fromkeys((b"GET ", b"POST", b"HEAD", b"PUT ", b"OPTI", b"CONN", b"PRI "), "HTTP"),
    b"\x16\x03": "TLS",
    b"SSH-": "SSH",
}


def handshake(imei: str) -> bytes:
    return IMEI_LENGTH + imei.encode()


def is_handshake(frame: bytes) -> bool:
    return len(frame) == HANDSHAKE_SIZE and frame.startswith(IMEI_LENGTH) and frame[2:].isdigit()


def wrap(data: bytes) -> bytes:
    return PREAMBLE + len(data).to_bytes(4) + data + crc16(data).to_bytes(CRC_SIZE)


def unwrap(frame: bytes) -> bytes:
    """What lies between the length and the CRC of a frame that is whole."""
    if not frame.startswith(PREAMBLE):
        raise FrameError("neither an IMEI handshake nor a frame, which starts with four zero bytes")
    data = frame[HEADER_SIZE:-CRC_SIZE]
    if (length := int.from_bytes(frame[4:HEADER_SIZE])) != len(data) or length < MIN_DATA_SIZE:
        raise FrameError(f"the length field says {length} bytes, and there are {len(data)}")
    if fault := _checksum_fault(frame):
        raise FrameError(fault)
    return data


def wrap_datagram(data: bytes, imei: str, packet_id: int, avl_packet_id: int) -> bytes:
    length = UDP_HEADER.size - 2 + len(data)
    return UDP_HEADER.pack(length, packet_id, UDP_DATA, avl_packet_id, IMEI_LENGTH, imei.encode()) + data


def unwrap_datagram(datagram: bytes) -> tuple[bytes, str, int, int]:
    """The arguments of `wrap_datagram`."""
    if len(datagram) < UDP_HEADER.size + MIN_DATA_SIZE:
        raise FrameError(f"a datagram of {len(datagram)} bytes is too short for its header")
    length, packet_id, _, avl_packet_id, imei_length, imei = UDP_HEADER.unpack_from(datagram)
    if length != len(datagram) - 2:
        raise FrameError(f"the length field says {length} bytes, and there are {len(datagram) - 2}")
    if imei_length != IMEI_LENGTH or not imei.isdigit():
        raise FrameError(f"the datagram holds no IMEI of {IMEI_DIGITS} digits")
    return datagram[UDP_HEADER.size :], imei.decode(), packet_id, avl_packet_id


def is_channel_ack(datagram: bytes) -> bool:
    return len(datagram) == 5 and datagram.startswith(b"\0\3") and datagram[4] == UDP_CHANNEL_ACK


def _checksum_fault(frame: bytes) -> str | None:
    sent, computed = int.from_bytes(frame[-CRC_SIZE:]), crc16(frame[HEADER_SIZE:-CRC_SIZE])
    return None if sent == computed else f"wrong checksum: the CRC is {sent:04x} and should be {computed:04x}"


class StreamFramer(Framer):
    """A frame that fails its CRC may be a truncated one, so the search for the next goes on inside it."""

    __slots__ = ("_buffer", "_limit", "_needed", "_overlaps", "_started", "_suspect")

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._buffer = bytearray()
        self._needed = 0
        """The size at which the buffer is worth another look."""
        self._suspect = 0
        """How many bytes ahead were part of a damaged frame, and are reported already."""
        self._overlaps = 0
        self._started = False

    @property
    def buffered(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> Sequence[bytes | Junk]:
        if not self._buffer and self._is_one_frame(data):
            self._started = True
            return (bytes(data),)
        self._buffer += data
        return self._cut(final=False) if len(self._buffer) >= self._needed else ()

    def finish(self) -> Sequence[bytes | Junk]:
        return self._cut(final=True)

    def _is_one_frame(self, data: bytes) -> bool:
        """The usual read. The preamble is read as part of the length."""
        length = len(data) - HEADER_SIZE - CRC_SIZE
        return (
            length >= MIN_DATA_SIZE
            and int.from_bytes(data[:HEADER_SIZE]) == length
            and len(data) <= self._limit
            and not _checksum_fault(data)
        )

    def _cut(self, final: bool) -> list[bytes | Junk]:
        pieces: list[bytes | Junk] = []
        self._needed = 0
        while self._buffer and (used := self._cut_one(pieces, final)):
            del self._buffer[:used]
            self._suspect = max(0, self._suspect - used)
            self._overlaps = self._overlaps if self._suspect else 0
        return pieces

    def _cut_one(self, pieces: list[bytes | Junk], final: bool) -> int:
        """Add what the buffer starts with, and say how many bytes that used; none while it must wait."""
        buffer = self._buffer
        if buffer[0] == KEEP_ALIVE:
            return 1
        # Digits inside a damaged frame must not pass for the handshake of another device.
        start = (
            _FRAME_START.search(buffer, 0, self._suspect + HEADER_SIZE - 1) if self._suspect else _START.search(buffer)
        )
        if start is None or start.start():
            return self._skip_noise(pieces, start.start() if start else None, final)
        self._started = True
        if buffer[1]:
            pieces.append(bytes(buffer[:HANDSHAKE_SIZE]))
            return HANDSHAKE_SIZE
        size = HEADER_SIZE + int.from_bytes(buffer[4:HEADER_SIZE]) + CRC_SIZE
        if size > self._limit:
            return self._damaged(
                pieces, HEADER_SIZE, f"a frame of {size} bytes is oversized; the limit is {self._limit}"
            )
        if size > len(buffer):
            if final:
                return self._damaged(pieces, len(buffer), f"truncated frame: {len(buffer)} of {size} bytes")
            self._needed = size
            return 0
        frame = bytes(buffer[:size])
        if fault := _checksum_fault(frame):
            self._overlaps += 1
            return self._damaged(pieces, size, fault)
        pieces.append(frame)
        self._suspect = 0
        return size

    def _damaged(self, pieces: list[bytes | Junk], size: int, cause: str) -> int:
        if not self._suspect:
            pieces.append(Junk(bytes(self._buffer[:size]), cause))
            self._suspect = size
        return max(self._suspect, size) if self._overlaps >= MAX_OVERLAPS else 1

    def _skip_noise(self, pieces: list[bytes | Junk], end: int | None, final: bool) -> int:
        buffer = self._buffer
        unfinished = _UNFINISHED.search(buffer, max(0, len(buffer) - HANDSHAKE_SIZE))
        if end is None:
            end = unfinished.start() if unfinished and not final else len(buffer)
        if self._suspect:
            return min(end, self._suspect)
        if end:
            noise = bytes(buffer[:end])
            stranger = next((name for opening, name in _STRANGERS.items() if noise.startswith(opening)), None)
            if stranger and not self._started:
                pieces.append(Junk(noise, f"the peer speaks {stranger}, not Teltonika", fatal=True))
            elif unfinished and not unfinished.start():
                pieces.append(Junk(noise, "truncated frame or handshake"))
            else:
                pieces.append(Junk(noise, "noise: neither an IMEI handshake nor a frame"))
        return end
