"""The frames between a terminal and its peripherals (appendix A), which some terminals pass through."""

from collections.abc import Iterable, Mapping
from typing import Any

from decoders.jt808.framing import FLAG, escape, unescape
from decoders.layout import U8, U16, Code, Field, LayoutError, Maybe, Record, Rest, When, one_of
from decoders.protocol import FrameError

_DEVICES = {
    0x01: "information_terminal",
    0x02: "dispatch_display",
    0x03: "navigation_display",
    0x04: "fuel_sensor",
    0x05: "accelerometer",
    0x06: "theft_alarm",
    0x07: "port_expander",
    0x08: "load_sensor",
    0x09: "passenger_counter",
    0x0A: "general_sensor",
}
_COMMANDS = {1: "power_on", 2: "link_poll", 3: "power_control", 4: "query_version"}
_UNSUMMED_BYTES = 2

PERIPHERAL_FRAME = Record(
    "PeripheralFrame",
    "A frame between the terminal and a peripheral, without its flags and checksum.",
    Field("version", U16, "The protocol's version.", default=1),
    Field("vendor", U16, "The code of the peripheral's maker.", default=0),
    Field("device", Code(U8, _DEVICES), "The kind of peripheral."),
    Field(
        "command", Code(U8, _COMMANDS), "A request and its reply share it; from 64 on they are the peripheral's own."
    ),
    When(
        one_of("command", "link_poll"),
        Maybe(
            Field("hold_min", U8, "How long the link lasts without a poll.", "min"),
            Field("hold_s", U8, "Added to the minutes.", "s"),
        ),
    ),
    When(
        one_of("command", "power_control"),
        Maybe(Field("power", U8, "To a peripheral: 0 wake, 1 save power. From it: 1 done, 2 failed.")),
    ),
    Rest("data", "Any other user data."),
)


def _checksum(content: bytes) -> int:
    """The sum starts after the version."""
    return sum(content[_UNSUMMED_BYTES:]) & 0xFF


def decode_frames(data: bytes) -> list[dict[str, Any]]:
    if len(data) < 3 or not data.startswith(FLAG) or not data.endswith(FLAG):
        raise FrameError("a peripheral frame begins and ends with 0x7e")
    return [_decode_frame(unescape(escaped)) for escaped in data.split(FLAG) if escaped]


def _decode_frame(data: bytes) -> dict[str, Any]:
    checksum, content = data[0], data[1:]
    if checksum != _checksum(content):
        raise FrameError(f"a peripheral frame's checksum is 0x{checksum:02x}, not 0x{_checksum(content):02x}")
    try:
        return PERIPHERAL_FRAME.decode(content)
    except LayoutError as error:
        raise FrameError(f"a peripheral frame cannot be read: {error}") from None


def encode_frames(frames: Iterable[Mapping[str, Any]]) -> bytes:
    contents = [PERIPHERAL_FRAME.encode(frame) for frame in frames]
    return b"".join(FLAG + escape(bytes([_checksum(content)]) + content) + FLAG for content in contents)
