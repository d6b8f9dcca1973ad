"""Finding a word in thousands of short texts at once.

Texts are stacked, so that their first bytes lie side by side, then their second bytes, and so on. A fleet's texts are
alike, so most places can be ruled out for all of them together, and only the others are compared.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]

_END = b"\xfe"
"""Ends and pads texts. It is in no text and no word, since UTF-8 has no such byte."""
_KINDS = 64
"""Bytes are told apart only by their remainder when places are ruled out."""
_NARROWEST = 128


class _Stack:
    def __init__(self, texts: Sequence[bytes]) -> None:
        width = max(map(len, texts))
        padded = np.frombuffer(b"".join([text.ljust(width, _END) for text in texts]), np.uint8)
        self._bytes = np.ascontiguousarray(padded.reshape(len(texts), width).T)
        seen = np.bitwise_or.reduce(np.left_shift(1, self._bytes & (_KINDS - 1), dtype=np.uint64), axis=1)
        bits = (seen >> np.arange(_KINDS, dtype=np.uint64)[:, None] & 1).astype(np.bool_)
        self._places = [int.from_bytes(row.tobytes(), "little") for row in np.packbits(bits, 1, bitorder="little")]
        """For each kind of byte, a bit for each place at which some text has it."""

    def holding(self, word: bytes) -> Mask | None:
        """For each text, whether it holds the word. It may be None if none does."""
        possible = -1
        for at, byte in enumerate(word):
            possible &= self._places[byte % _KINDS] >> at
        if not possible:
            return None
        starts = np.array([place for place, bit in enumerate(bin(possible)[:1:-1]) if bit == "1"])
        fits = self._bytes.take(starts, 0) == word[0]
        for at in range(1, len(word)):
            if at > 1:
                alive = fits.any(1)
                starts, fits = starts[alive], fits[alive]
                if not starts.size:
                    return None
            fits &= self._bytes[at:].take(starts, 0) == word[at]
        found: Mask = np.logical_or.reduce(fits, 0)
        return found


class Texts:
    """A list that never changes."""

    def __init__(self, texts: Sequence[bytes]) -> None:
        self._joined = _END.join([*texts, b""])
        sizes = np.fromiter(map(len, texts), np.intp, len(texts))
        self._ends = np.cumsum(sizes + 1) - 1
        self._stacks: list[tuple[NDArray[np.intp], _Stack]] = []
        shortest, longest = 1, _NARROWEST
        while shortest <= sizes.max(initial=0):  # by length, or one long text would pad all the others
            if (rows := np.flatnonzero((shortest <= sizes) & (sizes <= longest))).size:
                self._stacks.append((rows, _Stack([texts[row] for row in rows.tolist()])))
            shortest, longest = longest + 1, longest * 2

    def __getitem__(self, row: int) -> bytes:
        return self._joined[self._ends[row - 1] + 1 if row else 0 : self._ends[row]]

    def all(self) -> list[bytes]:
        return self._joined.split(_END)[:-1]

    def holding(self, word: bytes) -> Mask:
        mask = np.zeros(len(self._ends), np.bool_)
        for rows, stack in self._stacks:
            if (found := stack.holding(word)) is not None:
                if len(rows) == len(mask):
                    return found
                mask[rows] = found
        return mask
