"""From symbols to a call."""

import re
from contextlib import suppress
from functools import reduce
from operator import xor

from decoders.coastradio.dsc.fields import (
    CATEGORY,
    END,
    ENDS,
    FORMAT,
    NATURE,
    ODD_DIGITS,
    POSITION_FOLLOWS,
    TELECOMMAND_1,
    TELECOMMAND_2,
    Call,
    DscError,
    names_a_casualty,
)
from decoders.layout import Code


class _Reader:
    def __init__(self, symbols: bytes) -> None:
        self.symbols = symbols
        self.at = 0

    def take(self, count: int) -> bytes:
        if self.at + count > len(self.symbols):
            raise DscError("the call ends too soon")
        self.at += count
        return self.symbols[self.at - count : self.at]

    def code(self, code: Code) -> str:
        return code.names[self.take(1)[0]]

    def mmsi(self) -> str | None:
        return _digits(self.take(5))[:9] or None

    def until_end(self) -> bytes:
        """The symbols up to the end of sequence, whose values no other symbol after the telecommands has."""
        rest = self.symbols[self.at :]
        return self.take(next((index for index, symbol in enumerate(rest) if symbol in ENDS), len(rest)))


def parse(symbols: bytes) -> Call:
    """Reads as much as it can of a damaged call, since it may be all that a ship gets out."""
    if len(symbols) > 1 and symbols[0] != symbols[1]:
        # The format specifier comes only once, or one of its two copies is damaged; the ECC tells.
        for reading in (symbols, symbols[1:], symbols[:1] + symbols[2:]):
            with suppress(DscError):
                if (call := _read(_Reader(reading)))["ecc_ok"]:
                    return call
    return _read(_Reader(_format_once(symbols)))


def _format_once(symbols: bytes) -> bytes:
    return symbols[1:] if symbols[:1] == symbols[1:2] else symbols


def _read(reader: _Reader) -> Call:
    symbols = reader.symbols
    call: Call = {"format": reader.code(FORMAT)}
    if call["format"].isdecimal():
        raise DscError(f"{call['format']} is no format specifier")
    if call["format"] == "distress":
        call |= {"category": "distress", "from_mmsi": reader.mmsi()} | _read_distress(reader)
    else:
        if call["format"] == "area":
            call |= _read_area(_digits(reader.take(5)))
        elif call["format"] != "all_ships":
            call["to_mmsi"] = reader.mmsi()
        call["category"] = reader.code(CATEGORY)
        call["from_mmsi"] = reader.mmsi()
        call["telecommand1"] = reader.code(TELECOMMAND_1)
        if names_a_casualty(call):
            call |= {"distress_mmsi": reader.mmsi()} | _read_distress(reader)
        else:
            call["telecommand2"] = reader.code(TELECOMMAND_2)
            call |= _read_message(reader.until_end(), call["telecommand1"])
    call["eos"] = reader.code(END)
    computed = reduce(xor, symbols[: reader.at])
    end = symbols[reader.at - 1 : reader.at]
    call["ecc"] = reader.take(1)[0]
    call["ecc_ok"] = call["ecc"] == computed
    # On air the end of sequence comes twice more, and logs often keep that.
    call["expansion"] = symbols[reader.at :].removeprefix(end).removeprefix(end) or None
    return call


def _digits(symbols: bytes) -> str:
    """The symbols as two digits each, or empty if any is a service code."""
    return "".join(f"{symbol:02}" for symbol in symbols) if max(symbols, default=0) < 100 else ""


def _signs(quadrant: str) -> tuple[int, int]:
    return -1 if quadrant in "23" else 1, -1 if quadrant in "13" else 1


def _read_area(digits: str) -> Call:
    if not digits or digits[0] > "3" or int(digits[1:3]) > 90 or int(digits[3:6]) > 180:
        return {}
    north, east = _signs(digits[0])
    return {
        "area_north_deg": north * int(digits[1:3]),
        "area_west_deg": east * int(digits[3:6]),
        "area_height_deg": int(digits[6:8]),
        "area_width_deg": int(digits[8:]),
    }


def _read_position(symbols: bytes) -> Call:
    if not (match := re.fullmatch(r"([0-3])(\d\d)([0-5]\d)(\d\d\d)([0-5]\d)", _digits(symbols))):
        return {}
    latitude, longitude = int(match[2]) + int(match[3]) / 60, int(match[4]) + int(match[5]) / 60
    if latitude > 90 or longitude > 180:
        return {}
    north, east = _signs(match[1])
    return {"latitude": round(north * latitude, 7) or 0.0, "longitude": round(east * longitude, 7) or 0.0}


def _read_time(symbols: bytes) -> Call:
    valid = len(symbols) == 2 and symbols[0] < 24 and symbols[1] < 60
    return {"time": f"{symbols[0]:02}:{symbols[1]:02}"} if valid else {}


def _read_distress(reader: _Reader) -> Call:
    return (
        {"nature": reader.code(NATURE)}
        | _read_position(reader.take(5))
        | _read_time(reader.take(2))
        | {"subsequent": reader.code(TELECOMMAND_1)}
    )


def _read_message(symbols: bytes, telecommand: str) -> Call:
    fields: Call = {}
    if number := re.search(rb"([\x69\x6a])([\x00-\x63]+)\Z", symbols):
        fields["phone_number"] = _digits(number[2])[number[1][0] == ODD_DIGITS :]
        symbols = symbols[: number.start()]
    if symbols and symbols[0] == POSITION_FOLLOWS:
        return fields | _read_position(symbols[1:6]) | _read_time(symbols[6:])
    if telecommand == "position":
        return fields | _read_position(symbols[:5]) | _read_time(symbols[6:])
    first = 4 if symbols and (symbols[0] // 10 == 4 or len(symbols) == 8) else 3
    return fields | _read_element("rx", _digits(symbols[:first])) | _read_element("tx", _digits(symbols[first:]))


def _read_element(way: str, digits: str) -> Call:
    if len(digits) == 8 and digits[0] == "4":
        return {f"{way}_frequency_hz": int(digits[1:]) * 10}
    if len(digits) != 6:
        return {}
    if digits[0] in "012":
        return {f"{way}_frequency_hz": int(digits) * 100}
    if digits[0] == "3":
        return {f"{way}_hf_channel": int(digits[1:])}
    return {f"{way}_vhf_channel": int(digits[2:])} if digits[:2] == "90" else {}


def for_sending(symbols: bytes, format_twice: bool = True) -> bytes:
    """The symbols as the transmitter takes them. Raises DscError unless they are a whole call with a right ECC."""
    if max(symbols, default=0) > 127:
        raise DscError("DSC symbols run from 0 to 127")
    reader = _Reader(_format_once(symbols))
    call = _read(reader)
    if call["eos"].isdecimal() or call["from_mmsi"] is None:
        raise DscError("the symbols do not follow the layout of their format")
    if not call["ecc_ok"]:
        raise DscError(f"the ECC {call['ecc']} does not fit the call")
    once: bytes = reader.symbols[: reader.at] + (call["expansion"] or b"")
    return once[:1] + once if format_twice else once
