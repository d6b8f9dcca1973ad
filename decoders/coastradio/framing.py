"""Cutting a stream that has no length field and no escaping: each command's table of lengths decides."""

from collections.abc import Sequence

from decoders.coastradio import frames, messages
from decoders.coastradio.frames import HEADER, MAX_PARAMETER_BYTES, TAIL_BYTES, TRAILER
from decoders.coastradio.options import RadioOptions
from decoders.layout import Record
from decoders.protocol import FrameError, Framer, Junk

MAX_FALSE_TRAILERS = 32
MAX_JUNK_BYTES = 16_384
NOISE = "bytes outside any frame"
_BUFFER_STATUSES = (messages.DSC_TRANSMITTER_STATUS, messages.NAVTEX_STATUS)


class _Incomplete(Exception):
    """Only more bytes can tell."""


class RadioFramer(Framer):
    __slots__ = ("_buffer", "_cause", "_final", "_head_size", "_junk", "_options", "_pieces")

    def __init__(self, options: RadioOptions) -> None:
        self._options = options
        self._head_size = frames.head_size(options)
        self._buffer = bytearray()
        self._junk = bytearray()
        self._cause = NOISE
        self._final = False
        self._pieces: list[bytes | Junk] = []

    @property
    def buffered(self) -> int:
        return len(self._buffer) + len(self._junk)

    def feed(self, data: bytes) -> Sequence[bytes | Junk]:
        self._buffer += data
        return self._cut(final=False)

    def finish(self) -> Sequence[bytes | Junk]:
        return self._cut(final=True)

    def _cut(self, final: bool) -> Sequence[bytes | Junk]:
        self._final, self._pieces = final, []
        buffer = self._buffer
        while (start := buffer.find(HEADER)) >= 0:
            self._discard(start)
            try:
                size = self._frame_size()
            except _Incomplete:
                return self._pieces
            except FrameError as error:
                if self._cause == NOISE:
                    self._report_junk()
                    self._cause = str(error)
                self._discard(len(HEADER))
            else:
                self._report_junk()
                self._pieces.append(bytes(buffer[:size]))
                del buffer[:size]
        self._discard(len(buffer) if final else max(len(buffer) - len(HEADER) + 1, 0))
        if final:
            self._report_junk()
        return self._pieces

    def _discard(self, size: int) -> None:
        while size:
            step = min(size, MAX_JUNK_BYTES - len(self._junk))
            self._junk += self._buffer[:step]
            del self._buffer[:step]
            size -= step
            if len(self._junk) == MAX_JUNK_BYTES:
                self._report_junk()

    def _report_junk(self) -> None:
        if self._junk:
            self._pieces.append(Junk(bytes(self._junk), self._cause))
        self._junk.clear()
        self._cause = NOISE

    def _has(self, size: int) -> bool:
        if len(self._buffer) < size and not self._final:
            raise _Incomplete
        return len(self._buffer) >= size

    def _frame_size(self) -> int:
        """The size of the frame whose header starts the buffer."""
        least = self._head_size + TAIL_BYTES
        if not self._has(least):
            raise FrameError("the frame is cut short")
        start = bytes(self._buffer[:least])
        for form in frames.forms(frames.read_head(start, self._options), self._options):
            sizes = frames.sizes(form.record, start[self._head_size :])
            if isinstance(sizes, range):
                if size := self._search(form.record, least + sizes[0], least + sizes[-1]):
                    return size
                continue
            for size in (least + each for each in sizes):
                if self._has(size) and self._buffer.endswith(TRAILER, 0, size):
                    if not self._is_frame(size):
                        frames.verify(bytes(self._buffer[:size]), self._options)
                    return size
        return self._unlisted_size(least)

    def _is_frame(self, size: int) -> bool:
        return not frames.parity(self._buffer[len(HEADER) : size - len(TRAILER)], self._options)

    def _search(self, record: Record, least: int, most: int) -> int | None:
        """The first trailer whose parity fits."""
        size = least - 1
        for _ in range(MAX_FALSE_TRAILERS + 1):
            found = self._buffer.find(TRAILER, size - len(TRAILER) + 1, most)
            if found < 0:
                self._has(most)
                return None
            size = found + len(TRAILER)
            if self._is_frame(size) and not (record in _BUFFER_STATUSES and self._is_frequency(size)):
                return size
        return None

    def _is_frequency(self, size: int) -> bool:
        """Whether what seems a status's trailer is part of its frequency, as 00 A6 12 BB is on 10,883,771 Hz."""
        amplifier, *frequency, _, check = self._buffer[size - TAIL_BYTES - 6 : size - len(TRAILER)]
        if check or (amplifier <= 1 and any(frequency)):
            return False
        true_size = size + 1 + TAIL_BYTES
        return self._has(true_size) and self._buffer.endswith(TRAILER, 0, true_size) and self._is_frame(true_size)

    def _unlisted_size(self, least: int) -> int:
        """A frame of a length that no table gives is still cut, if it ends before the next one starts."""
        most = least + MAX_PARAMETER_BYTES
        following = self._buffer.find(HEADER, len(HEADER), most)
        found = self._buffer.find(TRAILER, least - len(TRAILER), most if following < 0 else following)
        if found >= 0:
            size = found + len(TRAILER)
            if not self._is_frame(size):
                frames.verify(bytes(self._buffer[:size]), self._options)
            return size
        if following < 0 and self._has(most):
            raise FrameError(f"no trailer within {most} bytes")
        raise FrameError("the frame is cut short: it has no trailer")
