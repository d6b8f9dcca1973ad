"""PROXY headers as a load balancer writes them."""

import struct
from ipaddress import ip_address

SIGNATURE = bytes.fromhex("0d0a0d0a000d0a515549540a")
LOCAL = SIGNATURE + bytes.fromhex("20000000")
ENDPOINT_ID = b"\xea\x00\x17\x01vpce-0123456789abcdef0"
"""A TLV of the kind that AWS adds."""


def v1(host, port=40000):
    return f"PROXY TCP{ip_address(host).version} {host} {host} {port} 5027\r\n".encode()


def v2(host, port=40000, extensions=ENDPOINT_ID, udp=False):
    client = ip_address(host)
    body = client.packed + bytes(len(client.packed)) + struct.pack(">HH", port, 5027) + extensions
    kind = (0x10 if client.version == 4 else 0x20) | (2 if udp else 1)
    return SIGNATURE + struct.pack(">BBH", 0x21, kind, len(body)) + body
