"""Reading named fields in order. The same reading, with `spans`, explains a frame."""

import struct
from typing import Any

from decoders.protocol import FrameError, Span


class Cursor:
    __slots__ = ("data", "offset", "spans")

    def __init__(self, data: bytes, offset: int = 0, spans: list[Span] | None = None) -> None:
        self.data = data
        self.offset = offset
        self.spans = spans

    @property
    def left(self) -> int:
        return len(self.data) - self.offset

    def take(self, name: str, size: int) -> bytes:
        piece = self.data[self.offset : self.offset + size]
        if len(piece) < size:
            raise FrameError(f"{name} needs {size} bytes, and {len(piece)} are left")
        self.offset += size
        if self.spans is not None:
            self.spans.append(Span(piece, name, ""))
        return piece

    def unsigned(self, name: str, size: int) -> int:
        value = int.from_bytes(self.take(name, size))
        self.show(value)
        return value

    def field(self, name: str, code: str) -> Any:
        """A big-endian value of a `struct` code."""
        (value,) = struct.unpack(">" + code, self.take(name, struct.calcsize(">" + code)))
        self.show(value)
        return value

    def show(self, value: object) -> None:
        """Say what the field just taken means."""
        if self.spans is not None:
            self.spans[-1] = self.spans[-1]._replace(value=str(value))
