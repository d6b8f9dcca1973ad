"""Checking who drives against the operator's list (7.8.1)."""

from typing import Any

from decoders.jt808.options import Jt808Options

DRIVER_IDENTITY_ID = 0x0702
UNKNOWN_DRIVER = "unknown_driver"


def is_stranger(identity: dict[str, Any], options: Jt808Options) -> bool:
    """A card that cannot be read identifies nobody. The end of a shift names nobody, and is not checked."""
    if not options.drivers or identity.get("state") == "card_out":
        return False
    return options.drivers.isdisjoint(identity.get(name, "").upper() for name in ("certificate", "id_card"))


def alarm_of(identity: dict[str, Any]) -> str:
    """With a detail after the colon, so a terminal that repeats a refused identity raises one alarm."""
    who = ", ".join(filter(None, (identity.get("name"), identity.get("certificate"))))
    return f"{UNKNOWN_DRIVER}:{who or identity.get('card_result', 'no name')}"
