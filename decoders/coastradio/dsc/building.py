"""From a call to its symbols, and how they go on air."""

import re
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import xor
from typing import Any

from decoders.coastradio.dsc.fields import (
    CATEGORY,
    END,
    EVEN_DIGITS,
    FORMAT,
    NATURE,
    NONE,
    ODD_DIGITS,
    POSITION_FOLLOWS,
    TELECOMMAND_1,
    TELECOMMAND_2,
    UNKNOWN_POSITION,
    UNKNOWN_TIME,
    VHF_FROM_HZ,
    Call,
    DscError,
    names_a_casualty,
)
from decoders.coastradio.dsc.reading import parse


def build(fields: Mapping[str, Any]) -> bytes:
    """The symbols of a call given in the fields of `CALL`, with both format specifiers and the ECC."""
    call = {name: value for name, value in fields.items() if value is not None}
    try:
        symbols = [FORMAT.number_of(call["format"]), *_body(call)]
    except KeyError as error:
        raise DscError(f"this call needs {error.args[0]}") from None
    wants_ack = call["format"] in ("individual", "automatic_service")
    symbols.append(END.number_of(call.get("eos", "ack_wanted" if wants_ack else "other")))
    built = bytes([symbols[0], *symbols, reduce(xor, symbols)])
    if dropped := call.keys() - parse(built).keys() - {"ecc", "ecc_ok", "expansion"}:
        raise DscError(f"this call has no place for {', '.join(sorted(dropped))}")
    return built + bytes(call.get("expansion", b""))


def _body(call: Call) -> list[int]:
    sender = _symbols(call["from_mmsi"] + "0")
    if call["format"] == "distress":
        return sender + _distress(call)
    if call["format"] == "area":
        north, west = call["area_north_deg"], call["area_west_deg"]
        corner = f"{_quadrant(north, west)}{abs(north):02}{abs(west):03}"
        address = _symbols(f"{corner}{call['area_height_deg']:02}{call['area_width_deg']:02}")
    else:
        address = [] if call["format"] == "all_ships" else _symbols(call["to_mmsi"] + "0")
    start = [*address, CATEGORY.number_of(call["category"]), *sender, TELECOMMAND_1.number_of(call["telecommand1"])]
    if names_a_casualty(call):
        casualty = _symbols(call["distress_mmsi"] + "0") if "distress_mmsi" in call else [NONE] * 5
        return start + casualty + _distress(call)
    return [*start, TELECOMMAND_2.number_of(call.get("telecommand2", "none")), *_message(call), *_phone_number(call)]


def _symbols(digits: str) -> list[int]:
    return [int(digits[index : index + 2]) for index in range(0, len(digits), 2)]


def _quadrant(latitude: float, longitude: float) -> int:
    return 2 * (latitude < 0) + (longitude < 0)


def _position(call: Call) -> list[int]:
    if "latitude" not in call and "longitude" not in call:
        return UNKNOWN_POSITION
    latitude, longitude = call["latitude"], call["longitude"]
    parts = (*divmod(round(abs(latitude) * 60), 60), *divmod(round(abs(longitude) * 60), 60))
    return _symbols("{}{:02}{:02}{:03}{:02}".format(_quadrant(latitude, longitude), *parts))


def _time(call: Call) -> list[int]:
    if "time" not in call:
        return UNKNOWN_TIME
    if not re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9]", call["time"]):
        raise DscError("write the time as hh:mm")
    return _symbols(call["time"].replace(":", ""))


def _distress(call: Call) -> list[int]:
    nature = NATURE.number_of(call.get("nature", "undesignated"))
    return [nature, *_position(call), *_time(call), TELECOMMAND_1.number_of(call.get("subsequent", "j3e_telephony"))]


def _message(call: Call) -> list[int]:
    if "latitude" in call or "longitude" in call:
        if call["telecommand1"] == "position":
            return [*_position(call), NONE, *_time(call)]
        return [POSITION_FOLLOWS, *_position(call)]
    fine = any(call.get(f"{way}_frequency_hz", 0) % 100 for way in ("rx", "tx"))
    return [*_element(call, "rx", fine), *_element(call, "tx", fine)]


def _element(call: Call, way: str, fine: bool) -> Sequence[int]:
    if (hertz := call.get(f"{way}_frequency_hz")) is not None:
        if hertz % 10 or hertz >= VHF_FROM_HZ:
            raise DscError(f"{way}_frequency_hz must be a multiple of 10 Hz below 30 MHz; on VHF give the channel")
        return _symbols(f"4{hertz // 10:07}" if fine else f"{hertz // 100:06}")
    if (channel := call.get(f"{way}_hf_channel")) is not None:
        return _symbols(f"3{channel:05}")
    if (channel := call.get(f"{way}_vhf_channel")) is not None:
        return _symbols(f"90{channel:04}")
    return [NONE] * (4 if fine else 3)


def _phone_number(call: Call) -> list[int]:
    if (number := call.get("phone_number")) is None:
        return []
    if not re.fullmatch(r"[0-9]{1,18}", number):
        raise DscError("a phone number has 1 to 18 digits")
    return [ODD_DIGITS, *_symbols("0" + number)] if len(number) % 2 else [EVEN_DIGITS, *_symbols(number)]


def dot_pattern(call: Mapping[str, Any], vhf: bool) -> int:
    """The dot pattern's length. Ships scan several MF/HF frequencies and need the long one; coast stations do not."""
    to_coast = (call.get("to_mmsi") or "").startswith("00")
    individual_ack = call["format"] == "individual" and call["eos"] == "ack" and not names_a_casualty(call)
    return 20 if vhf or to_coast or individual_ack else 200


def airtime(symbol_count: int, dots: int, vhf: bool) -> float:
    """Seconds for one emission. Each ten-bit symbol goes twice."""
    return (dots + 10 * (2 * symbol_count + 16)) / (1200 if vhf else 100)
