"""The work items of ships. Receivers on any partition may have heard one, so no single lane has them all."""

from collections.abc import Iterable
from operator import itemgetter

from decoders import sightings
from decoders.fanout import Fanout, Item
from fleetwire.tools.replay.frames import Frame
from fleetwire.tools.replay.selection import Selection
from runtime.errors import SetupError

MAX_SIGHTINGS = 500_000


def ships_heard(frames: Iterable[Frame], selection: Selection, fanout: Fanout) -> list[Item]:
    """In the order heard."""
    items = []
    for key, value, received_at, origin, *_ in frames:
        if selection.takes(key, received_at):
            _, item = fanout.record(key, value, received_at, origin)
            if item and "place" in item and (own := sightings.owner_item(item["place"])):
                items.append(own)
        if len(items) > MAX_SIGHTINGS:
            raise SetupError(
                f"the replay has more than {MAX_SIGHTINGS} positions of ships; narrow it with --state-since"
            )
    return sorted(items, key=itemgetter("at"))
