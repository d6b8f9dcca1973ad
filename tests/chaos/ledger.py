"""What was seen from outside the gateway, by devices and by the sender of commands. Devices are named by their keys."""

from array import array
from bisect import bisect_right
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

MICRODEGREES = 1_000_000
UNKNOWN = -(1 << 62)
"""Stands for a null in a track."""
PRESSED, CRASHED, CROSSED, MISDATED, DROWSY = 1, 2, 3, 4, 5
"""The marks of a fix: the button is pressed; it is in a crash or its trace; it crosses an area; its date is wrong;
a dashcam finds the driver drowsy, and has files of that."""


class Finding(NamedTuple):
    kind: str
    key: str
    detail: object


def point(time, latitude, longitude):
    """Tells a fix from every other of its device: Unix milliseconds and microdegrees."""
    if time is None or latitude is None or longitude is None:
        return UNKNOWN, UNKNOWN, UNKNOWN
    return time, round(latitude * MICRODEGREES), round(longitude * MICRODEGREES)


class Track:
    """One device's points in order, each with one more number. They are packed, since a run has millions."""

    def __init__(self, numbers=()):
        self.numbers = array("q", numbers)

    def __len__(self):
        return len(self.numbers) // 4

    def __iter__(self):
        times, latitudes, longitudes, marks = (self.numbers[column::4] for column in range(4))
        return zip(zip(times, latitudes, longitudes, strict=True), marks, strict=True)

    def newer_than(self, time):
        """How many points are, in a track that is sorted."""
        return len(self) - bisect_right(range(len(self)), time, key=lambda row: self.numbers[4 * row])

    def last(self):
        return tuple(self.numbers[-4:-1]), self.numbers[-1]


class Order(NamedTuple):
    """A command."""

    key: str
    repeatable: bool
    must_arrive: bool = False
    """It was sent to a connected device, with no fault under way."""


class Fence(NamedTuple):
    """A rectangle, in microdegrees."""

    name: str
    south: float
    north: float
    west: float
    east: float

    def holds(self, point):
        return self.south <= point[1] <= self.north and self.west <= point[2] <= self.east


@dataclass
class Ledger:
    fences: tuple[Fence, ...] = ()
    acknowledged: dict[str, Track] = field(default_factory=lambda: defaultdict(Track))
    """Each point has one of the marks above, or 0. They are in the order of their recording."""
    uploads: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """The SHA-256 of each file whose every part was acknowledged, or that was called whole."""
    online: dict[str, bool] = field(default_factory=dict)
    """Of each device that has delivered its last fix, whether it stays connected."""
    commands: dict[str, Order] = field(default_factory=dict)
    executions: Counter[tuple[str, str]] = field(default_factory=Counter)
    """How often each key was given each command id."""
    flooders: set[str] = field(default_factory=set)
    """They send more than a front-end reads at once, so a connection that they drop may end inside a frame."""
    stale_keys: set[str] = field(default_factory=set)
    """They send a report that nobody can read."""
    disorderly: set[str] = field(default_factory=set)
    """They deliver their fixes out of order."""
