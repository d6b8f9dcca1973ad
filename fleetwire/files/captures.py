"""The frames in a log, a dump or lines of hex, each with an inspector of the protocol that it fits."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from decoders.protocol import Span
from decoders.registry import PROTOCOLS
from fleetwire.files.hex_dumps import MAX_DUMP_BYTES
from fleetwire.files.hex_lines import Chunk, chunks
from fleetwire.files.inputs import is_blank, parse_hex
from fleetwire.files.inspection import Fit, Inspector, Json
from schemas.raw import Transport

MAX_SESSIONS = 10_000
MAX_UNFINISHED_CHARS = 4096
_WRAPS = (8, 10, 12, 16, 20, 24, 30, 32, 38, 40, 50, 60, 64)
"""The bytes after which tools break a line: 30 for xxd -p, 12 for xxd -i. No other line waits for the next."""
_OPENINGS = {"7e": "jt808", "00000000": "teltonika", "000f3": "teltonika", "f55f": "firetruck", "5ff5": "firetruck"}
"""How each protocol's frames begin in hex, which tells the protocol of a damaged frame."""
_NO_FRAME = "there is no frame in this text"
_NO_PROTOCOL = f"these bytes are no frame of {', '.join(PROTOCOLS)}; if it is a damaged one, name its protocol"


class Reading(NamedTuple):
    chunk: Chunk
    inspector: Inspector | None

    def decode(self, received_at: int) -> list[Json]:
        if self.inspector is None:
            return [{"protocol": None, "error": self._cause()}]
        result = self.inspector.decode(self.chunk.text, received_at)
        return [result, *result.pop("others", [])] if self.chunk.joined else [result]

    def explain(self, received_at: int) -> list[Span]:
        if self.inspector is None:
            raise ValueError(self._cause())
        return self.inspector.explain(self.chunk.text, received_at)

    def suggested_dialects(self) -> list[str]:
        return self.inspector.suggested_dialects(self.chunk.text) if self.inspector else []

    def _cause(self) -> str:
        try:
            return _NO_PROTOCOL if parse_hex(self.chunk.text) else _NO_FRAME
        except ValueError as error:
            return str(error).encode(errors="replace").decode()


