"""The header of the PROXY protocol, versions 1 and 2, in which a load balancer names the client."""

import re
import socket
import struct
from collections.abc import Sequence
from ipaddress import IPv4Network, IPv6Network, ip_address
from typing import NamedTuple

from runtime.sockets import unmapped

Address = tuple[str, int]
Networks = Sequence[IPv4Network | IPv6Network]

MAX_HEADER_BYTES = 8192
_V1_START = b"PROXY "
_V1_MAX_BYTES = 107
_V1_LINE = re.compile(rb"PROXY TCP([46]) ([0-9A-Fa-f.:]+) [0-9A-Fa-f.:]+ ([0-9]{1,5}) [0-9]{1,5}")
_V2_START = b"\r\n\r\n\0\r\nQUIT\n"
_V2_FIXED = struct.Struct(">12xBBH")
_V2_LOCAL, _V2_PROXY = 0x20, 0x21
_V2_ADDRESSES = {1: (socket.AF_INET, struct.Struct(">4s4xH2x")), 2: (socket.AF_INET6, struct.Struct(">16s16xH2x"))}


class ProxyError(ValueError):
    """The bytes are no PROXY header."""


class Header(NamedTuple):
    size: int
    client: Address | None
    """None if the balancer speaks for itself, as in a health check, or does not know the client."""


def is_balancer(host: str, networks: Networks) -> bool:
    address = ip_address(unmapped(host))
    return any(address in network for network in networks)


def read_header(data: bytes) -> Header | None:
    """The header that `data` starts with, or None if all of `data` is only a part of one."""
    if _V2_START.startswith(data[: len(_V2_START)]):
        return _read_v2(data)
    if _V1_START.startswith(data[: len(_V1_START)]):
        return _read_v1(data)
    raise ProxyError("a PROXY header is missing, although the sender is in proxy_networks")


def _read_v1(data: bytes) -> Header | None:
    line, end, _ = data[:_V1_MAX_BYTES].partition(b"\r\n")
    if not end:
        if len(data) >= _V1_MAX_BYTES:
            raise ProxyError(f"the PROXY header does not end within {_V1_MAX_BYTES} bytes")
        return None
    size = len(line) + len(end)
    if line.split(b" ")[1] == b"UNKNOWN":
        return Header(size, None)
    if not (fields := _V1_LINE.fullmatch(line)) or int(fields[3]) > 65535:
        raise ProxyError("the PROXY header is not TCP4 or TCP6 with two addresses and two ports")
    family = socket.AF_INET if fields[1] == b"4" else socket.AF_INET6
    try:
        packed = socket.inet_pton(family, fields[2].decode())
    except OSError:
        raise ProxyError(f"the PROXY header's client is no IPv{fields[1].decode()} address") from None
    return Header(size, (unmapped(socket.inet_ntop(family, packed)), int(fields[3])))


def _read_v2(data: bytes) -> Header | None:
    if len(data) < _V2_FIXED.size:
        return None
    command, kind, length = _V2_FIXED.unpack_from(data)
    if command not in (_V2_LOCAL, _V2_PROXY):
        raise ProxyError(f"the PROXY header has the unknown version and command 0x{command:02x}")
    if (size := _V2_FIXED.size + length) > MAX_HEADER_BYTES:
        raise ProxyError(f"the PROXY header is longer than {MAX_HEADER_BYTES} bytes")
    if len(data) < size:
        return None
    if command == _V2_LOCAL or kind >> 4 not in _V2_ADDRESSES:
        return Header(size, None)
    family, addresses = _V2_ADDRESSES[kind >> 4]
    if length < addresses.size:
        raise ProxyError("the PROXY header is too short for its addresses")
    packed, port = addresses.unpack_from(data, _V2_FIXED.size)  # the extensions (TLVs) after them are skipped
    return Header(size, (unmapped(socket.inet_ntop(family, packed)), port))
