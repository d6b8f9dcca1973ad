"""Positions that a device passes on for others, as a coast receiver does for the ships that it hears.

Such a position is published under the key of the ship, which gets a work item of its own on that key's partition. In
the receiver's item it is only the `place` of the alarms. A frame holds at most one.
"""

from schemas.ids import device_key
from schemas.wire import Record

UNKNOWN = "unknown"
"""The device id of a position whose owner is not named."""


def set_apart(item: Record) -> None:
    """Take the position out of the receiver's reports."""
    for position, *_ in item["reports"]:
        if position is not None:
            item["place"] = position
    item["reports"] = [(None, *names) for _, *names in item["reports"]]


def owner_key(place: Record) -> str:
    return device_key(place["protocol"], place["device_id"])


def owner_item(place: Record) -> Record | None:
    """The work item of the ship that a position belongs to, or None where that is in doubt.

    An MMSI that begins with 0 is no ship's, and could be taken for a radio's id. The item has no raw offset, as that
    belongs to the receiver's partition; a repeat is known by the position's id.
    """
    if not place["fix_valid"] or place["device_id"] == UNKNOWN or place["device_id"].startswith("0"):
        return None
    reports = [(place, (), (), ())]
    return {
        "key": owner_key(place),
        "at": place["received_at"],
        "connection": "",
        "reports": reports,
        "overheard": True,
    }