class Capture:
    def __init__(
        self, inspector: Callable[[str, Transport], Inspector], protocol: str | None, transport: Transport | None
    ) -> None:
        """What is None is guessed. ValueError if `inspector` takes no protocol, as with a wrong option."""
        self._new_inspector = inspector
        self._probes: dict[tuple[str, Transport], Inspector] = {}
        transports: Sequence[Transport] = [transport] if transport else ["tcp", "udp"]
        causes = []
        for way in ((name, each) for each in transports for name in ([protocol] if protocol else PROTOCOLS)):
            try:
                self._probes[way] = inspector(*way)
            except ValueError as error:
                causes.append(str(error))
        if not self._probes:
            raise ValueError(causes[0])
        self._named = protocol
        self._last = next(iter(self._probes)) if protocol else None
        self._inspectors: dict[tuple[str | None, str, Transport], Inspector] = {}

    def read(self, lines: Iterable[tuple[int, str]]) -> Iterator[Reading]:
        """A reading for each piece of hex in the numbered lines. If there is none at all, one reading says so."""
        last_line, found = 0, False

        def counted() -> Iterator[tuple[int, str]]:
            nonlocal last_line
            for line in lines:
                last_line = line[0]
                yield line

        for chunk in self._rejoined(self._unwrapped(chunks(counted()))):
            if not chunk.doubtful or self._fit(chunk).frames:
                found = True
                yield self._reading(chunk)
        if last_line and not found:
            yield Reading(Chunk(last_line, ""), None)

    def read_pasted(self, text: str) -> list[Reading]:
        """Read pasted text. Lines of plain hex are one stream here, wherever they break."""
        lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if not is_blank(line)]
        found = list(chunks(lines))
        if (found or not lines) and all(chunk == Chunk(chunk.line, chunk.text) for chunk in found):
            stream = Chunk(1, "\n".join(chunk.text for chunk in found))
            if self._fit(stream).frames >= sum(self._fit(chunk).frames for chunk in found):
                return [self._reading(stream)]
        return list(self.read(lines))

    def _reading(self, chunk: Chunk) -> Reading:
        """Pair a chunk with an inspector of the protocol that fits it best.

        Each connection has its own inspector, which remembers the device that it last named.
        """
        way, _ = self._best(chunk)
        if way is None:
            opened = next((name for start, name in _OPENINGS.items() if chunk.text.startswith(start)), None)
            ways = [each for each in self._probes if each[0] == (self._named or opened)]
            ways.sort(key=lambda each: each[1] != chunk.transport)
            way = ways[0] if ways else self._last
        if way is None:
            return Reading(chunk, None)
        self._last = way
        key = (chunk.session, *way)
        self._inspectors[key] = self._inspectors.pop(key) if key in self._inspectors else self._new_inspector(*way)
        if len(self._inspectors) > MAX_SESSIONS:
            del self._inspectors[next(iter(self._inspectors))]
        return Reading(chunk, self._inspectors[key])

    def _best(self, chunk: Chunk) -> tuple[tuple[str, Transport] | None, Fit]:
        """The protocol and transport under which most bytes are in sound frames."""
        best: tuple[tuple[str, Transport] | None, Fit] = None, Fit(0, 0, False)
        with suppress(ValueError):
            data = parse_hex(chunk.text)
            for way, probe in self._probes.items():
                if (fit := probe.fit(data)).sound_bytes > best[1].sound_bytes:
                    best = way, fit
                if fit.whole:
                    break
        return best

    def _fit(self, chunk: Chunk) -> Fit:
        return self._best(chunk)[1]

    def _unwrapped(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """Lines of one width, and a shorter last one, are joined if that makes frames of them."""
        held: list[Chunk] = []
        for chunk in chunks:
            width = len(held[0].text) if held else 0
            plain = chunk == Chunk(chunk.line, chunk.text) and not chunk.text.strip("0123456789abcdef")
            fits = plain and (len(chunk.text) <= width or len(chunk.text) // 2 in _WRAPS)
            part = fits and not self._fit(chunk).whole
            if not part or len(chunk.text) > width or len(held) * width > 2 * MAX_DUMP_BYTES:
                yield from self._joined(held)
                held = []
            if not part:
                yield chunk
                continue
            held.append(chunk)
            if len(chunk.text) < len(held[0].text):
                yield from self._joined(held)
                held = []
        yield from self._joined(held)

    def _joined(self, parts: list[Chunk]) -> list[Chunk]:
        if len(parts) > 1:
            joined = Chunk(parts[0].line, "".join(part.text for part in parts), parts[0].session, joined=True)
            fit = self._fit(joined)
            if fit.whole or fit.frames > sum(self._fit(part).frames for part in parts):
                return [joined]
        return parts

    def _rejoined(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """Join the parts of frames. A server logs each read from a connection, so a frame may span several lines."""
        unfinished: dict[str, list[Chunk]] = {}
        for chunk in chunks:
            if chunk.session is None or chunk.doubtful:
                yield chunk
                continue
            parts = unfinished.pop(chunk.session, [])
            if len(chunk.text) <= 2 * (not parts) or self._fit(chunk).whole:  # one byte alone is a keep-alive
                yield from [*self._joined(parts), chunk]
                continue
            parts = self._joined([*parts, chunk])
            if self._fit(parts[0]).whole or len(parts) > 8 or sum(len(it.text) for it in parts) > MAX_UNFINISHED_CHARS:
                yield from parts
                continue
            unfinished[chunk.session] = parts
            if len(unfinished) > MAX_SESSIONS:
                yield from unfinished.pop(next(iter(unfinished)))
        for parts in unfinished.values():
            yield from parts
