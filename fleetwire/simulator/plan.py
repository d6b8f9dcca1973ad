"""What a simulated fleet is to do, and the count of what it did."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fleetwire.simulator.route import NANJING, Fix


@dataclass(frozen=True, slots=True)
class Plan:
    interval: float = 5
    """Seconds between a device's fixes."""
    reports: int | None = None
    """Fixes after which a device is done; None for no end."""
    alarm_every: int = 200
    """One fix in so many raises an alarm, which the next one clears; 0 for none."""
    backlog: int = 0
    """Fixes that each device has already stored when it first connects. They count among `reports`."""
    reply_timeout: float = 10
    """Seconds without an acknowledgement after which a device reconnects and sends again."""
    seed: int = 0
    centre: tuple[float, float] = NANJING
    on_delivered: Callable[[str, Sequence[Fix]], None] | None = None
    """Told a device's key and its fixes when they are acknowledged or, for fire trucks, written."""
    misbehave: tuple[str, ...] = ()
    """Names of the ways in which the devices misbehave; see `devices.ways`."""


@dataclass(slots=True)
class Tally:
    """The counts of one protocol."""

    devices: int = 0
    online: int = 0
    recorded: int = 0
    delivered: int = 0
    """Fixes acknowledged or, for fire trucks, written."""
    alarms: int = 0
    """Delivered fixes that raise an alarm."""
    resent: int = 0
    overflowed: int = 0
    """Fixes not recorded because a device's memory was full."""
    commands: int = 0
    reconnects: int = 0
    wrong_replies: int = 0
    last_problem: str = ""
    last_wrong_reply: str = ""
    unreadable: int = 0
    """Acknowledged frames that the gateway must reject."""
    files_made: int = 0
    """Files that dashcams made for their alarms."""
    files_confirmed: int = 0
    files_declined: int = 0
