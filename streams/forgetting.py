"""Forgetting a device that an operator has deleted."""

from streams import commands
from streams.device import Device
from streams.reassembly import Reassembly
from streams.turn import Turn

BLANK_KEPT_SECONDS = 3600
"""How long a blank entry stays, to keep the count of the device's uploads and to outrank a late write of format 1."""
LAST_FRAMES_MS = 10_000
"""How long after a deletion a front-end that has yet to hear of it may still accept frames."""
DELETED = "the device was deleted"


def has_left(device: Device) -> bool:
    """Whether a device that was deleted while online is now offline, and did not go on reporting after the deletion."""
    deleted_at = device.deleted_at
    return deleted_at is not None and not device.online and device.last_seen <= deleted_at + LAST_FRAMES_MS


def forget(turn: Turn, reassembly: Reassembly, device: Device) -> Device:
    """End what is unfinished, and return the blank entry that takes the device's place."""
    commands.fail_all(turn, device, DELETED)
    reassembly.abandon_all(device, DELETED)
    blank = Device(device.key, device.protocol, device.device_id, device.revision)
    blank.uploads_begun = device.uploads_begun  # the table may still hold parts under the earlier ids
    blank.forgotten_due = turn.after(BLANK_KEPT_SECONDS)
    turn.change(blank)
    return blank


def wake(turn: Turn, device: Device) -> bool:
    """Whether the entry can go: its time is up, and the device has not come back."""
    if device.forgotten_due is None or device.forgotten_due > turn.uptime:
        return False
    if not (device.last_seen or device.commands or device.link):
        return True
    device.forgotten_due = None
    turn.change(device)
    return False
