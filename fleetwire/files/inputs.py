"""Reading hex and JSON as people paste and save them."""

import codecs
import json
import re
import unicodedata
from collections.abc import Iterator
from io import BufferedIOBase, IncrementalNewlineDecoder
from typing import Any

from runtime.text import marked_encoding

MAX_LINE_CHARS = 8 * 2**20
MAX_JSON_BYTES = 256 * 2**20
_CHUNK_BYTES = 65_536
_MARK_BYTES = 4

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\x1a"))
_SEPARATORS = re.compile(r"""[\s,;:\-"'“”‘’\[\]{}]+""")
_PREFIX = re.compile(r"[0\\][xX]")
_NOT_HEX = re.compile(r"[^0-9a-fA-F]")
_SPACE = re.compile(r"[\s\ufeff\x1a]*")


def parse_hex(text: str) -> bytes:
    """Hex in either case, with or without separators and 0x or \\x prefixes; else ValueError."""
    if len(text) > MAX_LINE_CHARS:
        raise ValueError(f"the line is longer than {MAX_LINE_CHARS} characters")
    try:
        return bytes.fromhex(text)
    except ValueError:
        words = _SEPARATORS.split(unicodedata.normalize("NFKC", text).translate(_INVISIBLE))
    digits = "".join(map(_digits, words))
    if stray := _NOT_HEX.search(digits):
        raise ValueError(f"not hex: {stray[0]!r} after {stray.start()} digits")
    if len(digits) % 2:
        raise ValueError(f"not hex: an odd number of digits ({len(digits)})")
    return bytes.fromhex(digits)


def _digits(word: str) -> str:
    """The hex digits of a word without its prefixes. A prefix says where a byte starts, so 0x7 is 07."""
    bare, *prefixed = _PREFIX.split(word)
    return bare + "".join(part.zfill(2) if part else "x" for part in prefixed)


def is_blank(line: str) -> bool:
    return not line.translate(_INVISIBLE).strip()


def read_lines(stream: BufferedIOBase) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers, each as soon as it is complete.

    An endless line is cut just beyond MAX_LINE_CHARS, so `parse_hex` refuses it.
    """
    number, pending = 0, ""
    for text in _read_text(stream):
        *lines, pending = (pending[: MAX_LINE_CHARS + 1] + text).split("\n")
        for line in lines:
            number += 1
            if not is_blank(line):
                yield number, line


def _read_text(stream: BufferedIOBase) -> Iterator[str]:
    chunk = b""
    while len(chunk) < _MARK_BYTES and not chunk.endswith(b"\n") and (more := stream.read1(_CHUNK_BYTES)):
        chunk += more
    characters = codecs.getincrementaldecoder(marked_encoding(chunk) or "utf-8")(errors="replace")
    decoder = IncrementalNewlineDecoder(characters, translate=True)
    while chunk:
        yield decoder.decode(chunk)
        chunk = stream.read1(_CHUNK_BYTES)
    yield decoder.decode(b"", final=True) + "\n"


def json_values(text: str) -> Iterator[tuple[int, Any]]:
    """JSON lines, indented values or arrays of them, each with the line on which it starts; else ValueError."""
    decoder = json.JSONDecoder()
    line, counted, end = 1, 0, 0
    while (start := _skip_space(text, end)) < len(text):
        line += text.count("\n", counted, start)
        counted = start
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise ValueError(f"line {error.lineno}: not JSON: {error.msg} at column {error.colno}") from None
        except RecursionError:
            raise ValueError(f"line {line}: the JSON is nested too deeply") from None
        for each in value if isinstance(value, list) else [value]:
            yield line, each


def _skip_space(text: str, start: int) -> int:
    space = _SPACE.match(text, start)
    return space.end() if space else start
