"""What the standard leaves open. The defaults are our best reading."""

import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from decoders.firetruck.signals import ByteOrder
from decoders.firetruck.table import SIGNALS
from decoders.options import Options

AnyOrder = Literal["auto", "big", "little"]

_NEGATIVE_SIGNALS = tuple(signal.name for signal in SIGNALS if signal.minimum < 0)


def _words(text: str) -> list[str]:
    return [word for word in re.split(r"[\s,;]+", re.sub(r"\s*[=:]\s*", "=", text)) if word]


def _check_negative(names: Iterable[Any]) -> None:
    for name in names:
        if name not in _NEGATIVE_SIGNALS:
            raise ValueError(f"{name!r} is not a signal with a negative range; they are {', '.join(_NEGATIVE_SIGNALS)}")


def _signal_names(value: Any) -> Any:
    if isinstance(value, str):
        value = _NEGATIVE_SIGNALS if value == "all" else _words(value)
    if isinstance(value, list | tuple):
        _check_negative(value)
    return value


def _signal_offsets(value: Any) -> Any:
    if isinstance(value, str):
        value = dict(word.partition("=")[::2] for word in _words(value))
    if isinstance(value, Mapping):
        _check_negative(value)
        return tuple(value.items())
    return value


class FireTruckOptions(Options):
    # Frames are cut before their vehicle is known.
    server_only: ClassVar[frozenset[str]] = frozenset({"crc", "crc_order", "header_order", "max_payload"})

    crc: Literal["modbus", "arc", "ccitt-false", "xmodem", "auto"] = Field(
        "modbus", description="The CRC-16 variant; auto holds the one that a connection first shows."
    )
    crc_order: AnyOrder = Field("auto", description="Byte order of the CRC; auto holds it for the connection.")
    header_order: AnyOrder = Field("auto", description="Byte order of the message type and the length.")
    max_payload: int = Field(4096, ge=12, le=65535, description="Most bytes in a frame's payload.")

    can_id_order: AnyOrder = Field("auto", description="Byte order of CAN ids.")
    signal_order: ByteOrder = Field("little", description="Byte order of CAN signals, which cannot be detected.")
    battery_order: ByteOrder | None = Field(None, description="Byte order of battery data; by default signal_order.")
    bit_order: Literal["lsb", "msb"] = Field("lsb", description="Whether bit 1 is the least or most significant.")
    signed: Annotated[tuple[str, ...], BeforeValidator(_signal_names)] = Field(
        (), description="Signals sent in two's complement and not with an offset, or `all`."
    )
    offsets: Annotated[
        tuple[tuple[str, Annotated[int, Field(ge=-65535, le=0)]], ...], BeforeValidator(_signal_offsets)
    ] = Field((), description="Offsets that are not the signal's minimum, such as gear=-125.")
    range_check: bool = Field(True, description="Publish null for FF and for values beyond the stated range.")
    powder_pressure_scale: float = Field(1, ge=1e-6, le=1e6, description="Dry-powder cylinder pressure of one bit.")
    foam_ratio_scale: float = Field(1, ge=1e-6, le=1000, description="Foam ratio of one bit, in permille.")
    province_coding: Literal["binary", "bcd"] = Field("binary", description="How the id's first byte is written.")

    tag_absence_s: float = Field(
        300, gt=0, le=30 * 86400, description="Seconds without a tag's sighting that raise equipment_missing."
    )
    allow_configuration: bool = Field(False, description="Allow the `configure` command, which travels in the clear.")
