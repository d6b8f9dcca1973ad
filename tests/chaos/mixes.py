"""Which devices a run has. A mix is scaled to the rate that is asked for, by its number of devices."""

import math
from typing import NamedTuple

from tests.chaos import misbehaving, quirks
from tests.chaos.devices import Terminal, Tracker


class Group(NamedTuple):
    kind: type
    devices: int
    burst: int
    """Fixes that each device records at a time."""
    seconds: float
    """Between its bursts."""


class Member(NamedTuple):
    number: int
    group: Group

    @property
    def protocol(self):
        return self.group.kind.protocol

    @property
    def device_id(self):
        return self.group.kind.id_of(self.number)

    @property
    def key(self):
        return f"{self.protocol}:{self.device_id}"


MIXES = {
    "rough": (
        Group(Terminal, 80, 20, 4),  # their clocks run so fast that they seem to send one long backlog
        Group(Terminal, 60, 12, 4),
        Group(Tracker, 120, 18, 4),
        Group(Terminal, 10, 1, 0.5),
        Group(Tracker, 10, 1, 0.5),
        Group(quirks.Returner, 20, 5, 4),
        Group(quirks.Photographer, 10, 20, 6),
        Group(quirks.Camera, 8, 8, 2),
        Group(quirks.Flooder, 4, quirks.Flooder.max_batch, 8),
        Group(quirks.FullTracker, 44, quirks.FullTracker.max_batch, 3),
        Group(quirks.Hoarder, 4, quirks.Hoarder.max_batch, 30),
        Group(quirks.Repeater, 1, quirks.Repeater.max_batch, 20),
        *(Group(kind, 4, 60, 12) for kind in misbehaving.KINDS),
        *(Group(kind, 2, misbehaving.BURST, 12) for kind in misbehaving.IN_ORDER),
    ),
    "steady": (
        Group(quirks.RestlessTerminal, 480, 1, 4),
        Group(quirks.RestlessTracker, 495, 3, 4),
        Group(quirks.Returner, 20, 5, 12),
        Group(quirks.Photographer, 5, 5, 60),
    ),
}


def members(mix, rate):
    groups = MIXES[mix]
    scale = rate / sum(group.devices * group.burst / group.seconds for group in groups)
    each_device = (group for group in groups for _ in range(math.ceil(group.devices * scale)))
    return [Member(number, group) for number, group in enumerate(each_device)]
