"""Reading text files as editors and spreadsheets save them."""

import codecs
import io
import logging
import re
from collections.abc import Callable
from typing import TextIO

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 512
_CHUNK_BYTES = 2**20
_FIRST_RARE_ROW = 0xD8
"""GB2312 puts its 3,755 common characters before this row."""


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show: by a byte-order mark, or by the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    sample = start[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) * 8 > len(sample):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """Unicode in any form, or GBK. Other code pages cannot be told apart, so they must be named; else ValueError."""
    return open_text(data, encoding).read()


def open_text(data: bytes, encoding: str | None = None, warn: Callable[[str], None] = log.warning) -> TextIO:
    """As `decode_text`, but to be read piece by piece. Line ends stay as they are."""
    return io.TextIOWrapper(io.BytesIO(data), text_encoding(data, encoding, warn), newline="")


def text_encoding(data: bytes, encoding: str | None = None, warn: Callable[[str], None] = log.warning) -> str:
    """An encoding in which all of the data is text."""
    chosen = marked_encoding(data) or encoding
    try:
        "".encode(chosen or "utf-8")
    except (LookupError, ValueError):
        raise ValueError(f"{encoding!r:.40} is not an encoding; try utf-8, gbk or cp1252") from None
    if (wrong := _first_wrong_byte(data, chosen or "utf-8")) is None:
        return chosen or "utf-8"
    if not chosen and _is_chinese(data, wrong):
        warn("The text is not UTF-8 and is read as GBK; --encoding names another code page.")
        return "gb18030"
    line = data.count(b"\n", 0, wrong) + 1
    raise ValueError(
        f"line {line}: byte {data[wrong]:#04x} is not {chosen or 'UTF-8 or GBK'} text; "
        "save the file as UTF-8, or name its code page, such as cp1252, with --encoding"
    )


def _first_wrong_byte(data: bytes, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(data), _CHUNK_BYTES):
        end = min(start + _CHUNK_BYTES, len(data))
        try:
            decoder.decode(data[start:end], final=end == len(data))
        except UnicodeDecodeError as error:
            return end - len(error.object) + error.start
    return None


def _is_chinese(data: bytes, near: int) -> bool:
    """Whether the data is GBK with mostly common characters. Western and Cyrillic text often passes, as rare ones."""
    if _first_wrong_byte(data, "gb18030") is not None:
        return False
    start = max(data.rfind(mark, 0, near) for mark in b'\n",') + 1  # these are never half of a character
    wide = re.sub(r"[\0-\x7f]+", "", data[start : start + _CHUNK_BYTES].decode("gb18030", errors="ignore"))
    common = sum(row < _FIRST_RARE_ROW for row in wide.encode("gb2312", errors="ignore")[::2])
    return common * 2 >= len(wide)
