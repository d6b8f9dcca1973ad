"""Dumps with an offset before each line: xxd, hexdump, od, Wireshark, tcpdump and Netty."""

import re
from typing import NamedTuple

from schemas.raw import Transport

MAX_DUMP_BYTES = 4 * 2**20
_LINE = re.compile(
    r"(?P<indent>\s*)\|?(0x)?(?P<offset>[0-9a-f]{4,8})(?P<gap>h?:\s+|\|\s|\s+)(?P<rest>\S.*)", re.IGNORECASE
)
_GROUP = re.compile(r"([0-9a-f]{2}){1,4}", re.IGNORECASE)
_USUAL_BYTES = 16
_LINK_HEADER_BYTES = (14, 0, 4, 16, 18, 20)
"""What precedes an IP packet: Ethernet, nothing, loopback, Linux's cooked capture, a VLAN, and cooked version 2."""
_TCP, _UDP = 6, 17


class DumpLine(NamedTuple):
    offset: int
    data: bytes
    indent: int
    certain: bool
    """False if it could as well be plain hex in groups."""


def dump_line(text: str) -> DumpLine | None:
    if not (line := _LINE.fullmatch(text.rstrip())):
        return None
    # The text column stands after a wider gap. Only a line of single bytes has a gap of its own, after the eighth.
    rest = re.sub(r"^((\S\S ){8})[ -] ?(?=[0-9a-fA-F]{2}( |$))", r"\1", line["rest"])
    words = re.split(r"\s\s|\t|\|", rest, maxsplit=1)[0].split()
    groups: list[str] = []
    for word in words:
        if not _GROUP.fullmatch(word) or len(word) > len(words[0]):
            break
        groups.append(word)
    if not groups:
        return None
    data = bytes.fromhex("".join(groups))
    if len(groups) < len(words):  # the gaps were lost, as in a web page
        data = data[:_USUAL_BYTES]
    if len(line["offset"]) == 7 and line["gap"] == " " and len(groups[0]) == 4:  # hexdump's little-endian words
        data = b"".join(bytes.fromhex(group)[::-1] for group in groups)
    set_apart = len(line["offset"]) > len(groups[0]) and len(data) <= _USUAL_BYTES
    certain = line["gap"] != " " or set_apart
    return DumpLine(int(line["offset"], 16), data, len(line["indent"]), certain)


class Dump:
    """The lines of one packet or stream, whose offsets follow on."""

    def __init__(self, number: int, first: DumpLine) -> None:
        self.number = number
        self.data = bytearray(first.data)
        self._start = first.offset
        self._last = first
        self._repeating = False

    def take(self, text: str, line: DumpLine | None) -> bool:
        """Whether the line belongs to it. `*` stands for repeated lines, and an offset alone gives the end."""
        if text.strip() == "*":
            self._repeating = True
            return True
        if line is None and re.fullmatch(r"[0-9a-fA-F]{6,8}", text.strip()):
            line = DumpLine(int(text, 16), b"", self._last.indent, True)
        if line is None or not 0 < (place := line.offset - self._start) <= MAX_DUMP_BYTES:
            return False
        if self._repeating and place > len(self.data):
            self.data += self._last.data * ((place - len(self.data)) // max(len(self._last.data), 1))
        # A line reads too long where a word was padded, or where its text column looks like hex.
        if line.offset <= self._last.offset or place > len(self.data) or abs(line.indent - self._last.indent) > 3:
            return False
        self.data[place:] = line.data
        self._last, self._repeating = line, False
        return True


def payload(packet: bytes) -> tuple[bytes, Transport] | None:
    """What a whole captured packet carries over TCP or UDP; None if it is no such packet."""
    for start in _LINK_HEADER_BYTES:
        ip = packet[start:]
        if len(ip) >= 28 and 0x45 <= ip[0] <= 0x4F:
            header, length, carried = 4 * (ip[0] & 0xF), int.from_bytes(ip[2:4]), ip[9]
        elif len(ip) >= 48 and ip[0] >> 4 == 6:
            header, length, carried = 40, 40 + int.from_bytes(ip[4:6]), ip[6]
        else:
            continue
        segment = ip[header:length]
        if length == len(ip) or (length < len(ip) and len(packet) <= 64):  # Ethernet pads short packets
            if carried == _TCP and len(segment) >= 20:
                return segment[4 * (segment[12] >> 4) :], "tcp"
            if carried == _UDP:
                return segment[8:], "udp"
    return None
