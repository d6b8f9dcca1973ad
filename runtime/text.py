"""Reading text files as editors and spreadsheets save them."""

import codecs
import logging

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 512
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
    chosen = marked_encoding(data) or encoding
    try:
        return data.decode(chosen or "utf-8")
    except LookupError:
        raise ValueError(f"{encoding!r} is not an encoding; try utf-8, gbk or cp1252") from None
    except UnicodeDecodeError as error:
        if not chosen and (chinese := _as_chinese(data)) is not None:
            log.warning("The text is not UTF-8 and is read as GBK; --encoding names another code page.")
            return chinese
        line = data[: error.start].count(b"\n") + 1
        raise ValueError(
            f"line {line}: byte {data[error.start]:#04x} is not {chosen or 'UTF-8 or GBK'} text; "
            "save the file as UTF-8, or name its code page, such as cp1252, with --encoding"
        ) from None


def _as_chinese(data: bytes) -> str | None:
    """Western and Cyrillic letters often pass as GBK too, but as rare characters."""
    try:
        text = data.decode("gb18030")
    except UnicodeDecodeError:
        return None
    wide = "".join(character for character in text if not character.isascii())
    common = sum(row < _FIRST_RARE_ROW for row in wide.encode("gb2312", errors="ignore")[::2])
    return text if common * 2 >= len(wide) else None
