"""Cutting an upload's stream, in which JT/T 808 frames alternate with file packets that have no flags or escapes.

The framer is either between units, or inside the data of a file packet. Nothing but a packet's length says where it
ends, so after bytes that begin neither a frame nor a packet, no later byte can be trusted.
"""

import re
from collections.abc import Iterator
from struct import Struct
from typing import NamedTuple

from decoders.jt808.framing import FLAG, MAX_FRAME_BYTES
from decoders.protocol import FrameError

MARK = b"01cd"
NAME_BYTES = 50
SLICE_BYTES = 65_536
"""A longer packet is given in slices, so any length needs no more memory than this."""
_PLACE = Struct(">II")
_SPARE_FLAGS = re.compile(rb"\x7e+(?=\x7e)")


class Packet(NamedTuple):
    name: bytes
    offset: int
    data: bytes


class UploadFramer:
    def __init__(self) -> None:
        self.counted_names = False
        """A packet's name follows a length, as in Heilongjiang. It may be set between two units of one `feed`."""
        self.buffer = bytearray()
        self._name = b""
        self._offset = 0
        self._left = 0
        """Bytes of the current packet's data that are still to come."""

    def feed(self, data: bytes) -> Iterator[bytes | Packet]:
        """The units that `data` completes, the same however the stream is split. A FrameError ends the stream."""
        self.buffer += data
        while True:
            before = len(self.buffer)
            if unit := self._step():
                yield unit
            elif len(self.buffer) == before:
                return

    def _step(self) -> bytes | Packet | None:
        if self._left:
            return self._slice()
        if self.buffer.startswith(FLAG):
            return self._frame()
        if not MARK.startswith(self.buffer[: len(MARK)]):
            raise FrameError("noise: bytes that begin neither a frame nor a file packet")
        return self._packet_head()

    def _frame(self) -> bytes | None:
        end = self.buffer.find(FLAG, 1, MAX_FRAME_BYTES)
        if spare := _SPARE_FLAGS.match(self.buffer):
            del self.buffer[: spare.end()]
        elif end > 1:
            return self._take(end + 1)
        elif len(self.buffer) >= MAX_FRAME_BYTES:
            raise FrameError(f"the frame is oversized: the limit is {MAX_FRAME_BYTES} bytes")
        return None

    def _packet_head(self) -> Packet | None:
        """Read a packet's head, if it is all there. Returns a packet only if that is empty, and so already whole."""
        start = len(MARK) + self.counted_names
        if len(self.buffer) < start:
            return None
        stop = start + (self.buffer[len(MARK)] if self.counted_names else NAME_BYTES)
        if len(self.buffer) < stop + _PLACE.size:
            return None
        head = self._take(stop + _PLACE.size)
        self._name = head[start:stop].partition(b"\0")[0]
        self._offset, self._left = _PLACE.unpack_from(head, stop)
        return None if self._left else self._slice()

    def _slice(self) -> Packet | None:
        size = min(self._left, SLICE_BYTES)
        if len(self.buffer) < size:
            return None
        packet = Packet(self._name, self._offset, self._take(size))
        self._offset += size
        self._left -= size
        return packet

    def _take(self, size: int) -> bytes:
        taken = bytes(self.buffer[:size])
        del self.buffer[:size]
        return taken
