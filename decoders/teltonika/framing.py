"""The envelopes: the IMEI handshake, the TCP frame with its CRC, and the UDP header."""

import re
from collections.abc import Callable, Sequence
from struct import Struct

from crcmod.predefined import mkCrcFun

from decoders.protocol import FrameError, Framer, Junk
from decoders.teltonika.codecs import CODEC_8E, RECORD_CODECS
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
_KNOWN_DATA = rb"[\x08\x8e\x10][^\x00]\x00\x00|[\x0c-\x0f][^\x00].\x00|\x07[^\x00].."
"""How the data of each codec begins. Records are full of zeros, and a false header would hold up the next frame."""
_KNOWN_DATA_SIZE = 4
_KNOWN_START = re.compile(b"(?:%s)(?:%s)" % (_HEADER, _KNOWN_DATA), re.DOTALL)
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


def _frame_size(header: bytes | bytearray) -> int:
    return HEADER_SIZE + int.from_bytes(header[4:HEADER_SIZE]) + CRC_SIZE


def _ends_in_variable_io(data: bytearray) -> bool:
    """Whether the start of a data array breaks off in the one place of a record that may hold anything."""
    at = 2
    while data and data[0] == CODEC_8E.id and at < len(data):
        at += CODEC_8E.head.size
        for width in CODEC_8E.widths:
            at += 2 + int.from_bytes(data[at : at + 2]) * (2 + width)
        count, at = int.from_bytes(data[at : at + 2]), at + 2
        while count and at + 4 <= len(data):
            count, at = count - 1, at + 4 + int.from_bytes(data[at + 2 : at + 4])
            if at > len(data):
                return True
    return False


def _checksum_fault(frame: bytes) -> str | None:
    sent, computed = int.from_bytes(frame[-CRC_SIZE:]), crc16(frame[HEADER_SIZE:-CRC_SIZE])
    return None if sent == computed else f"wrong checksum: the CRC is {sent:04x} and should be {computed:04x}"


