"""Flags, escapes, the checksum and the header (4.4)."""

from collections.abc import Callable, Sequence
from struct import Struct
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import u8

from decoders.jt808 import variants
from decoders.protocol import EncodeError, FrameError, Framer, Junk

FLAG: Final = b"\x7e"
MAX_BODY_BYTES: Final = 0x3FF
MAX_FRAME_BYTES: Final = 2092
"""The longest header, the longest body and the checksum, all escaped, and two flags."""
MAX_PACKETS: Final = 0x8000

# The bits of a header's attributes.
LENGTH: Final = 0x03FF
ENCRYPTION: Final = 0x1C00
RSA: Final = 0x0400
SPLIT: Final = 0x2000
VERSIONED: Final = 0x4000

OLD_ADDRESS_BYTES: Final = 6
NEW_ADDRESS_BYTES: Final = 11

_OLD_HEADER_BYTES: Final = 6 + OLD_ADDRESS_BYTES
_SHORT_HEADER_IDS: Final[tuple[int, int]] = variants.SHORT_HEADER_IDS
_E7_ADDRESS_BYTES: Final[int] = variants.E7_ADDRESS_BYTES
_PACKET: Final = Struct(">HH")
_BYTES: Final = [bytes([number]) for number in range(256)]


class Frame:
    __slots__ = ("address", "attributes", "body", "device_id", "framing", "index", "message_id", "serial", "total")

    def __init__(
        self,
        device_id: str,
        message_id: int,
        attributes: int,
        address: bytes,
        serial: int,
        body: bytes,
        total: int = 1,
        index: int = 1,
        framing: str = "",
    ) -> None:
        self.device_id = device_id
        self.message_id = message_id
        self.attributes = attributes
        self.address = address
        """The phone field, after the version byte if the header is that of 2019. Replies repeat it."""
        self.serial = serial
        self.body = body
        self.total = total
        self.index = index
        self.framing = framing
        """One of `variants.VENDOR_FRAMINGS`, or empty for the standard's."""

    @property
    def version(self) -> int | None:
        return self.address[0] if len(self.address) == NEW_ADDRESS_BYTES else None


def _word(data: bytes, at: int) -> int:
    return data[at] << 8 | data[at + 1]


def _write_word(out: BytesWriter, number: int) -> None:
    out.append(number >> 8)
    out.append(number & 0xFF)


def xor(data: bytes) -> int:
    checksum: u8 = 0
    for place in range(len(data)):
        checksum ^= data[place]
    return checksum


def escape(data: bytes) -> bytes:
    return data.replace(b"\x7d", b"\x7d\x01").replace(FLAG, b"\x7d\x02")


def unescape(data: bytes) -> bytes:
    """Undo the escapes. A 0x7d that starts none stays, since some terminals do not escape their checksum."""
    return data.replace(b"\x7d\x02", FLAG).replace(b"\x7d\x01", b"\x7d")


def _is_flagged(data: bytes) -> bool:
    return len(data) > 2 and data[0] == 0x7E and data.find(FLAG, 1) == len(data) - 1


def unwrap(frame: bytes) -> bytes:
    """Header and body, once the flags and the checksum are verified."""
    if not _is_flagged(frame):
        raise FrameError("a frame begins and ends with 0x7e and has none between")
    data = frame[1:-1]
    if 0x7D in data:
        data = unescape(data)
    return _verified(data)


def _verified(data: bytes) -> bytes:
    if len(data) <= _OLD_HEADER_BYTES:
        raise FrameError(f"the frame is truncated: {len(data)} bytes cannot hold a header and a checksum")
    if xor(data):
        raise FrameError(f"the checksum is 0x{data[-1]:02x}, and the bytes give 0x{xor(data[:-1]):02x}")
    return data[:-1]


def read_frame(frame: bytes, binary_imei: bool = False) -> Frame:
    """A whole frame in any framing, verified."""
    if frame and frame[0] != 0x7E:
        if text := variants.TEXT_FRAME.fullmatch(frame):
            address = bytes.fromhex(text[2].decode())
            return Frame(_id_in(address), variants.TEXT_FRAME_ID, len(frame), address, 0, frame, framing=variants.TEXT)
        if variants.E7_OPENING.match(frame) and frame.find(variants.E7, 1) == len(frame) - 1:
            return read_e7_header(_verified(variants.unescape_e7(frame[1:-1])))
    return read_header(unwrap(frame), binary_imei)


