"""NAVTEX messages (6.2.1): reading them as they are typed or logged, and writing them as they must go on air."""

import re
import string
from typing import NamedTuple

MAX_BYTES = 8192
MAX_TEXT_CHARS = 4 * MAX_BYTES
FIGURES = frozenset("0123456789-?:().,'/=+")
LETTERS = frozenset(string.ascii_letters)
_REPERTOIRE = LETTERS | FIGURES | {" ", "\n"}

PHASING_SECONDS, CLOSING_SECONDS, CHARACTER_SECONDS = 10, 2, 0.14
LETTERS_PER_IDEOGRAPH = 3

_WIDE = {code: code + 0xFEE0 for code in range(0x21, 0x7F)} | {0x20: 0x3000}
_NARROW = {wide: code for code, wide in _WIDE.items()}
# The middle dot and the dash of Chinese keyboards are in GB2312, where Python's codec knows them by other names.
_CODEC_NAMES = {0x00B7: 0x30FB, 0x2014: 0x2015}

_FLAGS = re.ASCII | re.IGNORECASE
_IDENTITY = r"(?P<station>[A-Z])(?P<subject>[A-Z])(?P<serial>\d\d)? *(?:\n|\Z)"
_START = re.compile(r"ZCZC\s{0,8}" + _IDENTITY, _FLAGS)
_BARE_START = re.compile(r"\s*" + _IDENTITY, _FLAGS)
_TIME_GROUP = re.compile(r"\d{6} UTC [A-Z]{3}(?: \d\d(?:\d\d)?\b)?|\d{10}$", _FLAGS | re.MULTILINE)


class NavtexError(ValueError):
    """Text that is no NAVTEX message, or that cannot be sent."""


class Navtex(NamedTuple):
    station: str
    subject: str
    serial: int | None
    body: str
    """With a line feed between lines."""
    terminated: bool
    stray: str = ""
    """Text before the header or after NNNN."""

    @property
    def identity(self) -> str:
        return self.station + self.subject + ("" if self.serial is None else f"{self.serial:02}")

    @property
    def time_group(self) -> str | None:
        match = _TIME_GROUP.match(self.body)
        return match[0] if match else None

    @property
    def chinese(self) -> bool:
        return any("\u3400" <= character <= "\u9fff" for character in self.body)


def parse(text: str) -> Navtex:
    text = re.sub(r"\r\r\n|\r\n|\n\r|\r", "\n", text.removeprefix("\ufeff"))
    narrow = text.translate(_NARROW)
    header = _BARE_START.match(narrow) or _START.search(narrow)
    if header is None:
        raise NavtexError("the first line must name the station, the subject and the serial number, as in ZCZC QA01")
    ends = list(re.finditer("NNNN(?!N)", narrow[header.end() :], _FLAGS))
    rest = text[header.end() :]
    body, after = (rest[: ends[-1].start()], rest[ends[-1].end() :]) if ends else (rest, "")
    return Navtex(
        header["station"].upper(),
        header["subject"].upper(),
        int(header["serial"]) if header["serial"] else None,
        body.rstrip().lstrip("\n"),
        bool(ends),
        (text[: header.start()] + after).strip(),
    )


def next_serial(last: int) -> int:
    """01 follows 99: 00 is kept for the most urgent messages."""
    return last % 99 + 1


def write(message: Navtex, zczc: bool = True, widen_header: bool = False, as_letters: bool = False) -> bytes:
    """The message's bytes. Nothing is substituted or left out, as a warning with a changed word may mislead a ship."""
    if not message.terminated:
        raise NavtexError("the message does not end with NNNN, so it may be cut short")
    if message.stray:
        raise NavtexError(f"there is text outside the message: {message.stray[:40]!r}")
    if not message.body:
        raise NavtexError("the message has no text")
    header, end = ("ZCZC " if zczc else "") + message.identity, "NNNN"
    if message.chinese:
        body = message.body.translate(_WIDE | _CODEC_NAMES)
        for character in body:
            if character != "\n" and len(character.encode("gb2312", "ignore")) != 2:
                raise NavtexError(f"{character!r} is not in GB2312")
        if as_letters:
            body = "".join(map(_air_letters, body))
        elif widen_header:
            header, end = header.translate(_WIDE), end.translate(_WIDE)
    else:
        if foreign := [character for character in message.body if character not in _REPERTOIRE]:
            raise NavtexError(f"NAVTEX has no {foreign[0]!r}: only letters, digits, spaces and - ? : ( ) . , ' / = +")
        body = message.body.upper()
    if re.search("NNNN|ZCZC", body):
        raise NavtexError("NNNN or ZCZC inside the text would end the message early")
    data = f"{header}\n{body}\n{end}".replace("\n", "\r\n").encode("gb2312")
    if len(data) > MAX_BYTES:
        raise NavtexError(f"the message takes {len(data)} bytes; the limit is {MAX_BYTES}")
    return data


def _air_letters(character: str) -> str:
    """A character's place in GB2312, in base 26."""
    if character == "\n":
        return character
    row, cell = character.encode("gb2312")
    place = (row - 0xA1) * 94 + cell - 0xA1
    return "".join(string.ascii_uppercase[digit] for digit in (place // 676, place // 26 % 26, place % 26))


def airtime(data: bytes) -> float:
    """Seconds on air. Each change between letters and figures costs a character."""
    characters, in_figures = 0, False
    for character in data.decode("gb2312", "replace"):
        characters += 1 if character.isascii() else LETTERS_PER_IDEOGRAPH
        if character not in " \r\n" and (character in FIGURES) != in_figures:
            characters, in_figures = characters + 1, not in_figures
    return PHASING_SECONDS + CHARACTER_SECONDS * characters + CLOSING_SECONDS
