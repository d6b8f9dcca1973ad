"""Sending the information that a driver has subscribed to, again and again.

A subscription is due at once, and then whenever its interval has passed while the device is online. One that fell due
offline is sent once when the device is back. It is no command: news must not hold up an operator's commands, and the
next copy takes the place of one that is lost.
"""

from decoders.registry import PROTOCOLS
from schemas.ids import event_id
from streams.device import Device
from streams.turn import Turn

LOOK_AGAIN_MS = 10_000
"""How soon a change of the device's options takes effect."""
DELIVER_WITHIN_MS = 60_000


def change(turn: Turn, device: Device, kind: int, wanted: bool) -> None:
    if wanted:
        device.subscriptions[kind] = None
    else:
        device.subscriptions.pop(kind, None)
    turn.change(device)


def next_due(turn: Turn, device: Device) -> int | None:
    if not (device.subscriptions and device.online and turn.live):
        return None
    return min([turn.uptime + LOOK_AGAIN_MS, *_dues(turn, device).values()])


def wake(turn: Turn, device: Device) -> None:
    if not (device.subscriptions and device.link and device.online and turn.live):
        return
    for kind, due in _dues(turn, device).items():
        if due <= turn.uptime:
            device.subscriptions[kind] = turn.uptime
            turn.change(device)
            frames = PROTOCOLS[device.protocol].subscribed_frames(kind, turn.target(device, device.link.transport))
            reply_id = event_id(device.key, "subscription", kind, turn.clock)
            turn.reply(device, device.link, reply_id, turn.now + DELIVER_WITHIN_MS, frames=list(frames))
            device.sequence += len(frames)


def _dues(turn: Turn, device: Device) -> dict[int, int]:
    intervals = PROTOCOLS[device.protocol].subscription_intervals(turn.options(device))
    return {
        kind: 0 if sent is None else sent + int(intervals[kind] * 1000)
        for kind, sent in device.subscriptions.items()
        if kind in intervals
    }