def read_e7_header(data: bytes) -> Frame:
    start = 6 + _E7_ADDRESS_BYTES
    if len(data) < start:
        raise FrameError(f"the frame is truncated: {len(data)} bytes cannot hold a header")
    address, serial, body = data[4 : start - 2], _word(data, start - 2), data[start:]
    return Frame(_id_in(address), _word(data, 0), _word(data, 2), address, serial, body, framing=variants.FLAG_E7)


def _id_in(phone: bytes) -> str:
    return phone.hex().lstrip("0") or "0"


def has_new_header(data: bytes) -> bool:
    """Whether the header is that of 2019. Bit 14 says so, unless the length shows that it is set on an old header."""
    attributes = int.from_bytes(data[2:4])
    beyond_header = (attributes & LENGTH) + (_PACKET.size if attributes & SPLIT else 0)
    return bool(attributes & VERSIONED) and len(data) - _OLD_HEADER_BYTES != beyond_header


def read_header(data: bytes, binary_imei: bool = False) -> Frame:
    """Read a header. The body is whatever follows it, since some terminals get the length field wrong."""
    if len(data) < _OLD_HEADER_BYTES:
        raise FrameError(f"the frame is truncated: {len(data)} bytes cannot hold a header")
    message_id, attributes = _word(data, 0), _word(data, 2)
    if message_id in _SHORT_HEADER_IDS and _has_short_header(data, attributes):
        address, own = data[4:10], attributes & (LENGTH | variants.WANTS_REPLY)
        return Frame(_id_in(address), message_id, own, address, data[10], data[11:], framing=variants.SHORT_HEADER)
    is_new = attributes & VERSIONED != 0 and has_new_header(data)
    start = 6 + (NEW_ADDRESS_BYTES if is_new else OLD_ADDRESS_BYTES)
    if len(data) < start:
        raise FrameError(f"the frame is truncated: {len(data)} bytes cannot hold the header of 2019")
    address, serial = data[4 : start - 2], _word(data, start - 2)
    phone = address[1:] if is_new else address
    device_id = _id_in(phone)
    if binary_imei and not device_id.isdecimal() and len(phone) == OLD_ADDRESS_BYTES:
        device_id = _imei(int.from_bytes(phone))
    if not attributes & SPLIT:
        return Frame(device_id, message_id, attributes, address, serial, data[start:])
    if len(data) < start + _PACKET.size:
        raise FrameError("the frame is truncated: it is marked as a sub-packet and lacks the packet numbers")
    total, index = _PACKET.unpack_from(data, start)
    return Frame(device_id, message_id, attributes, address, serial, data[start + _PACKET.size :], total, index)


def _has_short_header(data: bytes, attributes: int) -> bool:
    """Whether a frame of `SHORT_HEADER_IDS` has the short header: so it has, unless its length or a flag says not."""
    header_bytes = len(data) - (attributes & LENGTH)
    if header_bytes == _OLD_HEADER_BYTES - 1:
        return True
    return header_bytes != _OLD_HEADER_BYTES and not attributes & (SPLIT | VERSIONED)


def _imei(number: int) -> str:
    """The IMEI of a binary phone field, which holds all its digits but the Luhn check digit."""
    digits = [int(digit) for digit in reversed(str(number))]
    total = sum(sum(divmod(2 * digit, 10)) for digit in digits[::2]) + sum(digits[1::2])
    return f"{number}{-total % 10}"


def address_of(device_id: str, version: int | None) -> bytes:
    """A header's phone field, with any version byte. An id of more than 12 digits only fits the header of 2019."""
    if version is None and len(device_id) <= 2 * OLD_ADDRESS_BYTES:
        return bytes.fromhex(device_id.zfill(2 * OLD_ADDRESS_BYTES))
    return bytes([1 if version is None else version]) + bytes.fromhex(device_id.zfill(2 * NEW_ADDRESS_BYTES - 2))


def build_frame(
    message_id: int, address: bytes, serial: int, body: bytes, flags: int = 0, packet: bytes = b""
) -> bytes:
    """One whole frame. The length of `address` decides the header's form, and the flag."""
    out = BytesWriter()
    _write_word(out, message_id)
    _write_word(out, flags | len(body) | (VERSIONED if len(address) == NEW_ADDRESS_BYTES else 0))
    out.write(address)
    _write_word(out, serial)
    out.write(packet)
    out.write(body)
    data = out.getvalue()
    data += _BYTES[xor(data)]
    if len(address) == _E7_ADDRESS_BYTES:
        return variants.E7 + variants.escape_e7(data) + variants.E7
    return FLAG + (escape(data) if 0x7D in data or 0x7E in data else data) + FLAG


def build_packet(
    message_id: int, address: bytes, serial: int, body: bytes, total: int, index: int, flags: int = 0
) -> bytes:
    return build_frame(message_id, address, serial, body, flags | SPLIT, _PACKET.pack(total, index))


