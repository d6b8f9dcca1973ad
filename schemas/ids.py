"""Keys and event ids."""

from hashlib import blake2b
from typing import Final

_BLANK: Final = blake2b(digest_size=16)


def device_key(protocol: str, device_id: str) -> str:
    """The record key on every per-device topic."""
    return f"{protocol}:{device_id}"


def split_key(key: str) -> tuple[str, str]:
    protocol, _, device_id = key.partition(":")
    return protocol, device_id


def content_id(scope: str, content: bytes) -> str:
    """An id that follows from the bytes alone, so a retry, a replay or a device's resend repeats it."""
    digest = _BLANK.copy()
    digest.update(scope.encode() + b"\0" + content)
    return digest.hexdigest()


def event_id(*parts: str | int | bytes) -> str:
    """An id that follows from what identifies the event."""
    return content_id("", repr(parts).encode())
