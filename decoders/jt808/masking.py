"""Keeping auth codes, and the password of an FTP upload, out of `decoded.jt808` and `rejected`."""

import re
from typing import Any

from decoders.jt808.framing import FLAG, LENGTH, escape, read_header, unescape, xor
from decoders.jt808.variants import E7, E7_ADDRESS_BYTES, E7_OPENING, escape_e7, unescape_e7
from decoders.protocol import FrameError

MASK = "********"
SECRET_IDS = frozenset({0x0102, 0x8100, 0x8105, 0x9206})
"""Authentication, and the platform's messages with a secret, which a terminal or a proxy may send back."""
COMPRESSED_ID = 0x0901
MASKED_IDS = SECRET_IDS | {COMPRESSED_ID}
"""Whose bytes are masked. There is no telling what a rejected GZIP upload holds, so it is taken to hold a secret."""
_IDS = b"|".join(re.escape(message_id.to_bytes(2)) for message_id in sorted(MASKED_IDS))
_SECRET_FRAME = re.compile(b"(?:^|(?<=%b))(?:%b)[^%b]*" % (FLAG, _IDS, FLAG))
_SECRET_E7_FRAME = re.compile(b"(?<=%b)(?:%b)[\x00-\x03][^%b]*" % (E7, _IDS, E7))


def masked_body(message_id: int, body: dict[str, Any]) -> dict[str, Any]:
    if message_id in SECRET_IDS:
        texts = {name: MASK for name in ("auth_code", "password") if body.get(name)}
        return body | texts | {name: b"*" * len(body[name]) for name in ("data", "unread") if body.get(name)}
    if message_id != COMPRESSED_ID:
        return body
    if body.get("data") and not (body.get("content") or body.get("messages")):  # a sub-packet, or one left packed
        return body | {"data": b"*" * len(body["data"])}
    safe = dict(body)
    if body.get("content"):
        safe["content"] = masked_frames(body["content"], damaged_too=False)
    if body.get("messages"):
        safe["messages"] = [
            each | {"body": (each["body"][0], masked_body(each["message_id"], each["body"][1]))}
            for each in body["messages"]
        ]
    return body if safe == body else safe | {"data": None, "unread": None}  # the compressed bytes hold it too


def masked_frames(data: bytes, damaged_too: bool) -> bytes:
    """Asterisks take the place of each such message's body. Its checksum stays right, or as wrong as it was.

    Among bytes that need not be JT/T 808, only a frame of the right length is taken for one.
    """

    def masked(match: re.Match[bytes]) -> bytes:
        plain = unescape(match[0])
        closed = match.end() < len(data)
        content = plain[:-1] if closed else plain
        try:
            frame = read_header(content)
        except FrameError:
            return match[0]
        size, stated = len(frame.body), frame.attributes & LENGTH
        if closed and size == stated - 1 and not xor(plain):  # a short header, whose serial has one byte
            size = stated
        if not size or not (damaged_too or size == stated):
            return match[0]
        hidden = content[:-size] + b"*" * size
        whole = size >= stated  # otherwise the last byte is the code's, and no checksum
        checksum = bytes([xor(plain) ^ xor(hidden)]) if whole else b"*"
        return escape(hidden + checksum if closed else hidden)

    return _SECRET_FRAME.sub(masked, _SECRET_E7_FRAME.sub(_masked_e7, data) if E7_OPENING.match(data) else data)


def _masked_e7(match: re.Match[bytes]) -> bytes:
    plain, body_at = unescape_e7(match[0]), 6 + E7_ADDRESS_BYTES
    return escape_e7(plain[:body_at].ljust(len(plain), b"*"))