def build_frames(
    message_id: int,
    address: bytes,
    serial_of: Callable[[int], int],
    body: bytes,
    flags: int = 0,
    packet_bytes: int = MAX_BODY_BYTES,
) -> list[bytes]:
    """One frame, or sub-packets if the body needs them. `serial_of` numbers them, given 0, 1 and so on."""
    if len(body) <= packet_bytes:
        return [build_frame(message_id, address, serial_of(0), body, flags)]
    starts = range(0, len(body), packet_bytes)
    if len(starts) > MAX_PACKETS:
        raise EncodeError(f"the message needs {len(starts)} sub-packets; the limit is {MAX_PACKETS}")
    return [
        build_packet(message_id, address, serial_of(n), body[at : at + packet_bytes], len(starts), n + 1, flags)
        for n, at in enumerate(starts)
    ]


def _is_flawless(frame: bytes) -> bool:
    try:
        header = read_frame(frame)
    except FrameError:
        return False
    return len(header.body) == header.attributes & LENGTH


class FlagFramer(Framer):
    """Cuts at every flag, never by the length field. It is 0x7e, unless the stream opens with 0xe7 and a header.

    Bytes after a frame's closing flag are noise, unless they make a flawless frame: then the terminal lets one flag
    serve two frames, or the frame before was truncated. A text frame may start the stream, or follow a flag or another
    text frame.
    """

    __slots__ = ("_after_frame", "_buffer", "_flag", "_flagged", "_in_noise", "_opened")

    def __init__(self) -> None:
        self._buffer = b""
        self._flag = FLAG
        self._opened = False
        """The stream's first bytes have settled the flag."""
        self._flagged = False
        """A flag came just before the buffer."""
        self._after_frame = False
        """That flag closed a frame."""
        self._in_noise = False
        """The buffer goes on from bytes that were too many for a frame."""

    @property
    def buffered(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> Sequence[bytes | Junk]:
        if not self._buffer and len(data) <= MAX_FRAME_BYTES and _is_flagged(data) and self._flag is FLAG:
            self._flagged = self._after_frame = self._opened = True
            self._in_noise = False
            return (data,)
        data = self._buffer + data
        if not self._opened:
            if len(data) < variants.E7_OPENING_BYTES and variants.E7.startswith(data[:1]):
                self._buffer = data
                return ()
            self._opened, self._flag = True, variants.E7 if variants.E7_OPENING.match(data) else FLAG
        *closed, rest = data.split(self._flag)
        pieces: list[bytes | Junk] = []
        for content in closed:
            if piece := self._close(self._after_texts(content, pieces)):
                pieces.append(piece)
        self._buffer = self._after_texts(rest, pieces)
        if len(self._buffer) > MAX_FRAME_BYTES - 2:
            pieces.append(self._too_long(self._buffer))
            self._buffer, self._flagged, self._in_noise = b"", False, True
        return pieces

    def finish(self) -> Sequence[bytes | Junk]:
        self._in_noise = False
        if not self._buffer:
            return ()
        junk = _noise(self._buffer)
        if self._flagged and not self._after_frame:
            junk = Junk(self._flag + self._buffer, f"the frame is truncated: no closing 0x{self._flag.hex()}")
        self._buffer, self._flagged = b"", False
        return (junk,)

    def _after_texts(self, content: bytes, pieces: list[bytes | Junk]) -> bytes:
        """Moves the text frames that `content` starts with to `pieces`."""
        if not content or self._in_noise or content[0] not in b"(\r\n":
            return content
        at = 0
        while text := variants.TEXT_FRAME.match(content, at):
            pieces.append(text[1])
            at, self._flagged = text.end(), False
        return content[at:]

    def _close(self, content: bytes) -> bytes | Junk | None:
        """What the bytes before a flag are."""
        piece: bytes | Junk | None
        flag = self._flag
        if not content:
            piece = None
        elif len(content) > MAX_FRAME_BYTES - 2:
            piece = self._too_long(content)
        elif self._flagged and (not self._after_frame or _is_flawless(flag + content + flag)):
            piece = flag + content + flag
        else:
            piece = _noise(content)
        self._flagged, self._after_frame, self._in_noise = True, isinstance(piece, bytes), False
        return piece

    def _too_long(self, content: bytes) -> Junk:
        if self._flagged and not self._after_frame:
            return Junk(self._flag + content, f"the frame is oversized: the limit is {MAX_FRAME_BYTES} bytes")
        return _noise(content)


def _noise(data: bytes) -> Junk:
    return Junk(data, "noise: bytes outside the 0x7e flags of a frame")
