"""Finding the bytes in logs, dumps and source code. Nothing here knows a protocol."""

import ast
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from fleetwire.files.hex_dumps import Dump, dump_line, payload
from fleetwire.files.inputs import parse_hex
from schemas.raw import Transport

MAX_LOG_LINE_CHARS = 400_000
_LONGEST_ID_BYTES = 20
"""Up to this length, hex in a log line is more likely a number, a UUID or a hash than a damaged frame."""

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_LOG = re.compile(
    r"\b\d{4}[-/]\d\d[-/]\d\d[ T]\d\d:\d\d|(?<![\w:])\d\d:\d\d:\d\d(?![\w:])"
    r"|\b(TRACE|DEBUG|INFO|WARN|WARNING|ERROR)\b|\[\w+\] (dis)?connected"
)
_TRACCAR = re.compile(r"\[(?P<session>\w+): [\w-]+ (?P<way>[<>]) [^\]]{1,80}\] (HEX: )?(?P<hex>[0-9a-fA-F]+)\s*$")
_RUN = re.compile(
    r"(?<![0-9a-z])(?:0x)?(?:[0-9a-f]{2}){8,}(?![0-9a-z])"
    r"|(?<![0-9a-z:.])(?:(?:0x)?[0-9a-f]{2}[ ,-]{1,2}){7,}(?:0x)?[0-9a-f]{2}(?![0-9a-z])",
    re.IGNORECASE,
)
_CODE = re.compile(r"/\*.{0,200}?\*/|//.*|^[^={]{1,200}=[^{]{0,40}\{|^[^={]{1,200}=\s*\[|^[\w ]{1,200}_len = \d+;")
_DECORATION = re.compile(r"\s*([}\]]\s*[;,]?|[{\[]|\|?\s*\+[-+]+|\|\s+0\s+1\s+2\s.*|(#|```).*)?\s*")


class Chunk(NamedTuple):
    line: int
    text: str
    """Hex, or a line that should have been."""
    session: str | None = None
    """The connection, where a log tells it."""
    doubtful: bool = False
    """The chunk counts only if it holds a sound frame: a server's own bytes, or a short run of digits in a log."""
    joined: bool = False
    """The chunk was joined from several lines, and each of its frames deserves a result of its own."""
    transport: Transport | None = None


def chunks(lines: Iterable[tuple[int, str]]) -> Iterator[Chunk]:
    """The pieces of hex in numbered lines, each as soon as it is complete.

    In a log or among dumps, the lines without bytes are skipped.
    """
    dump: Dump | None = None
    first_indent, among_prose = None, False
    replied = False
    for number, text in lines:
        if len(text) > MAX_LOG_LINE_CHARS:
            yield from _dumped(dump, replied)
            dump = None
            yield Chunk(number, text)
            continue
        text = _COLOUR.sub("", text).strip("\ufeff\x1a").replace("\u00a0", " ")
        line = dump_line(text)
        if dump and dump.take(text, line):
            continue
        yield from _dumped(dump, replied)
        dump = None
        if line and (line.offset == 0 or among_prose or ":" in text[:14]) and (line.certain or _as_hex(text) is None):
            first_indent = line.indent if first_indent is None else first_indent
            dump, among_prose = Dump(number, line), True
            replied = line.indent >= first_indent + 4  # Wireshark indents the other direction of a stream
        elif logged := _TRACCAR.search(text):
            among_prose = True
            yield Chunk(number, logged["hex"], logged["session"], doubtful=logged["way"] == ">")
        elif _LOG.search(text):
            among_prose = True
            yield from _runs(number, text)
        elif not _DECORATION.fullmatch(code := _CODE.sub("", text)):
            if (digits := _as_hex(code)) is not None:
                yield Chunk(number, digits)
            elif among_prose:
                yield from _runs(number, text)
            else:
                yield from [run for run in _runs(number, text) if not text.startswith(run.text)] or [
                    Chunk(number, text)
                ]
    yield from _dumped(dump, replied)


def _dumped(dump: Dump | None, replied: bool) -> Iterator[Chunk]:
    if dump:
        data, transport = payload(bytes(dump.data)) or (bytes(dump.data), None)
        if data:
            yield Chunk(dump.number, data.hex(), doubtful=replied, joined=True, transport=transport)


def _as_hex(text: str) -> str | None:
    with suppress(ValueError, SyntaxError), warnings.catch_warnings(action="ignore"):
        if re.fullmatch(r"""b'([^'\\]|\\.)*+'|b"([^"\\]|\\.)*+["]""", text.strip()):  # as Python prints bytes
            return bytes(ast.literal_eval(text.strip())).hex()
        return parse_hex(text).hex()
    return None


def _runs(number: int, text: str) -> Iterator[Chunk]:
    for run in _RUN.finditer(text):
        if digits := _as_hex(run[0]):
            yield Chunk(number, digits, doubtful=_LOG.search(text) is not None and len(digits) <= 2 * _LONGEST_ID_BYTES)
