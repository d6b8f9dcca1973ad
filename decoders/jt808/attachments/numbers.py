"""Alarm numbers. The attachment port has no login, so the number of 0x9208 is what lets a terminal upload.

One is 20 bytes in base 32, which gives the 32 characters that terminals put into file names: the second at which it
was issued, a reference to its alarm, and 88 bits of an HMAC over both and the device's key.
"""

import hmac
from base64 import b32decode, b32encode
from typing import NamedTuple

from decoders.protocol import FrameError

TIME_BYTES, REFERENCE_BYTES, SIGNATURE_BYTES = 4, 5, 11


class AlarmNumber(NamedTuple):
    issued_at: int
    """Unix milliseconds. The text keeps whole seconds."""
    reference: str
    """In hex."""

    def text(self, key: str, secret: str) -> str:
        signed = (self.issued_at // 1000).to_bytes(TIME_BYTES) + bytes.fromhex(self.reference)
        signature = hmac.digest(secret.strip().encode(), signed + key.encode(), "sha256")
        return b32encode(signed + signature[:SIGNATURE_BYTES]).decode()

    def check_age(self, now: int, hours: float) -> None:
        if now - self.issued_at > hours * 3_600_000:
            raise FrameError(f"the alarm number has expired: it is older than attachment_hours, {hours:g}")


def verify(text: str, key: str, secret: str) -> AlarmNumber:
    """Raises FrameError unless the number was made with this secret for this device."""
    try:
        data = b32decode(text, casefold=True)
    except ValueError:
        data = b""
    number = AlarmNumber(int.from_bytes(data[:TIME_BYTES]) * 1000, data[TIME_BYTES:][:REFERENCE_BYTES].hex())
    if not data or not hmac.compare_digest(number.text(key, secret), text.upper()):
        raise FrameError("the alarm number was not issued to this device")
    return number
