"""The makers' framings that differ from 4.4. Each is recognised by its bytes, and taken only under a dialect."""

import re

SHORT_HEADER, TEXT, FLAG_E7 = "short_header", "text", "flag_e7"
VENDOR_FRAMINGS = {
    SHORT_HEADER: "has a serial of one byte",
    TEXT: "is text in brackets",
    FLAG_E7: "lies between the flags 0xe7",
}

SHORT_HEADER_IDS = (0x5501, 0x5502)
WANTS_REPLY = 0x8000
"""A bit of a short header's attributes. Their other bits above the length mean neither encryption nor splitting."""

TEXT_FRAME_ID = 0x10000
"""Text frames have no id, and this one is no other message's."""
TEXT_FRAME = re.compile(rb"[\r\n]{0,8}(\(([0-9]{12}),[^)\x7e]{0,2000}\))")

E7 = b"\xe7"
E7_ADDRESS_BYTES = 7
E7_OPENING = re.compile(rb"\xe7[\x00-\x0f].[\x00-\x03]", re.DOTALL)
"""The flag, a terminal's message id, and attributes without marks. Noise seldom starts so."""
E7_OPENING_BYTES = 4
E7_WIRE_BYTE = re.compile(rb"[\xe6\x3e][\x01\x02]|.", re.DOTALL)
_E7_ESCAPES = {b"\xe6": b"\xe6\x01", E7: b"\xe6\x02", b"\x3e": b"\x3e\x01", b"\x3d": b"\x3e\x02"}
_E7_ESCAPED = {escaped: byte for byte, escaped in _E7_ESCAPES.items()}


def escape_e7(data: bytes) -> bytes:
    return re.sub(rb"[\xe6\xe7\x3d\x3e]", lambda found: _E7_ESCAPES[found[0]], data)


def unescape_e7(data: bytes) -> bytes:
    return re.sub(rb"[\xe6\x3e][\x01\x02]", lambda found: _E7_ESCAPED[found[0]], data)