class StreamFramer(Framer):
    """Cuts a TCP stream into handshakes and frames, by their lengths and CRCs. It is in one of three states:

      between frames   Keep-alive bytes are dropped, and bytes before the next header are reported as noise.
      in a frame       It waits for the length that the header gives. A good frame that starts among the awaited
                       records shows that the first was cut short.
      suspect          A frame was damaged, and has been reported. It may only have been cut short, so its bytes are
                       searched for the start of a known codec, up to `MAX_OVERLAPS` times.

    Only a handshake, or a frame with a right CRC, is given out.
    """

    __slots__ = ("_buffer", "_false_starts", "_limit", "_overlaps", "_searched", "_started", "_suspect")

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._buffer = bytearray()
        self._searched = 1
        """How much of the awaited frame is known to start no other."""
        self._false_starts = 0
        self._suspect = 0
        """How many bytes ahead were part of a damaged frame, and are reported already."""
        self._overlaps = 0
        self._started = False

    @property
    def buffered(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> Sequence[bytes | Junk]:
        if not self._buffer and not self._suspect and self._is_one_frame(data):
            self._started = True
            return (bytes(data),)
        self._buffer += data
        return self._cut(final=False)

    def finish(self) -> Sequence[bytes | Junk]:
        pieces = self._cut(final=True)
        self._suspect = self._overlaps = 0
        return pieces

    def _is_one_frame(self, data: bytes) -> bool:
        """Whether a read is exactly one good frame, as most are.

        The zeros of the preamble count as part of the length.
        """
        length = len(data) - HEADER_SIZE - CRC_SIZE
        return (
            length >= MIN_DATA_SIZE
            and int.from_bytes(data[:HEADER_SIZE]) == length
            and len(data) <= self._limit
            and not _checksum_fault(data)
        )

    def _cut(self, final: bool) -> list[bytes | Junk]:
        pieces: list[bytes | Junk] = []
        while self._buffer and (used := self._cut_one(pieces, final)):
            del self._buffer[:used]
            self._searched, self._false_starts = 1, 0
            self._suspect = max(0, self._suspect - used)
            self._overlaps = self._overlaps if self._suspect else 0
        return pieces

    def _cut_one(self, pieces: list[bytes | Junk], final: bool) -> int:
        """Add what the buffer starts with, and say how many bytes that used; none while it must wait."""
        buffer = self._buffer
        if self._overlaps >= MAX_OVERLAPS:
            return min(self._suspect, len(buffer))
        if buffer[0] == KEEP_ALIVE:
            return 1
        # Digits inside a damaged frame must not pass for the handshake of another device.
        pattern = _FRAME_START if self._suspect and self._started else _START
        start = pattern.search(buffer, 0, self._suspect + HANDSHAKE_SIZE if self._suspect else len(buffer))
        if start is None or start.start():
            return self._skip_noise(pieces, start.start() if start else None, final)
        if buffer[1]:
            return self._good(pieces, bytes(buffer[:HANDSHAKE_SIZE]))
        if self._suspect and not _KNOWN_START.match(buffer):
            return int(final or len(buffer) >= HEADER_SIZE + _KNOWN_DATA_SIZE)
        return self._cut_frame(pieces, final)

    def _cut_frame(self, pieces: list[bytes | Junk], final: bool) -> int:
        buffer = self._buffer
        size = _frame_size(buffer)
        if size > self._limit:
            return self._damaged(pieces, size, self._limit, self._oversized(size))
        fault = None
        if size <= len(buffer) and not (fault := _checksum_fault(frame := bytes(buffer[:size]))):
            return self._good(pieces, frame)
        end = self._frame_within(size)
        if end is None and fault:
            return self._damaged(pieces, size, size, fault)
        if end is None and not final:
            return 0
        end = end or len(buffer)
        return self._damaged(pieces, size, end, f"truncated frame: {end} of {size} bytes")

    def _frame_within(self, size: int) -> int | None:
        """Where a good frame starts inside the awaited one, which then was cut short. No byte is searched twice."""
        buffer = self._buffer
        if len(buffer) <= HEADER_SIZE or (buffer[HEADER_SIZE] not in RECORD_CODECS and not self._suspect):
            return None  # a payload may hold anything
        while self._false_starts < MAX_OVERLAPS:
            found = _KNOWN_START.search(buffer, self._searched, size + HEADER_SIZE + _KNOWN_DATA_SIZE - 1)
            if not found:
                self._searched = max(self._searched, len(buffer) - HEADER_SIZE - _KNOWN_DATA_SIZE)
                break
            start = self._searched = found.start()
            end = start + _frame_size(found[0])
            if end > min(len(buffer), start + self._limit):
                break
            if not _checksum_fault(bytes(buffer[start:end])) and not _ends_in_variable_io(buffer[HEADER_SIZE:start]):
                return start
            self._searched += 1
            self._false_starts += 1
        return None

    def _good(self, pieces: list[bytes | Junk], frame: bytes) -> int:
        pieces.append(frame)
        self._started, self._suspect = True, 0
        return len(frame)

    def _damaged(self, pieces: list[bytes | Junk], size: int, shown: int, cause: str) -> int:
        if size > self._suspect:
            pieces.append(Junk(bytes(self._buffer[:shown]), cause))
            self._suspect = size
        self._overlaps += 1
        return 1

    def _skip_noise(self, pieces: list[bytes | Junk], end: int | None, final: bool) -> int:
        buffer = self._buffer
        if end is None:
            unfinished = None if final else _UNFINISHED.search(buffer, max(0, len(buffer) - HANDSHAKE_SIZE))
            end = unfinished.start() if unfinished else len(buffer)
        if self._suspect:
            return min(end, self._suspect)
        if end:
            pieces.append(self._noise(bytes(buffer[:end])))
        return end

    def _noise(self, data: bytes) -> Junk:
        stranger = next((name for opening, name in _STRANGERS.items() if data.startswith(opening)), None)
        if stranger and not self._started:
            return Junk(data, f"the peer speaks {stranger}, not Teltonika", fatal=True)
        if data.startswith(PREAMBLE) and _frame_size(data) > self._limit:
            return Junk(data, self._oversized(_frame_size(data)))
        if _UNFINISHED.match(data):
            return Junk(data, "noise, or a truncated header or handshake")
        return Junk(data, "noise: neither an IMEI handshake nor a frame")

    def _oversized(self, size: int) -> str:
        return f"a frame of {size} bytes is oversized; the limit is {self._limit}"
