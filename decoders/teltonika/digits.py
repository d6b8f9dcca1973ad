"""IMEIs and ICCIDs."""

import re
from functools import lru_cache

IMEI_DIGITS = 15
_ICCID_LENGTHS = (19, 20)
_LOW_HALF_DIGITS = 10


def canonical_imei(text: str) -> str:
    """An IMEI as 15 digits. The check digit is not verified, since the vendor's own examples fail it."""
    digits = re.sub(r"[\s-]", "", text)
    if not re.fullmatch(f"[0-9]{{{IMEI_DIGITS}}}", digits):
        raise ValueError(f"{text!r:.40} is not an IMEI, which has {IMEI_DIGITS} digits")
    return digits


def passes_luhn(digits: str) -> bool:
    doubled = sum(sum(divmod(int(digit) * 2, 10)) for digit in digits[-2::-2])
    return (doubled + sum(map(int, digits[::-2]))) % 10 == 0


@lru_cache(maxsize=16_384)
def join_iccid(high: bytes, low: bytes) -> str | None:
    """An ICCID from its halves. They are numbers, so the low one lost leading zeros; the check digit tells how many."""
    first, second = str(int.from_bytes(high)), str(int.from_bytes(low))
    for width in (_LOW_HALF_DIGITS, 0, *(length - len(first) for length in _ICCID_LENGTHS)):
        iccid = first + second.zfill(width)
        if first != "0" and len(iccid) in _ICCID_LENGTHS and passes_luhn(iccid):
            return iccid
    return None


def join_card_number(high: bytes, low: bytes) -> str | None:
    """A driver card's 16 characters. An empty slot sends zeros, spaces or all bits set."""
    number = (high + low).strip(b"\0\xff ").decode("latin-1")
    return number if number and number.isascii() and number.isprintable() else None
