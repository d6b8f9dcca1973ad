"""Who may register, and which auth code they get (7.2.1), or keep from their last server."""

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
MAX_ADOPTED_CHARS = 255
"""All that the length byte of 2019 can count."""
USED = "code_used"
"""The detail that is set once the terminal has authenticated with its code."""
ADOPTED = "code_adopted"
"""The detail of a code that the terminal brought along. Such a terminal may register at any time, and keeps it."""
_IDENTITY = ("maker", "model", "terminal_id")
_DETAILS = (*_IDENTITY, "province", "city", "plate_colour", "edition")


class Outcome(NamedTuple):
    result: str
    registration: Record | None = None
    refusal: str | None = None


def register(key: str, body: Mapping[str, Any], directory: Directory, now: int) -> Outcome:
    """Judge the registration of a terminal that the registry lets connect. `body` is empty if it was unreadable."""
    protocol, device_id = split_key(key)
    plate = body.get("plate", "")[:MAX_PLATE_CHARS]
    details = {name: str(body[name]) for name in _DETAILS if name in body}
    earlier = directory.registrations.get(key)
    other_terminal = earlier and _is_other_terminal(earlier["details"], details)
    if other_terminal:
        earlier = None
    known = earlier["details"] if earlier else {}

    if directory.policy != "open":
        options = directory.options(protocol, key)
        is_moving = ADOPTED in known or _adopts(key, directory, now)
        plate_passes = is_moving or not options.check_plate or (earlier and earlier.get("plate") == plate)
        if not plate_passes and (refusal := _vehicle_refusal(key, plate, directory)):
            return refusal
        if directory.devices.get(key, {}).get("auth_code"):
            return Outcome("terminal_taken", refusal="the terminal has a preset auth code, which is never given out")
        if other_terminal:
            return Outcome("terminal_taken", refusal="another terminal is registered under this phone number")
        if USED in known and ADOPTED not in known and not options.repeat_registration:
            return Outcome("terminal_taken", refusal="the terminal is registered and has used its auth code")

    registration = {
        "protocol": protocol,
        "device_id": device_id,
        "auth_code": earlier["auth_code"] if earlier else secrets.token_hex(AUTH_CODE_BYTES),
        "registered_at": now,
        "plate": plate or None,
        "details": known | details,
    }
    return Outcome("success", registration)


def _is_other_terminal(known: Mapping[str, str], details: Mapping[str, str]) -> bool:
    if ADOPTED in known and known.keys().isdisjoint(_IDENTITY):  # it has not said what it is yet
        return False
    return any(known.get(name) != details.get(name) for name in _IDENTITY)


def _vehicle_refusal(key: str, plate: str, directory: Directory) -> Outcome | None:
    """Refuse a plate that contradicts the registry. Only operators' plates count: factory plates are not unique."""
    expected = directory.devices.get(key, {}).get("plate")
    if plate == expected or not plate:
        return None
    advice = "if that is its factory plate, set the option check_plate=false"
    if directory.key_by_plate.get(plate, key) != key:
        return Outcome("vehicle_taken", refusal=f"the vehicle {plate!r} belongs to another terminal; {advice}")
    if expected:
        refusal = f"the registry has the terminal in {expected!r}, not in {plate!r}; {advice}"
        return Outcome("unknown_vehicle", refusal=refusal)
    return None


def is_right_code(key: str, code: str, directory: Directory) -> bool:
    """Whether this is the terminal's auth code. One preset in the registry overrides one from a registration."""
    right = directory.devices.get(key, {}).get("auth_code") or directory.registrations.get(key, {}).get("auth_code")
    return bool(right) and hmac.compare_digest(str(right).encode(), code.encode())


def adopt(key: str, code: str, directory: Directory, now: int) -> Record | None:
    """The registration that makes `code` the terminal's own, if it is listed and this is the first code that it uses.

    The same code gives the record again, since the front-end holds it even if Kafka refused the first write.
    """
    if not (0 < len(code) <= MAX_ADOPTED_CHARS and _adopts(key, directory, now)):
        return None
    if directory.devices.get(key, {}).get("auth_code"):
        return None
    earlier = directory.registrations.get(key)
    if earlier and is_right_code(key, code, directory):
        return earlier if ADOPTED in earlier["details"] else None
    if earlier and USED in earlier["details"]:
        return None
    protocol, device_id = split_key(key)
    known = earlier or {"protocol": protocol, "device_id": device_id, "plate": None, "details": {}}
    details = known["details"] | {USED: "true", ADOPTED: "true"}
    return known | {"auth_code": code, "registered_at": now, "details": details}


def _adopts(key: str, directory: Directory, now: int) -> bool:
    until = directory.options("jt808", key).adopt_codes_until
    return until is not None and now < until.timestamp() * 1000 and key in directory.devices


def wrong_code_refusal(key: str, directory: Directory) -> str:
    if key in directory.registrations or directory.devices.get(key, {}).get("auth_code"):
        return "the auth code is wrong"
    return "the auth code is wrong: none was issued here; the option adopt_codes_until takes over another server's"


def mark_used(key: str, directory: Directory) -> Record | None:
    """The registration to write after an authentication, if it changes."""
    registration = directory.registrations.get(key)
    if registration is None or USED in registration["details"]:
        return None
    return {**registration, "details": {**registration["details"], USED: "true"}}
