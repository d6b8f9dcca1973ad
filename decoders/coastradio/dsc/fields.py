"""The fields of a call, and their codes."""

import re
from collections.abc import Mapping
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
ENDS = {117: "ack_wanted", 122: "ack", 127: "other"}
END = Code(U8, ENDS)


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


def names_a_casualty(call: Mapping[str, Any]) -> bool:
    return call.get("telecommand1") in ("distress_ack", "distress_relay")
