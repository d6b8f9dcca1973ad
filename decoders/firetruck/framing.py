"""The frame of A.1.3. It has no trailer and no escaping, so only the CRC tells a frame from its look-alikes.

| F5 5F | vehicle id 4 | vehicle type 1 | message type 2 | length 2 | payload | CRC 2 |
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from crcmod.predefined import mkCrcFun

from decoders.firetruck.options import FireTruckOptions
from decoders.firetruck.signals import ByteOrder
from decoders.protocol import Envelope, FrameError, Framer, Junk

START = 0xF55F
HEADER_BYTES = 11
CRC_BYTES = 2
OVERHEAD = HEADER_BYTES + CRC_BYTES
MAX_JUNK_BYTES = 4096
"""Noise is reported in pieces of at most this size."""

CRCS = {
    "modbus": mkCrcFun("modbus"),
    "arc": mkCrcFun("crc-16"),
    "ccitt-false": mkCrcFun("crc-ccitt-false"),
    "xmodem": mkCrcFun("xmodem"),
}
_PRINTED_START = re.compile(b"\xf5\x5f")
_EITHER_START = re.compile(b"\xf5\x5f|\x5f\xf5")
_NOISE = "bytes outside a frame: a frame starts with f55f"


class MessageType(IntEnum):
    CAN = 0x00CA
    EQUIPMENT_TAGS = 0x00A1
    BATTERY = 0x00B1
    START_STOP = 0x00D1
    POSITION = 0xFF4A
    POSITION_2 = 0xFF4B
    CONFIGURATION = 0xFFFF


_ORDER_OF_TYPE: dict[bytes, ByteOrder] = {
    kind.to_bytes(2, order): order
    for kind in MessageType
    for order in ("big", "little")
    if kind is not MessageType.CONFIGURATION
}


class Form(NamedTuple):
    """How a sender writes frames. None stands for what one frame could not show."""

    start_order: ByteOrder
    header_order: ByteOrder | None
    crc: str
    crc_order: ByteOrder | None

    @classmethod
    def of(cls, options: FireTruckOptions) -> "Form":
        order: ByteOrder = "little" if options.header_order == "little" else "big"
        crc = "modbus" if options.crc == "auto" else options.crc
        return cls(order, order, crc, "big" if options.crc_order == "big" else "little")


@dataclass(slots=True)
class Header(Envelope):
    vehicle_type: int
    message_type: int
    form: Form

    @property
    def order(self) -> ByteOrder:
        return self.form.header_order or self.form.start_order


def header_orders(head: bytes, options: FireTruckOptions) -> Sequence[ByteOrder]:
    """The byte orders that a header may have, the likelier first."""
    if options.header_order != "auto":
        return (options.header_order,)
    if shown := _ORDER_OF_TYPE.get(head[7:9]):
        return (shown,)
    return ("big", "little") if head[0] == START >> 8 else ("little", "big")


def check_crc(frame: bytes, variant: str, order: str) -> tuple[str, ByteOrder | None]:
    """The variant and byte order under which the CRC is right."""
    covered, sent = frame[:-CRC_BYTES], frame[-CRC_BYTES:]
    for name in CRCS if variant == "auto" else (variant,):
        low_first = CRCS[name](covered).to_bytes(CRC_BYTES, "little")
        if sent == low_first and order != "big":
            return name, None if sent[0] == sent[1] else "little"
        if sent == low_first[::-1] and order != "little":
            return name, None if sent[0] == sent[1] else "big"
    name = "modbus" if variant == "auto" else variant
    expected = CRCS[name](covered).to_bytes(CRC_BYTES, "big" if order == "big" else "little")
    raise FrameError(f"wrong checksum: the frame has CRC {sent.hex()}, and {name} gives {expected.hex()}")


def read_header(frame: bytes, options: FireTruckOptions) -> Header:
    if len(frame) < OVERHEAD:
        raise FrameError(f"truncated frame: {len(frame)} bytes, and the shortest has {OVERHEAD}")
    if not _start_pattern(options).match(frame):
        raise FrameError(f"a frame starts with f55f, not {frame[:2].hex()}")
    size = len(frame) - OVERHEAD
    possible = header_orders(frame, options)
    orders = [order for order in possible if int.from_bytes(frame[9:11], order) == size]
    if not orders:
        raise FrameError(f"the length says {int.from_bytes(frame[9:11], possible[0])} bytes; the payload has {size}")
    form = Form(
        "big" if frame[0] == START >> 8 else "little",
        orders[0] if len(orders) == 1 else None,
        *check_crc(frame, options.crc, options.crc_order),
    )
    return Header(frame[2:6].hex(), frame[6], int.from_bytes(frame[7:9], orders[0]), form)


def build_frame(device_id: str, vehicle_type: int, message_type: int, payload: bytes, form: Form) -> bytes:
    order = form.header_order or form.start_order
    head = START.to_bytes(2, form.start_order) + bytes.fromhex(device_id) + bytes([vehicle_type])
    covered = head + message_type.to_bytes(2, order) + len(payload).to_bytes(2, order) + payload
    crc: int = CRCS[form.crc](covered)
    return covered + crc.to_bytes(CRC_BYTES, form.crc_order or "little")


def _start_pattern(options: FireTruckOptions) -> re.Pattern[bytes]:
    return _PRINTED_START if options.header_order == "big" else _EITHER_START


class FireTruckFramer(Framer):
    """Cuts frames by length and CRC. After a bad frame it moves one byte on, since that length cannot be trusted."""

    __slots__ = ("_buffer", "_cause", "_crc", "_crc_order", "_junk", "_options")

    def __init__(self, options: FireTruckOptions) -> None:
        self._options = options
        self._buffer = b""
        self._junk = b""
        self._cause = _NOISE
        self._crc: str = options.crc
        self._crc_order: str = options.crc_order

    @property
    def buffered(self) -> int:
        return len(self._buffer) + len(self._junk)

    def feed(self, data: bytes) -> list[bytes | Junk]:
        return self._cut(self._buffer + data, final=False)

    def finish(self) -> list[bytes | Junk]:
        pieces = self._cut(self._buffer, final=True)
        self._report_junk(pieces)
        return pieces

    def _cut(self, data: bytes, final: bool) -> list[bytes | Junk]:
        pieces: list[bytes | Junk] = []
        pattern = _start_pattern(self._options)
        at = 0
        while at < len(data):
            found = pattern.search(data, at)
            # The last byte may be half of a start.
            start = found.start() if found else len(data) - (not final and data[-1] in b"\xf5\x5f")
            if start > at:
                self._skip(data[at:start], pieces)
                at = start
            if not found:
                break
            try:
                frame = self._frame_at(data, at, final)
            except FrameError as error:
                if self._cause == _NOISE:
                    self._report_junk(pieces)
                    self._cause = str(error)
                self._skip(data[at : at + 1], pieces)
                at += 1
                continue
            if frame is None:
                break
            self._report_junk(pieces)
            pieces.append(frame)
            at += len(frame)
        self._buffer = data[at:]
        return pieces

    def _frame_at(self, data: bytes, at: int, final: bool) -> bytes | None:
        """None while more bytes are needed."""
        head = data[at : at + HEADER_BYTES]
        if len(head) < HEADER_BYTES:
            if final:
                raise FrameError(f"truncated frame: {len(head)} bytes of a header of {HEADER_BYTES}")
            return None
        faults = []
        for size in sorted({int.from_bytes(head[9:], order) for order in header_orders(head, self._options)}):
            if size > self._options.max_payload:
                faults.append(f"oversized frame: a payload of {size} bytes; the limit is {self._options.max_payload}")
            elif len(data) - at < size + OVERHEAD:
                if not final:
                    return None
                faults.append(f"truncated frame: {len(data) - at} of {size + OVERHEAD} bytes")
            else:
                frame = data[at : at + size + OVERHEAD]
                try:
                    self._crc, order = check_crc(frame, self._crc, self._crc_order)
                except FrameError as error:
                    faults.append(str(error))
                else:
                    self._crc_order = order or self._crc_order
                    return frame
        raise FrameError(faults[0])

    def _skip(self, data: bytes, pieces: list[bytes | Junk]) -> None:
        junk = self._junk + data
        whole = len(junk) - len(junk) % MAX_JUNK_BYTES
        pieces.extend(Junk(junk[at : at + MAX_JUNK_BYTES], self._cause) for at in range(0, whole, MAX_JUNK_BYTES))
        self._junk = junk[whole:]

    def _report_junk(self, pieces: list[bytes | Junk]) -> None:
        if self._junk:
            pieces.append(Junk(self._junk, self._cause))
        self._junk, self._cause = b"", _NOISE
