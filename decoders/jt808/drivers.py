"""Checking who drives against the operator's list (7.8.1)."""

from typing import Any

from decoders.jt808.options import Jt808Options

DRIVER_IDENTITY_ID = 0x0702
UNKNOWN_DRIVER = "unknown_driver"


def is_stranger(identity: dict[str, Any], options: Jt808Options) -> bool:
    """Whether a driver is not on the list, as with an unreadable card. The end of a shift is not checked."""
    if not options.drivers or identity.get("state") == "card_out":
        return False
    return options.drivers.isdisjoint(identity.get(name, "").upper() for name in ("certificate", "id_card"))


def alarm_of(identity: dict[str, Any]) -> str:
    """The alarm for an unknown driver. Its detail follows a colon, so that repeats of it raise one alarm."""
    who = ", ".join(filter(None, (identity.get("name"), identity.get("certificate"))))
    return f"{UNKNOWN_DRIVER}:{who or identity.get('card_result', 'no name')}"
