"""Who may register, and which auth code they get (7.2.1)."""

import hmac
import secrets
from collections.abc import Mapping
from typing import Any, NamedTuple

from decoders.directory import Directory
from schemas.ids import split_key
from schemas.wire import Record

AUTH_CODE_BYTES = 8
"""Sixteen hex digits: terminals keep little room for the code."""
MAX_PLATE_CHARS = 64
USED = "code_used"
"""The detail that is set once the terminal has authenticated with its code."""
_IDENTITY = ("maker", "model", "terminal_id")
_DETAILS = (*_IDENTITY, "province", "city", "plate_colour", "edition")


class Outcome(NamedTuple):
    result: str
    registration: Record | None = None
    refusal: str | None = None


def register(key: str, body: Mapping[str, Any], directory: Directory, now: int) -> Outcome:
    """For a terminal that the registry lets connect. `body` is empty if it could not be read."""
    protocol, device_id = split_key(key)
    plate = body.get("plate", "")[:MAX_PLATE_CHARS]
    details = {name: str(body[name]) for name in _DETAILS if name in body}
    earlier = directory.registrations.get(key)
    other_terminal = earlier and any(earlier["details"].get(name) != details.get(name) for name in _IDENTITY)
    if other_terminal:
        earlier = None

    if directory.policy != "open":
        if refusal := _vehicle_refusal(key, plate, directory):
            return refusal
        if directory.devices.get(key, {}).get("auth_code"):
            return Outcome("terminal_taken", refusal="the terminal has a preset auth code, which is never given out")
        if other_terminal:
            return Outcome("terminal_taken", refusal="another terminal is registered under this phone number")
        if earlier and USED in earlier["details"] and not directory.options(protocol, key).repeat_registration:
            return Outcome("terminal_taken", refusal="the terminal is registered and has used its auth code")

    registration = {
        "protocol": protocol,
        "device_id": device_id,
        "auth_code": earlier["auth_code"] if earlier else secrets.token_hex(AUTH_CODE_BYTES),
        "registered_at": now,
        "plate": plate or None,
        "details": (earlier["details"] if earlier else {}) | details,
    }
    return Outcome("success", registration)


def _vehicle_refusal(key: str, plate: str, directory: Directory) -> Outcome | None:
    expected = directory.devices.get(key, {}).get("plate")
    if plate == expected or not plate:
        return None
    owner = directory.key_by_plate.get(plate) or directory.key_by_registered_plate.get(plate, key)
    if owner != key and owner in directory.devices:
        return Outcome("vehicle_taken", refusal=f"the vehicle {plate!r} belongs to another terminal")
    if expected:
        return Outcome("unknown_vehicle", refusal=f"the registry has the terminal in {expected!r}, not in {plate!r}")
    return None


def is_right_code(key: str, code: str, directory: Directory) -> bool:
    """A code preset in the registry overrides one from a registration."""
    right = directory.devices.get(key, {}).get("auth_code") or directory.registrations.get(key, {}).get("auth_code")
    return bool(right) and hmac.compare_digest(str(right).encode(), code.encode())


def mark_used(key: str, directory: Directory) -> Record | None:
    """The registration to write after an authentication, if it changes."""
    registration = directory.registrations.get(key)
    if registration is None or USED in registration["details"]:
        return None
    return {**registration, "details": {**registration["details"], USED: "true"}}
