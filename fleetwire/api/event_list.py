"""What a route lists, apart from the window or range that a request cuts from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fleetwire.api.filters import FleetPart
from fleetwire.api.gateway import Address, Json
from schemas.wire import Record


@dataclass(frozen=True)
class EventList:
    """What a route lists, however the request cuts it."""

    topic: str
    device: Address | None = None
    keep: Callable[[Record], bool] | None = None
    complete: Callable[[list[Json]], None] = lambda _: None
    """Changes a page's events in place. It is given them newest first."""
    added: Sequence[str] = ()
    """The fields that `complete` adds."""
    signal_names: Sequence[str] = ()
    fleet: FleetPart | None = None
    """The devices to list. If this and `device` are None, all that the caller reaches."""
