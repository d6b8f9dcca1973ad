"""Reading JSON that is too large to hold as objects, one item of its lists at a time."""

import json
import re
from collections.abc import Collection, Iterator
from typing import Any, TextIO

MAX_ITEM_CHARS = 8 * 2**20
_CHUNK_CHARS = 65_536
_LONGEST_WORD = len("-Infinity")
_SPACE = re.compile(r"[\s\x1e\x1a\ufeff]*")
_NESTING = re.compile(r'(?:\[[-+\d.eE,\s]*+\][,\s]*+)++|["\\[\]{}]')
"""A quote, an escape or a bracket. A run of positions is taken at once, which is much quicker."""
_TOO_LARGE = f"one item is longer than {MAX_ITEM_CHARS:,} characters; simplify or split it"


class Oversized(ValueError):
    """An item is too large to hold. A reader that can pass over it yields this in the item's place."""


class JsonStream:
    """One JSON text, or a sequence of them (RFC 8142, or one a line). NaN and Infinity are read as floats."""

    def __init__(self, text: TextIO, pass_oversized: bool = False) -> None:
        self._text = text
        self._pass_oversized = pass_oversized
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
        oversized = None
        for _ in self._members("}"):
            if self.peek() != '"':
                raise self._fault("not JSON: Expecting property name enclosed in double quotes")
            if isinstance(name := self._value(), Oversized):
                raise name
            self._expect(":")
            if name in lists and self.peek() == "[":
                whole[name] = list[Any]()
                yield from ((name, self._value()) for _ in self._members("]"))
            else:
                whole[name], length = self._measured_value()
                if (room := room - length - len(name) - _LONGEST_WORD) < 0:
                    oversized = oversized or self._oversized()
            if oversized:
                whole.clear()
        yield None, oversized or whole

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
                if cut and self._is_full():
                    return self._pass_over(), MAX_ITEM_CHARS
                if not (cut and self._grow()):
                    self._at = error.pos
                    raise self._fault(f"not JSON: {error.msg}") from None
            except (RecursionError, ValueError):
                raise ValueError("the JSON is nested too deeply or holds a number too long to read") from None
            else:
                if end + _LONGEST_WORD < len(self._buffer) or not self._grow():
                    length, self._at = end - self._at, end
                    return value, length

    def _pass_over(self) -> Oversized:
        """Find the end of an array, an object or a string by its brackets and quotes alone."""
        oversized, depth, quoted = self._oversized(), 0, False
        while True:
            for mark in _NESTING.finditer(self._buffer, self._at):
                if mark.start() < self._at:  # it was escaped
                    continue
                self._at = mark.end()
                if mark[0] == "\\":
                    self._at += 1
                elif mark[0] == '"':
                    quoted = not quoted
                elif not quoted and len(mark[0]) == 1:
                    depth += 1 if mark[0] in "[{" else -1
                if depth <= 0 and not quoted:
                    return oversized
            escaped, self._at = self._at > len(self._buffer), len(self._buffer)
            if not self._fill(_CHUNK_CHARS):
                raise self._fault("not JSON: the text ends inside an item")
            self._at += escaped

    def _oversized(self) -> Oversized:
        oversized = Oversized(*self._fault(_TOO_LARGE).args)
        if not self._pass_oversized:
            raise oversized
        return oversized

    def _is_full(self) -> bool:
        return len(self._buffer) - self._at >= MAX_ITEM_CHARS

    def _grow(self) -> bool:
        if self._is_full():
            raise self._fault(_TOO_LARGE)
        held = len(self._buffer) - self._at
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
