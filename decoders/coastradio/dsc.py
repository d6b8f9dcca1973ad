"""Digital selective calls, by ITU-R M.493 annex 1. Symbols 0-99 are two digits each; 100-127 are service codes."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import reduce
from operator import xor
from typing import Annotated, Any

import pydantic

from decoders.layout import I16, I32, U8, U16, U32, Bytes, Code, Derived, Output, Record, Source, Switch, Text, Type

Call = dict[str, Any]

NONE = 126
POSITION_FOLLOWS = 55
ODD_DIGITS, EVEN_DIGITS = 105, 106
UNKNOWN_POSITION = [99] * 5
UNKNOWN_TIME = [88] * 2
VHF_FROM_HZ = 30_000_000

FORMAT = Code(
    U8, {102: "area", 112: "distress", 114: "group", 116: "all_ships", 120: "individual", 123: "automatic_service"}
)
CATEGORY = Code(U8, {100: "routine", 106: "automatic_connection", 108: "safety", 110: "urgency", 112: "distress"})
TELECOMMAND_1 = Code(
    U8,
    {
        100: "fm_telephony",
        101: "fm_duplex",
        103: "polling",
        104: "unable_to_comply",
        105: "end_of_call",
        106: "data",
        109: "j3e_telephony",
        110: "distress_ack",
        112: "distress_relay",
        113: "fec_telex",
        115: "arq_telex",
        118: "test",
        121: "position",
        NONE: "none",
    },
)
TELECOMMAND_2 = Code(
    U8,
    {
        100: "no_reason",
        101: "congestion",
        102: "busy",
        103: "queued",
        104: "barred",
        105: "no_operator",
        106: "operator_away",
        107: "equipment_disabled",
        108: "channel_unusable",
        109: "mode_unusable",
        110: "neutral_craft",
        111: "medical_transport",
        112: "pay_phone",
        113: "fax_or_data",
        NONE: "none",
    },
)
NATURE = Code(
    U8,
    {
        100: "fire",
        101: "flooding",
        102: "collision",
        103: "grounding",
        104: "listing",
        105: "sinking",
        106: "adrift",
        107: "undesignated",
        108: "abandoning",
        109: "piracy",
        110: "man_overboard",
        112: "epirb",
    },
)
_ENDS = {117: "ack_wanted", 122: "ack", 127: "other"}
END = Code(U8, _ENDS)


class DscError(ValueError):
    """Symbols that are no call, or fields that make none."""


def _nine_digits(value: object) -> str:
    if isinstance(value, bool) or not re.fullmatch(r"[0-9]{1,9}", str(value)):
        raise ValueError("an MMSI has nine digits")
    return str(value).zfill(9)


class _Mmsi(Type):
    """Text, because a coast station's starts with 00. As a radio's setting it is a 32-bit number."""

    def avro(self) -> str:
        return "string"

    def annotation(self) -> Any:
        return Annotated[str, pydantic.BeforeValidator(_nine_digits)]

    def format(self, edition: str) -> str:
        return "I"

    def convert(self, source: Source, raw: str) -> str:
        return f"format({raw}, '09')"

    def write(self, value: str, output: Output) -> None:
        U32.write(int(value), output)


MMSI = _Mmsi()
_DEGREES = I32.per(10**7)

CALL = Record(
    "DscCall",
    "A digital selective call. A field is null where the call lacks it, says unknown, or is damaged.",
    Derived("format", FORMAT, "Whom it is for."),
    Derived("category", CATEGORY, "Its priority."),
    Derived("from_mmsi", MMSI, "Who sent it."),
    Derived("to_mmsi", MMSI, "The station or group called."),
    Derived("area_north_deg", I16.within(-90, 90), "The latitude of the area's north-west corner.", "deg"),
    Derived("area_west_deg", I16.within(-180, 180), "The longitude of that corner.", "deg"),
    Derived("area_height_deg", U8.within(0, 99), "How far the area reaches south.", "deg"),
    Derived("area_width_deg", U8.within(0, 99), "How far the area reaches east.", "deg"),
    Derived("telecommand1", TELECOMMAND_1, "What is asked for."),
    Derived("telecommand2", TELECOMMAND_2, "The reason or qualifier."),
    Derived("distress_mmsi", MMSI, "In an acknowledgement or relay, who is in distress."),
    Derived("nature", NATURE, "The nature of distress."),
    Derived("latitude", _DEGREES.within(-90, 90), "North is positive.", "deg"),
    Derived("longitude", _DEGREES.within(-180, 180), "East is positive.", "deg"),
    Derived("time", Text(), "When the position held, as hh:mm UTC."),
    Derived("subsequent", TELECOMMAND_1, "How distress traffic is to go on."),
    Derived("rx_frequency_hz", U32, "Where the called station is to listen; in an acknowledgement, the sender.", "Hz"),
    Derived("tx_frequency_hz", U32, "Where that station is to transmit.", "Hz"),
    Derived("rx_hf_channel", U32.within(0, 99_999), "The receive frequency as an MF/HF channel."),
    Derived("tx_hf_channel", U32.within(0, 99_999), "The transmit frequency as an MF/HF channel."),
    Derived(
        "rx_vhf_channel", U16.within(0, 9999), "The receive frequency as a VHF channel; 1xxx and 2xxx are simplex."
    ),
    Derived("tx_vhf_channel", U16.within(0, 9999), "The transmit frequency as a VHF channel."),
    Derived("phone_number", Text(), "The number that an automatic service is to dial."),
    Derived("eos", END, "Whether it wants an acknowledgement or is one."),
    Derived("ecc", U8, "The error-check character as received."),
    Derived("ecc_ok", Switch(), "That character fits. If not, any field may be wrong."),
    Derived("expansion", Bytes(), "Symbols after the call, such as a finer position by M.821."),
)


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
        """After the telecommands, no symbol before the end of sequence has its values."""
        rest = self.symbols[self.at :]
        return self.take(next((index for index, symbol in enumerate(rest) if symbol in _ENDS), len(rest)))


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


def names_a_casualty(call: Mapping[str, Any]) -> bool:
    return call.get("telecommand1") in ("distress_ack", "distress_relay")


def _digits(symbols: bytes) -> str:
    """Empty unless all are digits."""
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


def for_sending(symbols: bytes, format_twice: bool = True) -> bytes:
    """Only a whole call with a right ECC goes on air."""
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


def dot_pattern(call: Mapping[str, Any], vhf: bool) -> int:
    """Ships scan several MF/HF frequencies and need the long pattern; coast stations do not."""
    to_coast = (call.get("to_mmsi") or "").startswith("00")
    individual_ack = call["format"] == "individual" and call["eos"] == "ack" and not names_a_casualty(call)
    return 20 if vhf or to_coast or individual_ack else 200


def airtime(symbol_count: int, dots: int, vhf: bool) -> float:
    """Seconds for one emission. Each ten-bit symbol goes twice."""
    return (dots + 10 * (2 * symbol_count + 16)) / (1200 if vhf else 100)
