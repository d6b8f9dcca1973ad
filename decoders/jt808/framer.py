"""Cutting a stream into frames."""

from collections.abc import Sequence

from decoders.jt808 import variants
from decoders.jt808.framing import FLAG, LENGTH, MAX_FRAME_BYTES, is_flagged, read_frame
from decoders.protocol import FrameError, Framer, Junk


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
        if not self._buffer and len(data) <= MAX_FRAME_BYTES and is_flagged(data) and self._flag is FLAG:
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
