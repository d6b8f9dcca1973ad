"""Reading JSON that is too large to hold as objects, one item of its lists at a time."""

import json
import re
from collections.abc import Collection, Iterator
from typing import Any, TextIO

MAX_ITEM_CHARS = 8 * 2**20
_CHUNK_CHARS = 65_536
_LONGEST_WORD = len("-Infinity")
_SPACE = re.compile(r"[\s\x1e\x1a\ufeff]*")
_TOO_LARGE = f"one item is longer than {MAX_ITEM_CHARS:,} characters; simplify or split it"


class JsonStream:
    """One JSON text, or a sequence of them (RFC 8142, or one a line). NaN and Infinity are read as floats."""

    def __init__(self, text: TextIO) -> None:
        self._text = text
        self._decoder = json.JSONDecoder()
        self._buffer = ""
        self._at = 0
        self._line = self._column = 1
        """Where in the text the buffer starts."""

    def items(self, lists: Collection[str] = ()) -> Iterator[tuple[str | None, Any]]:
        """Each text, or each item if it is an array, with None for a name.

        Of an object's members named in `lists`, each item comes first, with that name. The object follows, with
        those members emptied.
        """
        while start := self.peek():
            if start == "[":
                for _ in self._members("]"):
                    yield from self._item(lists)
            else:
                yield from self._item(lists)

    def peek(self) -> str:
        """The next character that is not space; empty at the end."""
        while True:
            space = _SPACE.match(self._buffer, self._at)
            self._at = space.end() if space else self._at
            if self._at < len(self._buffer) or not self._fill(_CHUNK_CHARS):
                return self._buffer[self._at : self._at + 1]

    def _item(self, lists: Collection[str]) -> Iterator[tuple[str | None, Any]]:
        if not lists or self.peek() != "{":
            yield None, self._value()
            return
        whole, room = {}, MAX_ITEM_CHARS
        for _ in self._members("}"):
            if self.peek() != '"':
                raise self._fault("not JSON: Expecting property name enclosed in double quotes")
            name = self._value()
            self._expect(":")
            if name in lists and self.peek() == "[":
                whole[name] = list[Any]()
                yield from ((name, self._value()) for _ in self._members("]"))
            else:
                whole[name], length = self._measured_value()
                if (room := room - length - len(name) - _LONGEST_WORD) < 0:
                    raise self._fault(_TOO_LARGE)
        yield None, whole

    def _members(self, closing: str) -> Iterator[None]:
        """Steps into an array or an object, and stops before each member."""
        self._at += 1
        if self.peek() != closing:
            yield
            while self.peek() == ",":
                self._at += 1
                yield
        self._expect(closing)

    def _expect(self, mark: str) -> None:
        if self.peek() != mark:
            raise self._fault(f"not JSON: Expecting {mark!r}")
        self._at += 1

    def _value(self) -> Any:
        return self._measured_value()[0]

    def _measured_value(self) -> tuple[Any, int]:
        """A value that ends or fails at the end of the buffer may have been cut there, so it is read again."""
        self.peek()
        while True:
            try:
                value, end = self._decoder.raw_decode(self._buffer, self._at)
            except json.JSONDecodeError as error:
                cut = error.pos + _LONGEST_WORD >= len(self._buffer) or error.msg.startswith("Unterminated")
                if not (cut and self._grow()):
                    self._at = error.pos
                    raise self._fault(f"not JSON: {error.msg}") from None
            except (RecursionError, ValueError):
                raise ValueError("the JSON is nested too deeply or holds a number too long to read") from None
            else:
                if end + _LONGEST_WORD < len(self._buffer) or not self._grow():
                    length, self._at = end - self._at, end
                    return value, length

    def _grow(self) -> bool:
        held = len(self._buffer) - self._at
        if held >= MAX_ITEM_CHARS:
            raise self._fault(_TOO_LARGE)
        return self._fill(min(max(held, _CHUNK_CHARS), MAX_ITEM_CHARS - held))

    def _fill(self, count: int) -> bool:
        if more := self._text.read(count):
            self._line, self._column = self._place()
            self._buffer, self._at = self._buffer[self._at :] + more, 0
        return bool(more)

    def _place(self) -> tuple[int, int]:
        if lines := self._buffer.count("\n", 0, self._at):
            return self._line + lines, self._at - self._buffer.rfind("\n", 0, self._at)
        return self._line, self._column + self._at

    def _fault(self, cause: str) -> ValueError:
        line, column = self._place()
        return ValueError(f"line {line}, column {column}: {cause}")
