"""Values of many bytes: opaque data, text and BCD digits."""

import re
from abc import abstractmethod
from typing import Annotated, Any

import pydantic

from decoders.layout.base import LayoutError, Output, PerEdition, Source, Type, pick
from decoders.layout.numbers import Prefixes, pack_prefix, read_prefix
from schemas.catalog import Schema

SHOWN_BYTES = 32


class _String(Type):
    """A value of `size` bytes, or of as many as its `prefix` says, or else of all that are left."""

    def __init__(self, size: int | PerEdition[int] | None = None, *, prefix: Prefixes = None) -> None:
        self._size = size
        self._prefix = prefix

    @abstractmethod
    def to_bytes(self, value: Any, size: int | None, output: Output) -> bytes: ...

    def size(self, edition: str) -> int | None:
        return None if self._size is None else pick(self._size, edition)

    def format(self, edition: str) -> str | None:
        return None if self._size is None else f"{self.size(edition)}s"

    def read(self, source: Source) -> str:
        if self._size is not None:
            return super().read(source)
        length = read_prefix(source, self._prefix, "length")
        if length:
            source.need(length)
        end = f"at + {length}" if length else "end"
        value = source.assign(self.convert(source, f"data[at:{end}]"))
        source.trace("at", end, source.name(), f"{source.constant(self.show)}({value})")
        source.line(f"at = {end}")
        return value

    def write(self, value: Any, output: Output) -> None:
        size = self.size(output.edition)
        data = self.to_bytes(value, size, output)
        if size is not None and len(data) != size:
            raise LayoutError(f"it takes {len(data)} bytes, and the field has {size}")
        output.data += pack_prefix(self._prefix, output.edition, len(data), "bytes") + data


def _from_hex(value: object) -> bytes:
    if isinstance(value, bytes):
        return value
    try:
        return bytes.fromhex(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise ValueError("write bytes as hex digits, two for each byte") from None


class Bytes(_String):
    def avro(self) -> Schema:
        return "bytes"

    def annotation(self) -> Any:
        return Annotated[
            bytes,
            pydantic.BeforeValidator(_from_hex),
            pydantic.PlainSerializer(bytes.hex, str, when_used="json"),
            pydantic.WithJsonSchema({"type": "string", "format": "hex", "pattern": "^( *[0-9a-fA-F]{2})* *$"}),
        ]

    def show(self, value: bytes) -> str:
        return value.hex() if len(value) <= SHOWN_BYTES else f"{len(value)} bytes"

    def to_bytes(self, value: bytes, size: int | None, output: Output) -> bytes:
        return value


class Text(_String):
    """Reading drops NULs and spaces at both ends and never fails. Writing pads with NULs.

    With `or_hex`, bytes that are no text are given as 0x and their hex digits.
    """

    def __init__(
        self,
        size: int | PerEdition[int] | None = None,
        *,
        prefix: Prefixes = None,
        encoding: str = "gbk",
        longest: int | None = None,
        or_hex: bool = False,
    ) -> None:
        super().__init__(size, prefix=prefix)
        self._encoding = encoding
        self._longest = longest
        self._or_hex = or_hex

    def avro(self) -> Schema:
        return "string"

    def annotation(self) -> Any:
        return Annotated[str, pydantic.Field(max_length=self._longest)]

    def decode(self, raw: bytes) -> str:
        # GB 18030 is a superset of GBK.
        text = raw.decode("gb18030" if self._encoding == "gbk" else self._encoding, "replace").strip("\0 ")
        return f"0x{raw.hex()}" if self._or_hex and ("\ufffd" in text or not text.isprintable()) else text

    def convert(self, source: Source, raw: str) -> str:
        return f"{source.constant(self.decode)}({raw})"

    def show(self, value: str) -> str:
        return repr(value)

    def to_bytes(self, value: str, size: int | None, output: Output) -> bytes:
        if self._or_hex and re.fullmatch(f"0x([0-9a-f]{{2}}){{{size}}}", value):
            return bytes.fromhex(value[2:])
        try:
            data = value.encode(self._encoding)
        except UnicodeEncodeError as error:
            raise LayoutError(f"{value[error.start]!r} cannot be written in {self._encoding.upper()}") from None
        if self._longest is not None and len(data) > self._longest:
            raise LayoutError(f"the text takes {len(data)} bytes; the limit is {self._longest}")
        return data.ljust(size or 0, b"\0")


class Digits(_String):
    """BCD as text, padded with zeros in front. Nibbles above 9 are hex digits."""

    def avro(self) -> Schema:
        return "string"

    def annotation(self) -> Any:
        return Annotated[str, pydantic.Field(pattern="^[0-9a-fA-F]*$")]

    def convert(self, source: Source, raw: str) -> str:
        return f"{raw}.hex()"

    def to_bytes(self, value: str, size: int | None, output: Output) -> bytes:
        return bytes.fromhex(value.zfill(max(2 * (size or 0), len(value) + len(value) % 2)))
